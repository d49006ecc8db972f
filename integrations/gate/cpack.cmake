# CPack includes this at the end of its configuration, in place of CPackProperties.cmake. It keeps unstale's
# state out of source packages, whatever the project has set CPACK_SOURCE_IGNORE_FILES to.
list(APPEND CPACK_IGNORE_FILES "/[.]unstale(-gate)?(/|$)")
include("${CMAKE_CURRENT_LIST_DIR}/../CPackProperties.cmake" OPTIONAL)
