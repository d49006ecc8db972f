# Values for a target's code: a header that never changes, in front of one small generated source.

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
    _unstale_refuse("\"${target}\" can compile neither C nor C++; enable one of them in project()")
  endif()
endfunction()

# The further arguments are C declarations, without their semicolons.
function(_unstale_add_header target header)
  get_property(headers TARGET ${target} PROPERTY UNSTALE_HEADERS)
  if(header IN_LIST headers)
    _unstale_refuse("\"${target}\" already gets ${header}; name another with HEADER")
  elseif(NOT header MATCHES "^[A-Za-z0-9_+-][A-Za-z0-9_.+-]*$")
    _unstale_refuse("\"${header}\" is not a plain file name; name the header with HEADER")
  endif()
  set_property(TARGET ${target} APPEND PROPERTY UNSTALE_HEADERS "${header}")

  set(folder "${CMAKE_BINARY_DIR}/unstale-rules/include/${target}")
  string(MAKE_C_IDENTIFIER "UNSTALE_${header}" guard)
  list(JOIN ARGN ";\n" declarations)
  configure_file("${CMAKE_CURRENT_FUNCTION_LIST_DIR}/values.h.in" "${folder}/${header}" @ONLY)
  target_include_directories(${target} PRIVATE "${folder}")
endfunction()

# Compiles `source`, whose path may hold $<CONFIG>, into the target, and always by itself.
# The further arguments are more properties.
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
