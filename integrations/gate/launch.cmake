# Has CMake put a prefix before each command of a Ninja build, which leads to the launcher. The prefix names a script
# among CMake's own files, so the build still works when the gate is gone. With Makefiles, commands.mk does this job.
#
# Editing the manifests would be simpler, but after a plain `cmake` Ninja loads them before we can. A prefix cannot wrap
# a pipeline or a redirection, so the launcher reads the shell's whole command from /proc and runs it in a second shell.
cmake_policy(PUSH)
cmake_policy(VERSION 3.20)

# A directory or a target that has a launcher of its own does not inherit the global one.
function(_unstale_prefix_launchers)
  foreach(kind COMPILE LINK CUSTOM)
    get_property(value ${ARGN} PROPERTY RULE_LAUNCH_${kind})
    string(FIND "${value}" "${prefix_${kind}}" at)
    if(NOT at EQUAL 0)
      string(STRIP "${prefix_${kind}} ${value}" value)
      set_property(${ARGN} PROPERTY RULE_LAUNCH_${kind} "${value}")
    endif()
  endforeach()
endfunction()

function(_unstale_prefix_directory directory)
  _unstale_prefix_launchers(DIRECTORY "${directory}")
  get_property(targets DIRECTORY "${directory}" PROPERTY BUILDSYSTEM_TARGETS)
  foreach(target IN LISTS targets)
    _unstale_prefix_launchers(TARGET ${target})
  endforeach()
  get_property(subdirectories DIRECTORY "${directory}" PROPERTY SUBDIRECTORIES)
  foreach(subdirectory IN LISTS subdirectories)
    _unstale_prefix_directory("${subdirectory}")
  endforeach()
endfunction()

function(_unstale_launch_commands)
  string(REPLACE "'" "'\\''" top "${CMAKE_BINARY_DIR}")
  set(_unstale_top "'${top}'")
  file(READ "${CMAKE_CURRENT_FUNCTION_LIST_DIR}/launch.sh.in" script)
  string(CONFIGURE "${script}" script @ONLY)
  file(WRITE "${CMAKE_BINARY_DIR}/CMakeFiles/unstale.sh" "${script}")

  set(prefix_COMPILE ". CMakeFiles/unstale.sh &&")
  set(prefix_LINK "${prefix_COMPILE}")
  # A custom command has left the top folder. CMake copies the text into the manifest as it is.
  string(REPLACE "$" "$$" top "${top}")
  set(prefix_CUSTOM ". '${top}/CMakeFiles/unstale.sh' &&")
  _unstale_prefix_launchers(GLOBAL)
  _unstale_prefix_directory("${CMAKE_SOURCE_DIR}")
endfunction()
cmake_policy(POP)

# The second deferral comes after the calls that the project defers.
cmake_language(DEFER DIRECTORY "${CMAKE_SOURCE_DIR}" CALL cmake_language DEFER CALL _unstale_launch_commands)
