#!/bin/sh
# sh gate.sh make | ninja GENERATION | regenerated MANIFESTS... | configuring | dry-run
#
# launcher.cmake loads this file into a shell, and takes it for damaged unless it ends that shell.
#
# `expected` is a script that reaches its last line if the environment and the files are as they were when unstale
# last found this directory fresh for a build. Only otherwise is unstale asked. Every variable has a prefix, since
# assigning to an exported one would alter the build's environment.

unstale_gate=${0%/*}

# Ninja is about to run CMake. That is not needed if it only has to load the manifest that unstale wrote.
if [ "$1" = regenerated ]; then
  shift
  [ -f "$unstale_gate/regenerated" ] && rm -f "$unstale_gate/regenerated" && exec touch -c -- "$@"
  exit 1
fi

[ -f "$unstale_gate/workspace" ] || exit 0

# Another user's build takes the directory as it is. The exception is root, as in `sudo make install`: unstale
# then becomes the owner, and configures in the environment of the owner's last build.
[ -O "$unstale_gate" ] || [ -O / ] || exit 0

# `unstale doctor` proves that a build gets here, and ends it before it can change anything.
if [ -n "${UNSTALE_PROBE-}" ]; then
  echo "unstale: the gate fired" >&2
  sleep 30
  exit 1
fi

# Back in the launcher, these files are written again.
[ -s "$unstale_gate/workspace" ] && [ -s "$unstale_gate/ask.sh" ] || return

as_expected() {
  # The fast check holds PATH without the folder of `unstale shims`, as `cmake --build` has it through the shim.
  case $PATH in */integrations/shims:*)
    unstale_before=:${PATH%%/integrations/shims:*}
    PATH=${unstale_before%:*}:${PATH#*/integrations/shims:}
    PATH=${PATH#:}
    as_expected
    return
  esac
  unstale_notice='' unstale_passed=no
  { [ -f "$unstale_gate/expected" ] && command . "$unstale_gate/expected"; } 2>/dev/null
  if [ "$unstale_passed" != yes ]; then
    # The launcher may not run here, as in a container with another C library. Make could then run no command.
    "$unstale_gate/launch" check 2>/dev/null || rm -f "$unstale_gate/launch" 2>/dev/null
    return 1
  fi
  [ -z "$unstale_notice" ] || printf '%s\n' "$unstale_notice" >&2
}

ask() {
  IFS= read -r unstale_root <"$unstale_gate/workspace"
  exec /bin/sh "$unstale_gate/ask.sh" "$unstale_root" "$1" "${unstale_gate%/*}"
}

case $1 in
  configuring)
    ask configuring
    ;;
  dry-run)
    # The ninja among the shims is about to list the work.
    as_expected || ask gate
    ;;
  make)
    # Status 3 tells preload.cmake that the cache may have changed.
    as_expected && exit 0
    (ask gate) && exit 3
    exit 1
    ;;
  ninja)
    [ ! -f "$unstale_gate/regenerated" ] || rm -f "$unstale_gate/regenerated"
    as_expected || (ask gate) || exit
    # A newer stamp is the only way to make Ninja load its manifest again.
    read -r unstale_generation <"$unstale_gate/generation"
    [ ! -f "$unstale_gate/reload" ] || { rm -f "$unstale_gate/reload" && unstale_generation=; }
    if [ "$unstale_generation" != "$2" ] || [ ! -f "$unstale_gate/stamp" ]; then
      : >"$unstale_gate/regenerated"
      rm -f "$unstale_gate/stamp" && : >"$unstale_gate/stamp"
    fi
    ;;
esac
exit
