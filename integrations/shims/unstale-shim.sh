# The functions that all shims share. A shim sets unstale_shim to its own path, and then loads this file.
# unstale recognises a folder of shims by this file's name. Every variable has a prefix, since assigning to an
# exported one would change the environment of the real program.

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

# pass_through NAME ARGS...: becomes the first program of that name on PATH that is not a shim.
pass_through() {
  unstale_name=$1 unstale_rest=$PATH:
  shift
  while [ -n "$unstale_rest" ]; do
    unstale_folder=${unstale_rest%%:*} unstale_rest=${unstale_rest#*:}
    unstale_program=${unstale_folder:-.}/$unstale_name
    if [ -f "$unstale_program" ] && [ -x "$unstale_program" ] &&
      [ ! -f "${unstale_folder:-.}/unstale-shim.sh" ] && ! is_shim "$unstale_program" "$unstale_name"; then
      exec "$unstale_program" "$@"
    fi
  done
  echo "unstale: the only $unstale_name on PATH is the shim; install the package $unstale_name" >&2
  exit 127
}

# run_unstale NAME ARGS...: becomes `unstale NAME ARGS...`, or the real program if there is no Node.
run_unstale() {
  unstale_package=${unstale_shim%/*}/../..
  # An editor may lack the PATH of a version manager. npm installs into lib/node_modules, beside Node's bin.
  for unstale_node in node "$unstale_package/../../../bin/node"; do
    if command -v "$unstale_node" >/dev/null; then
      exec "$unstale_node" --disable-wasm-trap-handler "$unstale_package/bin/unstale.js" "$@"
    fi
  done
  echo "unstale: warning: node is not on PATH, so this is plain $1" >&2
  pass_through "$@"
}
