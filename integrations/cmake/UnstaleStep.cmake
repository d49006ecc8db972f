# Does the work of one rule during a build. With unstale that is only a build number's. Without it, it is any rule's:
#
#   cmake -P UnstaleStep.cmake -- KIND BUILD-DIR CONFIG NAME [PHASE]
#   cmake -P UnstaleStep.cmake -- compile COMPILER ARGUMENTS...

cmake_minimum_required(VERSION 3.20...3.31)

include("${CMAKE_CURRENT_LIST_DIR}/lists.cmake")
include("${CMAKE_CURRENT_LIST_DIR}/step-tools.cmake")
include("${CMAKE_CURRENT_LIST_DIR}/number-step.cmake")
# `unstale vendor` inserts steps.cmake here.

set(kind "${CMAKE_ARGV4}")
if(NOT kind STREQUAL "compile")
  set(build_dir "${CMAKE_ARGV5}")
  set(config "${CMAKE_ARGV6}")
  set(rule_name "${CMAKE_ARGV7}")
  set(phase "${CMAKE_ARGV8}")
  set(rule_folder "${build_dir}/unstale-rules/${kind}.${rule_name}")
  file(READ "${rule_folder}/${config}.manifest" manifest)
endif()
cmake_language(CALL ${kind}_step)
