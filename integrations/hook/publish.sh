# The part of the shell hook that all shells share. It runs as their child, so it sees exactly what a
# build would, and only when the shell suspects a change.
#
#   sh publish.sh                      prints the environment, one dotenv line for each variable
#   sh publish.sh ROOT NAMES IGNORED   reads such lines, the values that the shell was last seen with in
#                                      this workspace; writes the snapshot if a tracked one differs; and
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

# A repository that is cloned over a started workspace may ship a .unstale, or a link of that name. The test
# rejects both: git cannot create a private folder, and stat does not follow a link.
write_snapshot() {
  [ "$(stat -c '%F %a %u' -- "$root/.unstale" 2>/dev/null)" = "directory 700 $(id -u)" ] || return
  temporary=$(mktemp -- "$root/.unstale/.env.XXXXXX.unstale-tmp") || return
  printf '%s\n' "$1" >"$temporary" && mv -fT -- "$temporary" "$root/.unstale/env" && return
  rm -f -- "$temporary"
}

tracked=$(pick 1 "$now")
if [ "$tracked" != "$(pick 1 "$seen")" ]; then
  # Ctrl-C at the prompt must not leave a second file with secrets in it.
  trap '' HUP INT
  write_snapshot "$tracked"
fi

# An untracked variable keeps its old value here, so that its change is published once it is tracked.
printf '%s\n' "$tracked"
pick 0 "$seen"
