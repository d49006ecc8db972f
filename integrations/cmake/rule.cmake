# How a function passes its rule to unstale: a manifest, and a build command that requests the rule by name.
#
# A manifest is a sequence of records, each ended by 0x1E. A record is a key and its values, separated by
# 0x1F. Nothing is quoted, so any text survives, including the result of a generator expression.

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

# Adds one value to the manifest. Recording a key again appends to its list.
function(_unstale_record key value)
  string(ASCII 30 record_end)
  string(ASCII 31 separator)
  if(value MATCHES "[${record_end}${separator}]")
    _unstale_fail("an argument holds the control character 0x1E or 0x1F; remove it")
  endif()
  set(rule_manifest "${rule_manifest}${key}${separator}${value}${record_end}" PARENT_SCOPE)
endfunction()

# Writes the manifest. CMake deletes no old files, so it is valid only while `target` is in the project.
function(_unstale_write_manifest target)
  _unstale_record(target "${target}")
  file(GENERATE OUTPUT "${rule_folder}/${rule_config}.manifest" CONTENT "${rule_manifest}")
  _unstale_rule_added(${target})
endfunction()

# Ends the rule with a target that requests it in every build, after the targets in arg_DEPENDS. The further
# arguments are passed to add_custom_target.
function(_unstale_add_step step title)
  _unstale_check_targets(${arg_DEPENDS})
  foreach(dependency IN LISTS arg_DEPENDS)
    _unstale_record(depends "${dependency}")
  endforeach()
  add_custom_target(${step} ${ARGN} COMMAND ${rule_ask} COMMENT "Checking ${title}" VERBATIM)
  set_target_properties(${step} PROPERTIES FOLDER unstale)
  _unstale_write_manifest(${step})
  if(NOT "${arg_DEPENDS}" STREQUAL "")
    add_dependencies(${step} ${arg_DEPENDS})
  endif()
endfunction()

# Calls `command` with one plain argument when `directory` has been read to its end.
function(_unstale_defer directory command argument)
  cmake_language(EVAL CODE "cmake_language(DEFER DIRECTORY \"\${directory}\" CALL ${command} ${argument})")
endfunction()
