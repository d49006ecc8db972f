# An ordinary project that reads its environment. It does not mention unstale.
cmake_minimum_required(VERSION 3.20)
project(greeter LANGUAGES C)

option(LOUD "End the greeting with an exclamation mark" OFF)

# A cached default: CMake by itself reads the variable at the first configure, and never again.
set(AUDIENCE "$ENV{AUDIENCE}" CACHE STRING "Whom to greet")
if(AUDIENCE STREQUAL "")
  set(AUDIENCE world)
endif()

add_executable(greeter greeter.c)
target_compile_definitions(greeter PRIVATE AUDIENCE="${AUDIENCE}" LOUD=$<BOOL:${LOUD}>)
