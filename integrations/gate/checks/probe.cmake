# Included by the project() of a check that only asks what such a project looks like: what the toolchain file
# has set, and how CMake has exported the imported targets.
include("${CMAKE_CURRENT_LIST_DIR}/channel.cmake")
set(_unstale_pattern "^(CMAKE_[A-Za-z0-9_]+|COMPILE_DEFINITIONS|EXE_LINKER_FLAGS|(INCLUDE|LINK)_DIRECTORIES|LINK_LIBRARIES)$")
_unstale_describe()
foreach(property COMPILE_DEFINITIONS COMPILE_OPTIONS DEFINITIONS INCLUDE_DIRECTORIES LINK_DIRECTORIES
    LINK_LIBRARIES LINK_OPTIONS RULE_LAUNCH_COMPILE RULE_LAUNCH_LINK)
  get_property(of_directory DIRECTORY PROPERTY ${property})
  get_property(of_all GLOBAL PROPERTY ${property})
  string(APPEND _unstale_message "\n${property} ${of_directory} ${of_all}")
endforeach()
file(STRINGS "${CMAKE_SOURCE_DIR}/CMakeLists.txt" aliases REGEX " ALIAS ")
set(targets "")
file(STRINGS "${CMAKE_SOURCE_DIR}/CMakeLists.txt" export REGEX "cmTC_[0-9a-f]+Targets\\.cmake")
if(export MATCHES "cmTC_[0-9a-f]+Targets\\.cmake")
  file(READ "${CMAKE_SOURCE_DIR}/${CMAKE_MATCH_0}" targets)
endif()
file(WRITE "${CMAKE_BINARY_DIR}/../../targets" "${aliases}\n${targets}")
file(WRITE "${CMAKE_BINARY_DIR}/../../settings" "${_unstale_message}")

# The build that follows cannot be skipped, but it can fail at once.
set_property(GLOBAL PROPERTY RULE_MESSAGES OFF)
set(CMAKE_C_COMPILE_OBJECT false)
set(CMAKE_CXX_COMPILE_OBJECT false)
