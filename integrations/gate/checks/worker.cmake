# The whole project of a CMake process that runs predicted checks beside a configure, after its project().
include("${CMAKE_CURRENT_LIST_DIR}/channel.cmake")
set_property(GLOBAL PROPERTY UNSTALE_CHANNEL "${CMAKE_SOURCE_DIR}")

# Each check has a scope of its own, so that it leaves no variable to the next.
function(_unstale_run_check)
  set(_unstale_message "")
  _unstale_serve()
endfunction()

# A check must see the variables that unstale gives it, and none of this project's own.
get_cmake_property(names VARIABLES)
list(FILTER names INCLUDE REGEX "${UNSTALE_CHECK_VARIABLES}")
list(REMOVE_ITEM names CMAKE_MAKE_PROGRAM)
foreach(name IN LISTS names)
  unset(${name})
  unset(${name} CACHE)
endforeach()

# unstale ends this loop with a fatal error, which also skips the generation of a build system.
while(TRUE)
  _unstale_run_check()
endwhile()
