# The gate of an adopted build directory. PreLoad.cmake includes this at the start of every configure and,
# with Makefiles, of every build: CMake runs it before it checks whether to regenerate.
cmake_policy(PUSH)
cmake_policy(VERSION 3.20...4.0)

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

  file(READ "${gate}/workspace" workspace)
  string(REGEX REPLACE "\n$" "" workspace "${workspace}")

  file(STRINGS /proc/self/cmdline check REGEX "^--check-build-system$")
  if(check)
    include("${gate}/launcher.cmake")
    execute_process(COMMAND /bin/sh -c "${_unstale_launcher}" "${gate}/gate.sh" "${workspace}" make
      RESULT_VARIABLE status)
    # CMake loaded the cache before we asked, and would save that copy again, even on an error.
    if(NOT status EQUAL 0)
      include("${gate}/reload.cmake" OPTIONAL)
    endif()
    if(NOT status MATCHES "^[03]$")
      # The error has been told. After one of ours, CMake would go on to parse the project and tell its own again, and
      # a script has no other way to end it. The message is for a CMake that ignores the signal.
      execute_process(COMMAND /bin/sh -c "kill $PPID")
      message(FATAL_ERROR "The build is stopped for the reason above.")
    endif()
  else()
    include("${gate}/announce.cmake")
  endif()

  # Reading an option keeps CMake from warning that it is unused. The user did not just give these.
  foreach(name IN LISTS UNSTALE_MAY_BE_UNREAD)
    set(value "${${name}}")
  endforeach()
  unset(UNSTALE_MAY_BE_UNREAD CACHE)

  set(UNSTALE_WORKSPACE "${workspace}" CACHE INTERNAL "The workspace that adopted this directory")
  set(Unstale_DIR "${gate}/cmake" CACHE PATH "The folder of UnstaleConfig.cmake" FORCE)
  mark_as_advanced(Unstale_DIR)

  if(check)
    set(UNSTALE_UNANNOUNCED TRUE CACHE INTERNAL "")
  endif()
  # This variable names a file for project() to include. project.cmake restores the value that the user gave it.
  set(variable CMAKE_PROJECT_INCLUDE_BEFORE)
  if(EXISTS "${gate}/include-variable")
    file(READ "${gate}/include-variable" variable)
  endif()
  set(UNSTALE_INCLUDE_VARIABLE "${variable}" CACHE INTERNAL "")
  if(DEFINED CACHE{${variable}} AND NOT "$CACHE{${variable}}" MATCHES "/\\.unstale-gate/")
    set(UNSTALE_USER_INCLUDE "$CACHE{${variable}}" CACHE INTERNAL "")
    set_property(CACHE ${variable} PROPERTY VALUE "${gate}/project.cmake")
  else()
    set(${variable} "${gate}/project.cmake" CACHE INTERNAL "")
  endif()
endfunction()
cmake_policy(POP)

_unstale_preload("${CMAKE_CURRENT_LIST_DIR}")
