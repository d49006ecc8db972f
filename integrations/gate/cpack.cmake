# CPack includes this at the end of its configuration, in place of CPackProperties.cmake. It keeps unstale's
# state out of source packages, whatever the project has set CPACK_SOURCE_IGNORE_FILES to.
list(APPEND CPACK_IGNORE_FILES "/[.]unstale(-gate)?(/|$)")

# A PreLoad.cmake stays in the package if it holds any line that is not ours.
function(_unstale_ignore_preloads)
  set(folders ${CPACK_INSTALLED_DIRECTORIES})
  while(folders)
    list(POP_FRONT folders folder destination)
    string(REGEX REPLACE "[][*?]" "[\\0]" pattern "${folder}")
    file(GLOB_RECURSE preloads "${pattern}/PreLoad.cmake")
    foreach(preload IN LISTS preloads)
      file(READ "${preload}" text)
      if(text MATCHES "^([^\n]* # added by unstale\n)+$")
        string(REGEX REPLACE "[][*?+.^$()|\\]" "\\\\\\0" preload "${preload}")
        list(APPEND CPACK_IGNORE_FILES "^${preload}$")
      endif()
    endforeach()
  endwhile()
  set(CPACK_IGNORE_FILES "${CPACK_IGNORE_FILES}" PARENT_SCOPE)
endfunction()
_unstale_ignore_preloads()

include("${CMAKE_CURRENT_LIST_DIR}/../CPackProperties.cmake" OPTIONAL)
