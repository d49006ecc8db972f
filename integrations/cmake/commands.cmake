# The commands by which a build has unstale do a rule's work. `unstale vendor` writes vendor/commands.cmake in
# this file's place, which defines the same functions with CMake alone.

# Returns the build command. It goes through a script, because adoption changes this package's path, and a
# changed command would relink a target that has a build number.
function(_unstale_ask_command result)
  set(root "${CMAKE_SOURCE_DIR}")
  if(UNSTALE_WORKSPACE)
    set(root "${UNSTALE_WORKSPACE}")
  endif()
  cmake_path(GET CMAKE_CURRENT_FUNCTION_LIST_DIR PARENT_PATH integrations)
  string(REPLACE "'" "'\\''" ask "${integrations}/ask.sh")
  string(REPLACE "'" "'\\''" root "${root}")
  string(REPLACE "'" "'\\''" cmake "${CMAKE_COMMAND}")
  string(REPLACE "'" "'\\''" step "${CMAKE_CURRENT_FUNCTION_LIST_DIR}/UnstaleStep.cmake")
  set(script "${CMAKE_BINARY_DIR}/unstale-rules/step.sh")
  configure_file("${CMAKE_CURRENT_FUNCTION_LIST_DIR}/step.sh.in" "${script}" @ONLY NO_SOURCE_PERMISSIONS)
  set(${result} /bin/sh "${script}" ${ARGN} PARENT_SCOPE)
endfunction()

# Returns the compiler launcher that records the compile command of a build number's source.
function(_unstale_launcher result)
  # The path is part of every compile command, so it must not change when unstale moves.
  set(launcher "${CMAKE_BINARY_DIR}/unstale-rules/record.sh")
  configure_file("${CMAKE_CURRENT_FUNCTION_LIST_DIR}/record.sh" "${launcher}" COPYONLY)
  set(${result} /bin/sh "${launcher}" PARENT_SCOPE)
endfunction()

# There is nothing to do, since unstale reads the manifests and orders the rules itself.
function(_unstale_rule_added target)
endfunction()
