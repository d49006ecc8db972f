#!/bin/sh
# sh gate.sh make | ninja GENERATION | configuring
#
# `expected` is a script that succeeds if the environment and the files are as they were when unstale last
# found this directory fresh. Only otherwise is unstale asked. Every variable has a prefix, since assigning
# to an exported one would alter the build's environment.

unstale_gate=${0%/*}

# Another user's build, such as `sudo make install`, takes the directory as it is.
[ -O "$unstale_gate" ] && [ -f "$unstale_gate/workspace" ] || exit 0

# `unstale doctor` proves that a build gets here, and ends it before it can change anything.
if [ -n "${UNSTALE_PROBE-}" ]; then
  echo "unstale: the gate fired" >&2
  sleep 30
  exit 1
fi

as_expected() {
  [ -f "$unstale_gate/expected" ] && command . "$unstale_gate/expected"
} 2>/dev/null

ask() {
  IFS= read -r unstale_root <"$unstale_gate/workspace"
  exec /bin/sh "$unstale_gate/ask.sh" "$unstale_root" "$1" "${unstale_gate%/*}"
}

case $1 in
  configuring)
    ask configuring
    ;;
  make)
    as_expected && exit 0
    echo asked
    ask gate
    ;;
  ninja)
    as_expected || (ask gate) || exit
    # A newer stamp is the only way to make Ninja load its manifest again.
    read -r unstale_generation <"$unstale_gate/generation"
    if [ "$unstale_generation" != "$2" ] || [ ! -f "$unstale_gate/stamp" ]; then
      rm -f "$unstale_gate/stamp" && : >"$unstale_gate/stamp"
    fi
    ;;
esac
