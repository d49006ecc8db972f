# An ordinary project, with the habits that make builds go stale. It does not mention unstale.
cmake_minimum_required(VERSION 3.20)
project(greeter LANGUAGES C)

include(CheckIncludeFile)
check_include_file(unistd.h HAVE_UNISTD_H)

# CMake by itself keeps the value of an option when a later commit changes its default.
option(LOUD "End the greeting with an exclamation mark" OFF)

# CMake by itself reads this variable at the first configure, and never again.
set(AUDIENCE "$ENV{AUDIENCE}" CACHE STRING "Whom to greet")
if(AUDIENCE STREQUAL "")
  set(AUDIENCE world)
endif()

# The script reads greeting.txt, which DEPENDS does not name.
add_custom_command(OUTPUT greeting.h COMMAND sh ${CMAKE_SOURCE_DIR}/greeting.sh > greeting.h DEPENDS greeting.sh)

add_executable(greeter greeter.c greeting.h)
target_include_directories(greeter PRIVATE ${CMAKE_BINARY_DIR})
target_compile_definitions(greeter PRIVATE AUDIENCE="${AUDIENCE}" LOUD=$<BOOL:${LOUD}>)
