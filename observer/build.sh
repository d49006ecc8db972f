#!/bin/sh
# sh build.sh COMPILER OUTPUT [FLAGS...]
#
# Builds the observer: with the package, and again on a machine where that copy does not load.
compiler=$1 output=$2
shift 2
# Before glibc 2.34, dlsym lies in libdl. Other C libraries have no such file.
if getconf GNU_LIBC_VERSION >/dev/null 2>&1; then set -- "$@" -Wl,--no-as-needed -l:libdl.so.2; fi
exec "$compiler" -std=gnu11 -O2 -fPIC -shared -fvisibility=hidden -Wall -Wextra -o "$output" "${0%/*}"/*.c "$@"
