# Given by -C before the user's options, this makes a configure a fresh one. Unlike --fresh it leaves
# CMakeCache.txt on disk meanwhile, so `cmake --build` still works, and a crash loses nothing.
get_cmake_property(_unstale_names CACHE_VARIABLES)
# CMake adds these, and a preset's entries, before it reads any option.
list(REMOVE_ITEM _unstale_names CMAKE_COMMAND CMAKE_CPACK_COMMAND CMAKE_CTEST_COMMAND CMAKE_ROOT
  ${UNSTALE_FROM_PRESET})
foreach(_unstale_name IN LISTS _unstale_names)
  unset("${_unstale_name}" CACHE)
endforeach()
