# The functions that all shims share. A shim sets unstale_shim to its own path, and then loads this file.
# unstale recognises a folder of shims by this file's name. Every variable has a prefix, since assigning to an
# exported one would change the environment of the real program.

unstale_package=${unstale_shim%/*}/../..

# Takes the folders of shims out of PATH, so that no search by CMake can find a shim and store its path.
hide_shims() {
  unstale_rest=$PATH: unstale_kept=''
  while [ -n "$unstale_rest" ]; do
    unstale_folder=${unstale_rest%%:*} unstale_rest=${unstale_rest#*:}
    [ -f "${unstale_folder:-.}/unstale-shim.sh" ] || unstale_kept=$unstale_kept$unstale_folder:
  done
  PATH=${unstale_kept%:}
}

# is_shim FILE NAME: whether FILE is a script that leads back to unstale, such as a link to a shim.
is_shim() {
  # The system's own programs need no test, which saves a process. -I makes grep pass over other binaries.
  case $1 in /usr/bin/* | /bin/*) [ -h "$1" ] || return ;; esac
  command -p grep -qsIE "unstale (shims|$2)|integrations/shims/" "$1"
}

# find_real NAME: sets unstale_program to the first program of that name on PATH that is not a shim.
find_real() {
  unstale_rest=$PATH:
  while [ -n "$unstale_rest" ]; do
    unstale_folder=${unstale_rest%%:*} unstale_rest=${unstale_rest#*:}
    unstale_program=${unstale_folder:-.}/$1
    if [ -f "$unstale_program" ] && [ -x "$unstale_program" ] &&
      [ ! -f "${unstale_folder:-.}/unstale-shim.sh" ] && ! is_shim "$unstale_program" "$1"; then
      return
    fi
  done
  echo "unstale: the only $1 on PATH is the shim; install the package $1" >&2
  exit 127
}

# pass_through NAME ARGS...: becomes the real program.
pass_through() {
  find_real "$1"
  shift
  exec "$unstale_program" "$@"
}

# find_node NAME ARGS...: sets unstale_node, or becomes the real program if there is no Node.
find_node() {
  # An editor may lack the PATH of a version manager. npm installs into lib/node_modules, beside Node's bin.
  for unstale_node in node "$unstale_package/../../../bin/node"; do
    if command -v "$unstale_node" >/dev/null; then return; fi
  done
  echo "unstale: warning: node is not on PATH, so this is plain $1" >&2
  pass_through "$@"
}

# run_unstale NAME ARGS...: becomes `unstale NAME ARGS...`.
run_unstale() {
  find_node "$@"
  exec "$unstale_node" --disable-wasm-trap-handler "$unstale_package/bin/unstale.js" "$@"
}
