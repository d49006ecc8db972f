# The gate of an adopted build directory. PreLoad.cmake includes this at the start of every configure and,
# with Makefiles, of every build: CMake runs it before it checks whether to regenerate.
cmake_policy(PUSH)
cmake_policy(VERSION 3.20)

function(_unstale_preload gate)
  # An in-source build loads PreLoad.cmake twice. A copy of this directory is not the adopted one.
  get_property(loaded GLOBAL PROPERTY UNSTALE_PRELOADED)
  set_property(GLOBAL PROPERTY UNSTALE_PRELOADED TRUE)
  if(loaded OR NOT EXISTS "${gate}/workspace" OR NOT EXISTS "${gate}/home")
    return()
  endif()
  file(READ "${gate}/home" home)
  file(REAL_PATH "${CMAKE_BINARY_DIR}" here)
  if(NOT home STREQUAL "${here}\n")
    return()
  endif()

  file(STRINGS /proc/self/cmdline check REGEX "^--check-build-system$")
  if(check)
    execute_process(COMMAND /bin/sh "${gate}/gate.sh" make RESULT_VARIABLE status OUTPUT_VARIABLE asked)
  else()
    include("${gate}/announce.cmake")
  endif()
  # CMake loaded the cache before we asked, and would save that copy again, even on an error.
  if(asked)
    include("${gate}/reload.cmake" OPTIONAL)
  endif()
  if(check AND NOT status EQUAL 0)
    message(FATAL_ERROR "The build is stopped for the reason above.")
  endif()

  file(READ "${gate}/workspace" workspace)
  string(REGEX REPLACE "\n$" "" workspace "${workspace}")
  set(UNSTALE_WORKSPACE "${workspace}" CACHE INTERNAL "The workspace that adopted this directory")
  set(Unstale_DIR "${gate}/cmake" CACHE PATH "The folder of UnstaleConfig.cmake" FORCE)
  mark_as_advanced(Unstale_DIR)

  # project.cmake puts the user's own value back.
  if(check)
    set(UNSTALE_UNANNOUNCED TRUE CACHE INTERNAL "")
  endif()
  if(DEFINED CACHE{CMAKE_PROJECT_INCLUDE_BEFORE} AND NOT CMAKE_PROJECT_INCLUDE_BEFORE MATCHES "/\\.unstale-gate/")
    set(UNSTALE_USER_INCLUDE "${CMAKE_PROJECT_INCLUDE_BEFORE}" CACHE INTERNAL "")
    set_property(CACHE CMAKE_PROJECT_INCLUDE_BEFORE PROPERTY VALUE "${gate}/project.cmake")
  else()
    set(CMAKE_PROJECT_INCLUDE_BEFORE "${gate}/project.cmake" CACHE INTERNAL "")
  endif()
endfunction()

_unstale_preload("${CMAKE_CURRENT_LIST_DIR}")
cmake_policy(POP)
