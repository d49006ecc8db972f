#!/bin/sh
# A compiler launcher. For a build number's source, it records the folder and the command, as a list in the
# encoding of lists.cmake.

for unstale_word; do
  case $unstale_word in
    */unstale-number.c | */unstale-number.cpp)
      { printf %s "$PWD" && printf '\0%s' "$@"; } | tr ';\133]\134\0' '\1\2\3\4;' >"$unstale_word.words" || exit
      ;;
  esac
done
exec "$@"
