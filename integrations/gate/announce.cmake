# Tells unstale that a configure begins which is not its own, so that the ledger gets its options. The
# answer is CMake code that sets the variables which this directory has from defaults, env files or a preset.
include("${CMAKE_CURRENT_LIST_DIR}/launcher.cmake")
file(READ "${CMAKE_CURRENT_LIST_DIR}/workspace" _unstale_workspace)
string(REGEX REPLACE "\n$" "" _unstale_workspace "${_unstale_workspace}")
execute_process(
  COMMAND /bin/sh -c "${_unstale_launcher}" "${CMAKE_CURRENT_LIST_DIR}/gate.sh" "${_unstale_workspace}" configuring
  RESULT_VARIABLE _unstale_status OUTPUT_VARIABLE _unstale_answer)
if(NOT _unstale_status EQUAL 0)
  message(FATAL_ERROR "The configure is stopped for the reason above.")
endif()
cmake_language(EVAL CODE "${_unstale_answer}")
unset(_unstale_launcher)
unset(_unstale_load_gate)
unset(_unstale_repair_gate)
unset(_unstale_workspace)
unset(_unstale_status)
unset(_unstale_answer)
