# find_package(Unstale): generated files that are right in the same build.
#
# The functions only check their arguments and describe a rule. A step of the build does the work.

if(CMAKE_VERSION VERSION_LESS 3.20)
  set(Unstale_FOUND FALSE)
  set(Unstale_NOT_FOUND_MESSAGE "unstale needs CMake 3.20 or later, and this is ${CMAKE_VERSION}")
  return()
endif()
if(COMMAND unstale_option)
  return()
endif()
cmake_policy(VERSION 3.20...3.31)

include("${CMAKE_CURRENT_LIST_DIR}/arguments.cmake")
include("${CMAKE_CURRENT_LIST_DIR}/rule.cmake")
include("${CMAKE_CURRENT_LIST_DIR}/commands.cmake")
include("${CMAKE_CURRENT_LIST_DIR}/c-files.cmake")
include("${CMAKE_CURRENT_LIST_DIR}/values.cmake")

include("${CMAKE_CURRENT_LIST_DIR}/option.cmake")
include("${CMAKE_CURRENT_LIST_DIR}/hash.cmake")
include("${CMAKE_CURRENT_LIST_DIR}/number.cmake")
include("${CMAKE_CURRENT_LIST_DIR}/version.cmake")
include("${CMAKE_CURRENT_LIST_DIR}/task.cmake")
include("${CMAKE_CURRENT_LIST_DIR}/mirror.cmake")
