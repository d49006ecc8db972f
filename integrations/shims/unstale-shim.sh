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

# Sets unstale_node.
has_node() {
  # An editor may lack the PATH of a version manager. npm installs into lib/node_modules, beside Node's bin.
  for unstale_node in node "$unstale_package/../../../bin/node"; do
    if command -v "$unstale_node" >/dev/null; then return; fi
  done
  return 1
}

# find_node NAME ARGS...: sets unstale_node, or becomes the real program if there is no Node.
find_node() {
  has_node && return
  echo "unstale: warning: node is not on PATH, so this is plain $1" >&2
  pass_through "$@"
}

exec_unstale() {
  exec "$unstale_node" --disable-wasm-trap-handler "$unstale_package/bin/unstale.js" "$@"
}

# run_unstale NAME ARGS...: becomes `unstale NAME ARGS...`.
run_unstale() {
  find_node "$@"
  exec_unstale "$@"
}

# start_worktree FOLDER: if FOLDER lies in a git worktree where unstale has never run, and another worktree of the
# repository has a started workspace at the same place, starts this one too. Most builds pay only a few tests for it.
start_worktree() {
  unstale_top=$1
  while [ -d "$unstale_top" ] && [ ! -f "$unstale_top/.unstale/rules.mk" ]; do
    if [ -e "$unstale_top/.git" ] || [ "$unstale_top" -ef "$unstale_top/.." ]; then
      # The .git of a linked worktree is a file.
      [ ! -f "$unstale_top/.git" ] || [ ! -O "$unstale_top" ] || (start_like_other_worktree "$1") >&2 </dev/null
      return 0
    fi
    unstale_top=$unstale_top/..
  done
}

# It changes the current folder, so call it in a subshell.
start_like_other_worktree() {
  # CMake may have stored a shim's path, and then runs it for each check. unstale would only decline.
  { read -r unstale_parent <"/proc/$PPID/comm"; } 2>/dev/null && [ "$unstale_parent" = cmake ] && return
  CDPATH=''
  unstale_package=$(cd -P -- "$unstale_package" && echo "$PWD") && cd -P -- "$1" || return
  unstale_folder=$PWD
  while [ ! -f .git ] && [ "$PWD" != / ]; do cd ..; done
  unstale_top=$PWD
  # A submodule has such a file too, but no commondir.
  IFS= read -r unstale_git <.git && cd -P -- "${unstale_git#gitdir: }" 2>/dev/null && [ -f commondir ] || return
  # These are the main worktree, and the linked ones. Each gitdir holds the path of a worktree's .git.
  set -- ../../..
  for unstale_git in ../*/gitdir; do
    IFS= read -r unstale_git <"$unstale_git" && set -- "$@" "${unstale_git%/.git}"
  done
  while :; do
    for unstale_other do
      unstale_other=$unstale_other${unstale_folder#"$unstale_top"}
      [ -O "$unstale_other/.unstale/builds" ] && cd -P -- "$unstale_other" &&
        has_node && exec_unstale -C "$unstale_folder" start --like "$PWD"
    done
    [ "$unstale_folder" != "$unstale_top" ] || return
    unstale_folder=${unstale_folder%/*}
  done
}
