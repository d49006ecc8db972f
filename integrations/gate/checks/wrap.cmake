# Replaces try_compile and try_run by functions that ask unstale's cache of checks. Only a configure that
# unstale runs includes this file, from its first project().
if("$CACHE{CMAKE_PROJECT_INCLUDE_BEFORE}" STREQUAL CMAKE_CURRENT_LIST_FILE)
  unset(CMAKE_PROJECT_INCLUDE_BEFORE CACHE)
endif()
if(NOT DEFINED ENV{UNSTALE_CHANNEL})
  return()
endif()
set_property(GLOBAL PROPERTY UNSTALE_CHANNEL "$ENV{UNSTALE_CHANNEL}")
unset(ENV{UNSTALE_CHANNEL})
# The project has replaced one of the two already, and its replacement could do anything.
if(COMMAND _try_compile OR COMMAND _try_run)
  return()
endif()

cmake_policy(PUSH)
cmake_policy(VERSION 3.20...4.0)
include("${CMAKE_CURRENT_LIST_DIR}/channel.cmake")

macro(_unstale_describe_check_fully)
  get_property(_unstale_pattern GLOBAL PROPERTY UNSTALE_CHECK_VARIABLES)
  _unstale_describe()
endmacro()

# unstale replaces this by a quicker one, once it knows which variables are set.
macro(_unstale_describe_check)
  _unstale_describe_check_fully()
endmacro()

# Defining a command keeps the previous one under its name with one more underscore. So the builtin ends up
# behind eight of them, where a project that wraps the command in its turn does not displace it.
function(_unstale_wrap_checks)
  foreach(prefix "" _ __ ___ ____ _____ ______ _______)
    foreach(command try_compile try_run)
      function(${prefix}${command})
        # A function runs under the policies of its definition, and a check needs those of its caller.
        get_property(_unstale_policies GLOBAL PROPERTY UNSTALE_CHECK_POLICIES)
        foreach(_unstale_policy IN LISTS _unstale_policies)
          cmake_policy(GET ${_unstale_policy} _unstale_${_unstale_policy} PARENT_SCOPE)
        endforeach()
        _unstale_describe_check()
        _unstale_serve()
      endfunction()
    endforeach()
  endforeach()

  file(READ_SYMLINK /proc/self pid)
  string(JOIN "\t\r<unstale>" _unstale_message "${pid}" "${CMAKE_VERSION}" "${CMAKE_COMMAND}"
    "${CMAKE_GENERATOR}" "${CMAKE_SOURCE_DIR}" "${CMAKE_BINARY_DIR}")
  _unstale_serve()
endfunction()

# CMake defines the function that compiles its identification source just before it calls it, so the function
# can only be replaced in between, when CMake sets CMAKE_<LANG>_COMPILER_ID_DIR.
function(_unstale_wrap_identification variable access)
  get_property(wrapped GLOBAL PROPERTY UNSTALE_WRAPPED_${variable})
  if(wrapped OR NOT access STREQUAL "MODIFIED_ACCESS" OR NOT COMMAND CMAKE_DETERMINE_COMPILER_ID_BUILD)
    return()
  endif()
  set_property(GLOBAL PROPERTY UNSTALE_WRAPPED_${variable} TRUE)
  function(CMAKE_DETERMINE_COMPILER_ID_BUILD lang testflags userflags src)
    set(_unstale_pattern "^(CMAKE_CURRENT_FUNCTION|lang|testflags|userflags|src|CMAKE_${lang}_COMPILER")
    string(APPEND _unstale_pattern "|_?CMAKE_${lang}_COMPILER_ID_(ARG1|DIR|FLAGS_ALWAYS|LOG))$")
    _unstale_describe()
    _unstale_serve()
  endfunction()
endfunction()

_unstale_wrap_checks()
variable_watch(CMAKE_C_COMPILER_ID_DIR _unstale_wrap_identification)
variable_watch(CMAKE_CXX_COMPILER_ID_DIR _unstale_wrap_identification)
variable_watch(CMAKE_Fortran_COMPILER_ID_DIR _unstale_wrap_identification)
cmake_policy(POP)
