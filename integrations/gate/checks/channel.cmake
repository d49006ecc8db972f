# The link to the unstale process that started this CMake. CMake sends a message, and runs the code that it
# gets in reply, until a reply sets _unstale_done. src/cmake/checks/wrapper/channel.ts is the other end.

# The code below reads and sets CMAKE_WARN_DEPRECATED. CMake 4.4 warns about each use unless this policy is set.
if(POLICY CMP0218)
  cmake_policy(SET CMP0218 OLD)
endif()

macro(_unstale_serve)
  get_property(_unstale_channel GLOBAL PROPERTY UNSTALE_CHANNEL)
  set(_unstale_done FALSE)
  while(NOT _unstale_done)
    file(WRITE "${_unstale_channel}/request" "${_unstale_message}\t\r</unstale>")
    # Hashing is the only way for CMake to wait on a FIFO without starting a process.
    file(SHA1 "${_unstale_channel}/ready" _unstale_code)
    file(READ "${_unstale_channel}/reply" _unstale_code)
    cmake_language(EVAL CODE "${_unstale_code}")
  endwhile()
endmacro()

# Makes the next message: the name and value of each defined variable that matches _unstale_pattern.
macro(_unstale_describe)
  get_cmake_property(_unstale_message VARIABLES)
  list(FILTER _unstale_message INCLUDE REGEX "${_unstale_pattern}")
  list(TRANSFORM _unstale_message REPLACE "^.+$" "\\0\t\r<unstale>@\\0@")
  list(JOIN _unstale_message "\t\r<unstale>" _unstale_message)
  string(CONFIGURE "${_unstale_message}" _unstale_message @ONLY)
endmacro()

# Sets a policy in the caller's scope, without the deprecation warning that the project has had already.
function(_unstale_set_old policy)
  set(CMAKE_WARN_DEPRECATED OFF)
  cmake_policy(SET ${policy} OLD)
endfunction()
