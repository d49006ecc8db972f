# Shows what the README does: a build that follows flags and undeclared inputs, a branch and back, and a bisect.
# It works on a temporary copy, and leaves nothing behind.
#
#   sh tour.sh [PATH/TO/unstale]
set -eu
program=${1:-unstale}
unstale() { command "$program" "$@"; }

source=$(cd "$(dirname "$0")" && pwd)
scratch=$(mktemp -d)
output=$scratch/output
clear_up() {
  [ ! -d .unstale ] || unstale detach >/dev/null 2>&1 || unstale stop
  rm -rf "$scratch"
}
cd "$scratch"
trap clear_up EXIT
trap 'exit 130' HUP INT TERM
sh "$source/init.sh" greeter
cd greeter
unset AUDIENCE CFLAGS CMAKE_BUILD_TYPE CMAKE_GENERATOR

# Runs a command, and shows what it prints without the progress lines of CMake and make.
show() {
  printf '$ %s\n' "$1"
  status=0
  eval "$1" >"$output" 2>&1 || status=$?
  grep -v -e '^-- ' -e '^\[ *[0-9]*%\]' -e '^Consolidate ' "$output" || true
  return $status
}

# The same, but the command's last line must be the second argument.
expect() {
  show "$1"
  [ "$(tail -n 1 "$output")" = "$2" ] || { echo "expected: $2" >&2; exit 1; }
}

echo "# CMake alone misses new flags, and a file that no rule names."
show "cmake -B build && make -s -C build"
show "echo Howdy > greeting.txt"
expect "CFLAGS=-O2 make -s -C build && build/greeter" "Hello, world! (not optimized)"

printf '\n# With unstale, the same command follows both.\n'
show "unstale start"
show "export CFLAGS=-O2"
expect "make -s -C build && build/greeter" "Howdy, world! (optimized)"

printf '\n# A branch and back compiles nothing.\n'
show "git switch -q topic && git switch -q main"
show "make -s -C build"

printf '\n# A bisect needs no clean build. Which commit has put "!" in the place of "."?\n'
show "git bisect start main v1 >/dev/null"
show "git bisect run sh -c 'make -s -C build && build/greeter | grep -F .' >/dev/null"
expect "git --no-pager log -1 --format=%s bisect/bad" "Be loud by default"
