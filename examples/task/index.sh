#!/bin/sh
# Writes the names of all notes into the file $1, as C strings.
find notes -type f | LC_ALL=C sort | sed 's/["\\]/\\&/g; s/.*/"&",/' >"$1"
