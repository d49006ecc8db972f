# Given by -C before the user's options, this makes a configure a fresh one. Unlike --fresh it leaves
# CMakeCache.txt on disk meanwhile, so `cmake --build` still works, and a crash loses nothing.
get_cmake_property(_unstale_names CACHE_VARIABLES)
# CMake adds these, and a preset's entries, before it reads any option.
list(REMOVE_ITEM _unstale_names CMAKE_COMMAND CMAKE_CPACK_COMMAND CMAKE_CTEST_COMMAND CMAKE_ROOT
  ${UNSTALE_FROM_PRESET})
foreach(_unstale_name IN LISTS _unstale_names)
  unset("${_unstale_name}" CACHE)
endforeach()

# CMake 4 copies this from the environment before it runs any script.
if(CMAKE_VERSION VERSION_GREATER_EQUAL 4 AND NOT "$ENV{CMAKE_POLICY_VERSION_MINIMUM}" STREQUAL ""
    AND NOT DEFINED CACHE{CMAKE_POLICY_VERSION_MINIMUM})
  set(CMAKE_POLICY_VERSION_MINIMUM "$ENV{CMAKE_POLICY_VERSION_MINIMUM}" CACHE STRING
    "Override policy version for cmake_minimum_required calls.")
  mark_as_advanced(CMAKE_POLICY_VERSION_MINIMUM)
endif()
