# Runs once, included by the first project(), and leaves no trace in the cache.
cmake_policy(PUSH)
cmake_policy(VERSION 3.20)

# The gate let a make pass, and CMake has found a reason of its own to regenerate.
if(UNSTALE_UNANNOUNCED)
  unset(UNSTALE_UNANNOUNCED CACHE)
  include("${CMAKE_CURRENT_LIST_DIR}/announce.cmake")
endif()

# Ninja runs no CMake on a no-op. This command is always dirty and its stamp is an input of the manifest,
# so it runs before the manifest is used. The generation tells it whether Ninja has loaded the latest.
function(_unstale_gate_ninja gate)
  file(READ /proc/sys/kernel/random/uuid generation)
  string(STRIP "${generation}" generation)
  file(WRITE "${gate}/generation" "${generation}\n")
  # After `sudo ninja install` the stamp is root's, and the owner can replace it but not touch it.
  file(REMOVE "${gate}/stamp")
  file(TOUCH "${gate}/stamp")
  include("${gate}/launcher.cmake")
  # By this folder, the prefix of launch.cmake knows that there is nothing to launch.
  set(folder "${CMAKE_BINARY_DIR}/CMakeFiles/unstale_gate.dir")
  file(MAKE_DIRECTORY "${folder}")
  # Ninja prints a command that fails, so after every configure error the user would read that the gate is damaged.
  file(WRITE "${folder}/repair.sh" "${_unstale_repair_gate}\n")
  add_custom_command(OUTPUT "${gate}/always" BYPRODUCTS "${gate}/stamp"
    COMMAND /bin/sh -c "${_unstale_load_gate}. ./repair.sh; exit 1" "${gate}/gate.sh" "${UNSTALE_WORKSPACE}"
      ninja "${generation}"
    WORKING_DIRECTORY "${folder}" COMMENT "Checking the environment" USES_TERMINAL VERBATIM)
  set_property(SOURCE "${gate}/always" PROPERTY SYMBOLIC TRUE)
  add_custom_target(unstale_gate DEPENDS "${gate}/always")
  set_property(DIRECTORY APPEND PROPERTY CMAKE_CONFIGURE_DEPENDS "${gate}/stamp")
endfunction()
if(CMAKE_GENERATOR MATCHES "Ninja")
  _unstale_gate_ninja("${CMAKE_CURRENT_LIST_DIR}")
  include("${CMAKE_CURRENT_LIST_DIR}/launch.cmake")
endif()

# The gate is part of the check for regeneration, which this variable would leave out of the build files.
cmake_language(DEFER DIRECTORY "${CMAKE_SOURCE_DIR}" CALL set CMAKE_SUPPRESS_REGENERATION OFF)

if(NOT CPACK_PROPERTIES_FILE)
  set(CPACK_PROPERTIES_FILE "${CMAKE_CURRENT_LIST_DIR}/cpack.cmake")
endif()

include("${CMAKE_CURRENT_LIST_DIR}/fetch/hooks.cmake")

# Only a configure that unstale runs has the cache of checks.
if(DEFINED ENV{UNSTALE_CHANNEL})
  include("${CMAKE_CURRENT_LIST_DIR}/checks/wrap.cmake")
endif()

set(_unstale_includes "$CACHE{UNSTALE_USER_INCLUDE}")
if(DEFINED CACHE{UNSTALE_USER_INCLUDE})
  set_property(CACHE ${UNSTALE_INCLUDE_VARIABLE} PROPERTY VALUE "${_unstale_includes}")
else()
  unset(${UNSTALE_INCLUDE_VARIABLE} CACHE)
endif()
unset(UNSTALE_USER_INCLUDE CACHE)
unset(UNSTALE_INCLUDE_VARIABLE CACHE)
cmake_policy(POP)

foreach(_unstale_include IN LISTS _unstale_includes)
  include("${_unstale_include}" NO_POLICY_SCOPE)
endforeach()
unset(_unstale_includes)
