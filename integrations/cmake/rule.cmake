# How a function hands its rule to unstale: a manifest, and a command that asks for the rule by name.
#
# A manifest is a row of records, each ended by 0x1E; a record is a key and its values, parted by 0x1F.
# Nothing is quoted, so any text survives, also text from a generator expression.

# Opens the rule `name` of `kind` in the calling function, which gets:
#   rule_folder  for the rule's own files
#   rule_config  names the configuration in paths and commands
#   rule_ask     the command
macro(_unstale_begin kind name)
  set(rule_folder "${CMAKE_BINARY_DIR}/unstale-rules/${kind}.${name}")
  get_property(rule_is_multi GLOBAL PROPERTY GENERATOR_IS_MULTI_CONFIG)
  set(rule_config "any")
  if(rule_is_multi)
    set(rule_config "$<CONFIG>")
  endif()
  _unstale_ask_command(rule_ask ${kind} "${CMAKE_BINARY_DIR}" "${rule_config}" ${name})
  set(rule_manifest "")
  _unstale_record(format 1)
  _unstale_record(build "${CMAKE_BINARY_DIR}")
  _unstale_record(source_folder "${CMAKE_CURRENT_SOURCE_DIR}")
  _unstale_record(binary_folder "${CMAKE_CURRENT_BINARY_DIR}")
endmacro()

# Adopting a directory moves this package. A command that named it would change, and relink a numbered target.
function(_unstale_ask_command result)
  set(root "${CMAKE_SOURCE_DIR}")
  if(UNSTALE_WORKSPACE)
    set(root "${UNSTALE_WORKSPACE}")
  endif()
  cmake_path(GET CMAKE_CURRENT_FUNCTION_LIST_DIR PARENT_PATH integrations)
  string(REPLACE "'" "'\\''" ask "${integrations}/ask.sh")
  string(REPLACE "'" "'\\''" root "${root}")
  set(script "${CMAKE_BINARY_DIR}/unstale-rules/step.sh")
  configure_file("${CMAKE_CURRENT_FUNCTION_LIST_DIR}/step.sh.in" "${script}" @ONLY NO_SOURCE_PERMISSIONS)
  set(${result} /bin/sh "${script}" ${ARGN} PARENT_SCOPE)
endfunction()

# Adds one value. The values of a key that is recorded again add up to a list.
function(_unstale_record key value)
  string(ASCII 30 record_end)
  string(ASCII 31 separator)
  if(value MATCHES "[${record_end}${separator}]")
    _unstale_refuse("an argument holds the control character 0x1E or 0x1F; remove it")
  endif()
  set(rule_manifest "${rule_manifest}${key}${separator}${value}${record_end}" PARENT_SCOPE)
endfunction()

# Writes the manifest, which counts only while `target` is in the project: CMake deletes no old files.
function(_unstale_write_manifest target)
  _unstale_record(target "${target}")
  file(GENERATE OUTPUT "${rule_folder}/${rule_config}.manifest" CONTENT "${rule_manifest}")
endfunction()

# Ends the rule with a target that asks in every build, after the targets in arg_DEPENDS.
# The further arguments are for add_custom_target.
function(_unstale_add_step step title)
  _unstale_check_targets(${arg_DEPENDS})
  foreach(dependency IN LISTS arg_DEPENDS)
    _unstale_record(depends "${dependency}")
  endforeach()
  _unstale_write_manifest(${step})
  add_custom_target(${step} ${ARGN} COMMAND ${rule_ask} COMMENT "Checking ${title}" VERBATIM)
  set_target_properties(${step} PROPERTIES FOLDER unstale)
  if(NOT "${arg_DEPENDS}" STREQUAL "")
    add_dependencies(${step} ${arg_DEPENDS})
  endif()
endfunction()

# Calls `command` with one plain argument when `directory` has been read to its end.
function(_unstale_defer directory command argument)
  cmake_language(EVAL CODE "cmake_language(DEFER DIRECTORY \"\${directory}\" CALL ${command} ${argument})")
endfunction()
