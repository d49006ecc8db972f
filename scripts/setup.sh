# What scripts/demo and scripts/test share: installing the system's tools, and building unstale.
# A need is written WHAT:PACKAGE, where WHAT is a program or a path, and PACKAGE is Debian's name.

DEMO_NEEDS="cmake:cmake make:make cc:gcc /usr/include/stdio.h:libc6-dev git:git flock:util-linux"
TEST_NEEDS="$DEMO_NEEDS g++:g++ clang:clang ninja:ninja-build curl:curl pkg-config:pkg-config
  zsh:zsh fish:fish direnv:direnv script:bsdutils perl:perl-base systemd-analyze:systemd gfortran:gfortran
  python3:python3 strace:strace objdump:binutils ccmake:cmake-curses-gui /usr/src/googletest:googletest"

# Prints the needs that this machine does not meet, one a line.
unmet() {
  for need in "$@"; do
    case $need in
      /*) [ -e "${need%:*}" ] || echo "$need" ;;
      *) command -v "${need%:*}" >/dev/null || echo "$need" ;;
    esac
  done
}

# Prints what to put in front of a command to run it as root, or fails if that cannot be done.
# Without a terminal, sudo must need no password.
as_root() {
  if [ "$(id -u)" = 0 ]; then
    echo env
  elif command -v sudo >/dev/null && { [ -t 0 ] || sudo -n true 2>/dev/null; }; then
    echo sudo env
  else
    return 1
  fi
}

install_packages() {
  command -v apt-get >/dev/null && root=$(as_root) || return
  echo "$0: installing with apt-get:$*" >&2
  $root apt-get update -qq >&2 &&
    $root DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends $* >&2
}

require() {
  packages=
  for need in $(unmet "$@"); do
    echo "$0: ${need%:*} is missing (apt package ${need#*:})" >&2
    packages="$packages ${need#*:}"
  done
  if [ -n "$packages" ] && ! install_packages "$packages"; then
    echo "$0: run: sudo apt-get install$packages" >&2
    exit 2
  fi
  if ! command -v npm >/dev/null || ! node -e '
    const [major, minor] = process.versions.node.split(".").map(Number);
    process.exit(major > 20 || (major === 20 && minor >= 19) ? 0 : 1)'; then
    echo "$0: Node 20.19 or later is needed, with npm (apt packages nodejs and npm, from Debian 13 on)" >&2
    exit 2
  fi
}

# A distribution has one CMake, so the oldest and the newest that we support come from conda-forge. So does a git
# that is new enough for reftable, the oldest and the newest GNU Make, and a Ninja that hashes its commands anew.
install_conda_tools() {
  conda=$(command -v micromamba || command -v mamba || command -v conda) || conda=
  for spec in cmake=3.20 cmake=4.4 git=2.56 make=4.2 make=4.4 ninja=1.13; do
    tool=${spec%=*} version=${spec#*=}
    [ ! -x ".tools/$tool-$version/bin/$tool" ] || continue
    if [ -z "$conda" ]; then
      echo "$0: the tests with $tool $version are skipped; install micromamba or conda to run them" >&2
      continue
    fi
    echo "$0: installing $tool $version from conda-forge into .tools/" >&2
    "$conda" create --yes --quiet --prefix "$PWD/.tools/$tool-$version" \
      --override-channels --channel conda-forge "$spec" >&2
  done
}

# No dependency needs its install script, and the build is named so that it runs exactly once.
install_and_build() {
  npm ci --include=dev --ignore-scripts --no-audit --no-fund --loglevel=error >&2
  npm run --silent build >&2
}
