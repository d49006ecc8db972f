# Given by -C after the user's options. A trace turns on the warnings of these policies, which are otherwise
# off, and -Werror=dev would make them fatal. The range at the end covers versions of CMake still to come.
# Only cache entries outlive this script; unstale removes them from the cache when CMake has exited.
set(_unstale_policies 0025 0047 0056 0060 0065 0066 0067 0082 0089 0102 0112 0116 0126 0128 0129 0133
  0156 0159 0172 0179 0181 0199 0200 0206)
if(CMAKE_VERSION VERSION_GREATER_EQUAL 4.5)
  foreach(_unstale_policy RANGE 207 299)
    list(APPEND _unstale_policies 0${_unstale_policy})
  endforeach()
endif()
foreach(_unstale_policy IN LISTS _unstale_policies)
  if(NOT DEFINED CACHE{CMAKE_POLICY_WARNING_CMP${_unstale_policy}})
    set(CMAKE_POLICY_WARNING_CMP${_unstale_policy} OFF CACHE INTERNAL "Off while unstale traces")
  endif()
endforeach()
