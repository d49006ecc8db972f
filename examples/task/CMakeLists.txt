cmake_minimum_required(VERSION 3.20)
project(task LANGUAGES C)
find_package(Unstale REQUIRED)

add_executable(contents main.c)
target_include_directories(contents PRIVATE "${CMAKE_CURRENT_BINARY_DIR}")

# No list of files: a note that is added, renamed or removed is in the very next build.
set(index "${CMAKE_CURRENT_BINARY_DIR}/index.inc")
unstale_task(index COMMAND sh index.sh "${index}" OUTPUTS "${index}" BEFORE contents)
