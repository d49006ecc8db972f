# The part of the shell hook that all shells share. It runs as their child, so it sees exactly what a
# build would, and only when the shell suspects a change.
#
#   sh publish.sh                      prints the environment, one dotenv line for each variable
#   sh publish.sh ROOT NAMES IGNORED   reads such lines, the values that the shell was last seen with in
#                                      this workspace; publishes the tracked ones if one differs; and
#                                      prints the lines for next time

# This comes first, since any assignment here could change an exported variable of the same name.
now=$(command -p awk 'BEGIN {
  for (name in ENVIRON) {
    if (name !~ /^[A-Za-z_][A-Za-z0-9_]*$/) continue
    value = ENVIRON[name]
    gsub(/[\\"$`]/, "\\\\&", value)
    gsub(/\n/, "\\n", value)
    gsub(/\r/, "\\r", value)
    print name "=\"" value "\""
  }
}')

if [ $# -eq 0 ]; then
  printf '%s\n' "$now"
  exit
fi

case ${XDG_STATE_HOME-} in
  /*) registry=$XDG_STATE_HOME/unstale/registry ;;
  *) registry=${HOME-}/.local/state/unstale/registry ;;
esac
export LC_ALL=C PATH="/usr/bin:/bin:$PATH"
root=$1 names=$2 ignored=$3
seen=$(cat)

# pick 1|0 LINES: the lines of the variables that are tracked, or of those that are not.
pick() {
  printf '%s\n' "$2" | awk -F= -v wanted="$1" -v names="$names" -v ignored="$ignored" '
    function expression(words) {
      gsub(/\*/, ".*", words)
      gsub(/ /, "|", words)
      return words == "" ? "^$" : "^(" words ")$"
    }
    BEGIN { names = expression(names); ignored = expression(ignored) }
    NF && ($1 == "PATH" || ($1 ~ names && $1 !~ ignored)) == wanted
  ' | sort -t= -k1,1
}

# The lines of the untracked variables whose values occur in a tracked one other than PATH. They let unstale see
# that CFLAGS holds the value of GITHUB_TOKEN, although the project never reads that variable.
contained() {
  { printf '%s\n\n' "$1"; pick 0 "$now"; } | awk '
    !NF { untracked = 1; next }
    !untracked { if (!/^PATH=/) values = values $0 "\n"; next }
    { value = substr($0, index($0, "=") + 2); sub(/"$/, "", value) }
    length(value) >= 4 && index(values, value)'
}

# Some values may be secret, so all go to the private runtime folder. The daemon makes the snapshot from them.
# That folder may lie in /tmp, so one of another user is refused, and so is a link, which stat does not follow.
publish() {
  file=$(sed -n 's/^publish=//p' "$registry$root/.unstale" 2>/dev/null)
  [ -n "$file" ] || return
  mkdir -m 700 -- "${file%/*}" 2>/dev/null
  [ "$(stat -c '%F %a %u' -- "${file%/*}" 2>/dev/null)" = "directory 700 $(id -u)" ] || return
  temporary=$(mktemp -- "$file.XXXXXX.unstale-tmp") || return
  { printf '%s\n' "$1"; contained "$1"; } >"$temporary" && mv -fT -- "$temporary" "$file" && return
  rm -f -- "$temporary"
}

tracked=$(pick 1 "$now")
if [ "$tracked" != "$(pick 1 "$seen")" ]; then
  # Ctrl-C at the prompt must not leave a second file with secrets in it.
  trap '' HUP INT
  publish "$tracked"
fi

# An untracked variable keeps its old value here, so that its change is published once it is tracked.
printf '%s\n' "$tracked"
pick 0 "$seen"
