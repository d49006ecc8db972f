#!/bin/sh
# sh build.sh COMPILER OUTPUT [FLAGS...]
#
# Builds make's launcher: with the package, and again on a machine where that copy does not run.
compiler=$1 output=$2
shift 2
exec "$compiler" -std=gnu11 -O2 -Wall -Wextra -o "$output" "${0%/*}/main.c" "$@"
