#!/bin/sh
# A compiler launcher. For a build number's source, it records the folder and the command, with a NUL after
# each word.

for unstale_word; do
  case $unstale_word in
    */unstale-number.c | */unstale-number.cpp)
      printf '%s\0' "$PWD" "$@" >"$unstale_word.command" || exit
      ;;
  esac
done
exec "$@"
