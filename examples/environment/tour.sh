# Shows a change of environment reaching the program, while the user's -D option is kept.
# It works on a temporary copy, and leaves nothing behind.
#
#   sh tour.sh [PATH/TO/unstale]
set -eu
program=${1:-unstale}
unstale() { command "$program" "$@"; }

source=$(cd "$(dirname "$0")" && pwd)
scratch=$(mktemp -d)
clear_up() {
  [ ! -d .unstale ] || unstale detach >/dev/null 2>&1 || unstale stop
  rm -rf "$scratch"
}
cd "$scratch"
trap clear_up EXIT
trap 'exit 130' HUP INT TERM
cp "$source/CMakeLists.txt" "$source/greeter.c" .
unset AUDIENCE CFLAGS CMAKE_BUILD_TYPE CMAKE_GENERATOR

# Leaves out CMake's account of its progress, and keeps what unstale and the program say.
show() {
  printf '$ %s\n' "$1"
  status=0
  eval "$1" >.output 2>&1 || status=$?
  grep -v -e '^-- ' -e '^\[ *[0-9]*%\]' -e '^Consolidate ' .output || true
  return $status
}

greets() {
  show build/greeter
  [ "$(cat .output)" = "$1" ] || { echo "expected: $1" >&2; exit 1; }
}

echo "# CMake alone misses a change of environment."
show "cmake -B build -DLOUD=ON"
show "AUDIENCE=Mars CFLAGS=-O2 make -s -C build"
greets "Hello, world! (not optimized)"

printf '\n# With unstale, the same command follows it. The "!" of -DLOUD=ON stays.\n'
show "unstale start"
show "AUDIENCE=Mars CFLAGS=-O2 make -s -C build"
greets "Hello, Mars! (optimized)"

printf '\n# No change, no work.\n'
show "AUDIENCE=Mars CFLAGS=-O2 make -s -C build"

printf '\n# Without the variables, the build is as it was.\n'
show "make -s -C build"
greets "Hello, world! (not optimized)"
