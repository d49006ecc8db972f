# Included by the project() of a check that only asks how CMake has exported the imported targets.
file(STRINGS "${CMAKE_SOURCE_DIR}/CMakeLists.txt" aliases REGEX " ALIAS ")
set(targets "")
file(STRINGS "${CMAKE_SOURCE_DIR}/CMakeLists.txt" export REGEX "cmTC_[0-9a-f]+Targets\\.cmake")
if(export MATCHES "cmTC_[0-9a-f]+Targets\\.cmake")
  file(READ "${CMAKE_SOURCE_DIR}/${CMAKE_MATCH_0}" targets)
endif()
file(WRITE "${CMAKE_BINARY_DIR}/../../targets" "${aliases}\n${targets}")

# The build that follows cannot be skipped, but it can fail at once.
set_property(GLOBAL PROPERTY RULE_MESSAGES OFF)
set(CMAKE_C_COMPILE_OBJECT false)
set(CMAKE_CXX_COMPILE_OBJECT false)
set(CMAKE_Fortran_COMPILE_OBJECT false)
