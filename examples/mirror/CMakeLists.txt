cmake_minimum_required(VERSION 3.20)
project(mirror LANGUAGES C)
find_package(Unstale REQUIRED)

# The shaders lie beside the program. Editing one copies that file, and links nothing.
add_executable(viewer main.c)
unstale_mirror(viewer FROM shaders TO "$<TARGET_FILE_DIR:viewer>/shaders")
