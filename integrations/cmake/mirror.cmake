# unstale_mirror: keeps a copy of a folder whenever the target is built, with no relink.

function(unstale_mirror target)
  set(caller unstale_mirror)
  set(form "target FROM folder TO folder [DEPENDS targets]")
  cmake_parse_arguments(PARSE_ARGV 1 arg "" "FROM;TO" "DEPENDS")
  _unstale_require(FROM TO)
  _unstale_check_own_target("${target}" ".+" "a target")

  # unstale checks the paths again, once generator expressions and links are resolved.
  if(NOT "${arg_FROM}${arg_TO}" MATCHES "\\$<")
    cmake_path(ABSOLUTE_PATH arg_FROM BASE_DIRECTORY "${CMAKE_CURRENT_SOURCE_DIR}" NORMALIZE OUTPUT_VARIABLE from)
    cmake_path(ABSOLUTE_PATH arg_TO BASE_DIRECTORY "${CMAKE_CURRENT_BINARY_DIR}" NORMALIZE OUTPUT_VARIABLE to)
    cmake_path(IS_PREFIX from "${to}/" into_itself)
    if(into_itself)
      _unstale_fail("it would copy ${from} into its own source; choose a TO outside FROM")
    endif()
  endif()
  if(NOT arg_FROM MATCHES "\\$<" AND NOT DEFINED arg_DEPENDS)
    cmake_path(ABSOLUTE_PATH arg_FROM BASE_DIRECTORY "${CMAKE_CURRENT_SOURCE_DIR}" OUTPUT_VARIABLE from)
    if(NOT IS_DIRECTORY "${from}")
      _unstale_fail("there is no folder ${from}; if a target makes it, name that with DEPENDS")
    endif()
  endif()

  # The name does not depend on FROM, so that a mirror whose FROM is changed can still remove its old copies.
  string(REPLACE "${CMAKE_BINARY_DIR}" "" place "${CMAKE_CURRENT_BINARY_DIR}|${arg_TO}")
  string(SHA1 suffix "${place}")
  string(SUBSTRING "${suffix}" 0 8 suffix)
  while(TARGET unstale-mirror-${target}-${suffix})
    string(APPEND suffix "+")
  endwhile()

  _unstale_begin(mirror "${target}-${suffix}")
  _unstale_record(from "${arg_FROM}")
  _unstale_record(to "${arg_TO}")
  _unstale_add_step(unstale-mirror-${target}-${suffix} "a mirror for ${target}")
  add_dependencies(${target} unstale-mirror-${target}-${suffix})
endfunction()
