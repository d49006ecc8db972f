cmake_minimum_required(VERSION 3.20)
project(hash LANGUAGES C)
find_package(Unstale REQUIRED)

add_executable(firmware firmware.c)

# The loader always holds the hash of the firmware that was built with it.
add_executable(loader loader.c)
unstale_embed_hash(loader OF firmware ALGORITHM sha512)
