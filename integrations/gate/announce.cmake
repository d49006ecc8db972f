# Tells unstale that a configure begins which is not its own, so that the ledger gets its options. The
# answer is CMake code that sets the variables which this directory has from defaults, env files or a preset.
execute_process(COMMAND /bin/sh "${CMAKE_CURRENT_LIST_DIR}/gate.sh" configuring
  RESULT_VARIABLE _unstale_status OUTPUT_VARIABLE _unstale_answer)
if(NOT _unstale_status EQUAL 0)
  message(FATAL_ERROR "The configure is stopped for the reason above.")
endif()
cmake_language(EVAL CODE "${_unstale_answer}")
unset(_unstale_status)
unset(_unstale_answer)
