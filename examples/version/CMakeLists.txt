cmake_minimum_required(VERSION 3.20)
project(version LANGUAGES CXX)
find_package(Unstale REQUIRED)

# The program says which commit and which sources it was built from.
add_executable(about main.cpp)
unstale_version(about)
