#!/bin/sh
# sh ask.sh ROOT WORDS...: a build asks the workspace at ROOT for one step.
#
# The answer goes to standard output and messages to standard error; the status is 0, 1 or 2. The protocol is
# in daemon/api/fifo-server.ts, and the FIFO's name ends with its number. Every variable has a prefix, since
# assigning to an exported one would change the build's environment.

if [ $# -lt 2 ]; then
  echo "unstale: usage: sh ask.sh ROOT WORDS..." >&2
  exit 2
fi

# The job that started this build blocks the queue, so a request would wait for ever.
if [ -n "${UNSTALE_JOB-}" ] && [ "${UNSTALE_JOB_ROOT-}" -ef "$1" ]; then exit 0; fi

# The link leads through /proc to the daemon's own descriptor, so a dead or reused pid fails the test.
daemon_listens() {
  [ "$unstale_fifo.reader" -ef "$unstale_fifo" ]
}

daemon_runs() {
  daemon_listens && read -r unstale_stat <"/proc/$unstale_pid/stat" || return
  case ${unstale_stat##*) } in [Tt]*) return 1 ;; esac
} 2>/dev/null

find_daemon() {
  [ -f "$1/.unstale/daemon" ] &&
    { read -r unstale_pid && IFS= read -r unstale_root && IFS= read -r unstale_fifo; } <"$1/.unstale/daemon" &&
    unstale_fifo=$unstale_fifo-2 && [ "$unstale_root" -ef "$1" ] && [ -p "$unstale_fifo" ] && [ -O "$unstale_fifo" ] &&
    [ /proc/self -ef "/proc/$$" ] && daemon_listens
} 2>/dev/null

# `read` has no timeout, but it returns when its pipe has no writer. This timer is the only lasting writer.
start_timer() {
  {
    PATH=/usr/bin:/bin:$PATH
    exec sleep 1
  } &
} >/proc/self/fd/8 2>/dev/null

stop_timer() {
  kill -9 $!
  wait $!
} 2>/dev/null

# Exits with the daemon's status, or returns if there will be none. Descriptor 8 is our pipe.
ask_daemon() {
  { echo $$ 1<>"$unstale_fifo"; } 2>/dev/null || return
  # unstale_left is the seconds of silence that remain. It starts at 0, since a daemon that cannot see us in
  # /proc never answers.
  unstale_left=0 unstale_line=''
  unstale_timeout=${UNSTALE_TIMEOUT_S-}
  case $unstale_timeout in
    '' | 0* | *[!0-9]*) unstale_timeout=60 ;;
  esac
  start_timer || return
  while :; do
    if IFS= read -r unstale_part <&8; then
      unstale_line=$unstale_line$unstale_part
      case $unstale_line in
        '') continue ;;
        e*) printf '%s\n' "${unstale_line#?}" >&2 ;;
        o*) printf '%s\n' "${unstale_line#?}" ;;
        p*) printf %s "${unstale_line#?}" ;;
        x*) stop_timer; exit "${unstale_line#?}" ;;
        n*) stop_timer; return ;;
      esac
      unstale_left=$unstale_timeout unstale_line=''
    else
      unstale_line=$unstale_line$unstale_part
      wait $!
      [ $((unstale_left -= 1)) -ge 0 ] && daemon_runs && start_timer || return
    fi
  done
}

# Identifies the outermost make or ninja among our ancestors, by its pid and start time.
find_build() {
  unstale_build=$$ unstale_pid=$PPID
  while read -r unstale_stat <"/proc/$unstale_pid/stat"; do
    # shellcheck disable=SC2086 # the fields after the name are plain words
    set -- ${unstale_stat##*) }
    case $unstale_stat in *make\)* | *ninja\)*) unstale_build=$unstale_pid-${20} ;; esac
    unstale_pid=$2
  done
} 2>/dev/null

# Only the first step of a build warns, and it creates a mark file. A step that cannot create the file warns
# too.
warn_once() {
  find_build
  unstale_mark=$1/.unstale/warned.$unstale_build
  if (set -C && true >"$unstale_mark") 2>/dev/null; then
    for unstale_old in "$1"/.unstale/warned.*; do
      [ "$unstale_old" = "$unstale_mark" ] || rm -f -- "$unstale_old"
    done
  elif [ -e "$unstale_mark" ]; then
    return
  fi
  echo "unstale: warning: unstale is not installed, so this build may be stale; install it again" >&2
}

if find_daemon "$1"; then
  if [ -p /proc/self/fd/8 ] && [ /proc/self/fd/8 -ef /proc/self/fd/0 ]; then
    ask_daemon
  else
    # A here-document is a pipe that costs no process. Before 5.1, bash makes it a file.
    exec 8<<END

END
    if [ -p /proc/self/fd/8 ]; then
      ask_daemon
    else
      true | /bin/sh "$0" "$@" 8<&0
      exit
    fi
  fi
  exec 8<&-
fi

unstale_root=$1
shift
set -- -C "$unstale_root" step -- "$@"
if [ -f "$unstale_root/.unstale/program" ] &&
  { IFS= read -r unstale_node && IFS= read -r unstale_cli; } 2>/dev/null <"$unstale_root/.unstale/program" &&
  [ -x "$unstale_node" ] && [ -f "$unstale_cli" ]; then
  exec "$unstale_node" --disable-wasm-trap-handler "$unstale_cli" "$@"
fi
case $0 in
  */*) unstale_cli=${0%/*}/../bin/unstale.js ;;
  *) unstale_cli=../bin/unstale.js ;;
esac
if [ -f "$unstale_cli" ] && command -v node >/dev/null; then exec node --disable-wasm-trap-handler "$unstale_cli" "$@"; fi
if command -v unstale >/dev/null; then exec unstale "$@"; fi
warn_once "$unstale_root"
exit 0
