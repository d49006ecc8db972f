# Generated values for a target's code: a header that never changes, and one small source that holds the
# values.

# Sets `result` to the extension that compiles with the target's flags and leaves its linker as it is.
function(_unstale_source_extension result target)
  get_target_property(folder ${target} SOURCE_DIR)
  get_directory_property(has_c DIRECTORY "${folder}" DEFINITION CMAKE_C_COMPILER_LOADED)
  get_directory_property(has_cxx DIRECTORY "${folder}" DEFINITION CMAKE_CXX_COMPILER_LOADED)
  get_target_property(sources ${target} SOURCES)
  if(has_cxx AND (NOT has_c OR sources MATCHES "\\.(C|cc|cpp|cxx|c\\+\\+)(>|;|$)"))
    set(${result} cpp PARENT_SCOPE)
  elseif(has_c)
    set(${result} c PARENT_SCOPE)
  else()
    _unstale_fail("\"${target}\" can compile neither C nor C++; enable one of them in project()")
  endif()
endfunction()

# Gives `target` a header that declares the functions of the open rule. The further arguments are their C
# declarations, without parameters.
#
# Two targets that are linked together may use the same function names. So the header maps each name to a
# symbol with a suffix of its own, and a second source defines the plain name for code that lacks the header.
function(_unstale_add_header target header extension)
  get_property(headers TARGET ${target} PROPERTY UNSTALE_HEADERS)
  if(header IN_LIST headers)
    _unstale_fail("\"${target}\" already gets ${header}; name another with HEADER")
  elseif(NOT header MATCHES "^[A-Za-z0-9_+-][A-Za-z0-9_.+-]*$")
    _unstale_fail("\"${header}\" is not a plain file name; name the header with HEADER")
  endif()
  set_property(TARGET ${target} APPEND PROPERTY UNSTALE_HEADERS "${header}")

  # A target's name is unique only within one build. No path is hashed, so that builds stay reproducible.
  string(SHA1 suffix "${CMAKE_PROJECT_NAME}/${PROJECT_NAME}/${target}/${header}")
  string(SUBSTRING "${suffix}" 0 12 suffix)
  _unstale_record(symbol_suffix "_${suffix}")
  set(rule_manifest "${rule_manifest}" PARENT_SCOPE)

  foreach(part IN ITEMS pragmas macros declarations definitions)
    set(${part} "")
  endforeach()
  get_property(functions TARGET ${target} PROPERTY UNSTALE_FUNCTIONS)
  foreach(declaration IN LISTS ARGN)
    string(REGEX MATCH "[A-Za-z0-9_]+$" name "${declaration}")
    if(name IN_LIST functions)
      _unstale_fail("\"${target}\" already gets ${name}(); name another with FUNCTION or PREFIX")
    endif()
    set_property(TARGET ${target} APPEND PROPERTY UNSTALE_FUNCTIONS ${name})
    string(APPEND pragmas "#pragma redefine_extname ${name} ${name}_${suffix}\n")
    string(APPEND macros "#define ${name} ${name}_${suffix}\n")
    string(APPEND declarations "${declaration}(void);\n")
    string(APPEND definitions "${declaration}_${suffix}(void);\nUNSTALE_WEAK ${declaration}(void);\n"
      "${declaration}(void) { return ${name}_${suffix}(); }\n\n")
  endforeach()

  set(folder "${CMAKE_BINARY_DIR}/unstale-rules/include/${target}")
  _unstale_write_header("${folder}/${header}")
  target_include_directories(${target} PRIVATE "${folder}")
  set(source "${rule_folder}/plain-names.${extension}")
  _unstale_write_plain_names("${source}")
  _unstale_add_source(${target} "${source}" SKIP_PRECOMPILE_HEADERS ON CXX_SCAN_FOR_MODULES OFF)
endfunction()

# Adds `source`, whose path may hold $<CONFIG>, to the target, outside any unity build. The further arguments
# are more source properties.
function(_unstale_add_source target source)
  target_sources(${target} PRIVATE "${source}")
  foreach(config IN ITEMS any ${CMAKE_CONFIGURATION_TYPES})
    string(REPLACE "$<CONFIG>" "${config}" file "${source}")
    set_source_files_properties("${file}" TARGET_DIRECTORY ${target}
      PROPERTIES SKIP_UNITY_BUILD_INCLUSION ON SKIP_AUTOGEN ON ${ARGN})
  endforeach()
endfunction()

# Ends the open rule with a step that writes `source` before the target compiles it.
function(_unstale_add_values target step source title)
  _unstale_record(output "${source}")
  _unstale_add_step(${step} "${title}" BYPRODUCTS "${source}" ${ARGN})
  _unstale_add_source(${target} "${source}" GENERATED ON SKIP_PRECOMPILE_HEADERS ON CXX_SCAN_FOR_MODULES OFF)
  add_dependencies(${target} ${step})
endfunction()
