#!/bin/sh
# sh build.sh COMPILER OUTPUT [FLAGS...]
#
# Builds the observer: with the package, and again on a machine where that copy does not load.
compiler=$1 output=$2
shift 2
# Before glibc 2.34, dlsym lies in libdl. Other C libraries have no such file.
if getconf GNU_LIBC_VERSION >/dev/null 2>&1; then set -- "$@" -Wl,--no-as-needed -l:libdl.so.2; fi
# With -Bsymbolic-functions, a hook that calls another does not pass through a sanitizer's function of that name.
exec "$compiler" -std=gnu11 -O2 -fPIC -shared -fvisibility=hidden -Wl,-Bsymbolic-functions -Wall -Wextra -o "$output" "${0%/*}"/*.c "$@"
