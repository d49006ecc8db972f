# Makes a scratch configure use the sources that the real directory has fetched, wherever the declaration puts them.
# This file runs twice: given by -C, it has project() include it.
if(NOT DEFINED PROJECT_NAME)
  if(NOT DEFINED CACHE{CMAKE_PROJECT_INCLUDE})
    set(CMAKE_PROJECT_INCLUDE "${CMAKE_CURRENT_LIST_FILE}" CACHE INTERNAL "")
  endif()
  return()
endif()
unset(CMAKE_PROJECT_INCLUDE CACHE)

cmake_policy(PUSH)
cmake_policy(VERSION 3.20)
include("${CMAKE_CURRENT_LIST_DIR}/hooks.cmake")

# Nothing is built here, so nothing is fetched for an external project.
function(_unstale_hook_external_project)
endfunction()

# A dependency that unstale gives by FETCHCONTENT_SOURCE_DIR_<NAME> is not populated, so nothing would look for git.
function(_unstale_find_git_for_clones)
  get_cmake_property(names CACHE_VARIABLES)
  list(FILTER names INCLUDE REGEX "^FETCHCONTENT_SOURCE_DIR_")
  foreach(name IN LISTS names)
    if("${${name}}" MATCHES "-src$" AND EXISTS "${${name}}/.git")
      find_package(Git QUIET)
    endif()
  endforeach()
endfunction()
_unstale_find_git_for_clones()

# A path of a scratch configure is the real path with UNSTALE_SCRATCH_PREFIX before it.
function(_unstale_populate)
  _unstale_parse_declaration(${ARGN})
  _unstale_locate_content()
  string(REPLACE "$CACHE{UNSTALE_SCRATCH_PREFIX}/" "/" _dep_real "${_dep_sources}")
  if(EXISTS "${_dep_real}")
    set(_dep_SOURCE_DIR "${_dep_real}")
    _unstale_skip_population()
  else()
    _unstale_run_population()
  endif()
  set(${_dep_name}_SOURCE_DIR "${_dep_SOURCE_DIR}" PARENT_SCOPE)
  set(${_dep_name}_BINARY_DIR "${_dep_BINARY_DIR}" PARENT_SCOPE)
endfunction()
cmake_policy(POP)
