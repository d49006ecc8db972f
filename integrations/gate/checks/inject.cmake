# Given by -C, this makes project() include wrap.cmake in a build directory that has no gate.
if(NOT DEFINED CACHE{CMAKE_PROJECT_INCLUDE_BEFORE})
  set(CMAKE_PROJECT_INCLUDE_BEFORE "${CMAKE_CURRENT_LIST_DIR}/wrap.cmake" CACHE INTERNAL "")
endif()
