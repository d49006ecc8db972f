cmake_minimum_required(VERSION 3.20)
project(greeter VERSION 1.4.0 LANGUAGES C)
find_package(Unstale REQUIRED)

# Each link of the program takes the next number.
add_executable(greeter main.c)
unstale_build_number(greeter TEMPLATE signon.c.in)
