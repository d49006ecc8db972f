#!/bin/sh
# A compiler launcher. For a build number's source, it notes the folder and the command, each word ended by NUL.

for unstale_word; do
  case $unstale_word in
    */unstale-number.c | */unstale-number.cpp)
      printf '%s\0' "$PWD" "$@" >"$unstale_word.command" || exit
      ;;
  esac
done
exec "$@"
