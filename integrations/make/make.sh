#!/bin/sh
# The steps of rules.mk that need a shell. The stamps are in .unstale/make/.
#
#   reserve                      prints the name of a new private file, for make to fill
#   unset NAME FOLDER            these three print the stamp of a variable, for the targets of FOLDER
#   inherited NAME FOLDER
#   handed NAME FOLDER FILE
#   stamp STAMP                  creates a stamp, and removes the rest of its group
#   forget STAMP                 removes a stamp
#   ask FILE ROOT WORDS...       runs ask.sh with the variables that FILE passes on
#
# Once a stamp exists, make compares dates. So on a file system that keeps whole seconds, a target that was left out of
# a build within the second in which it was written does not catch up.

unstale_dir=${0%/*}
# `unstale vendor` inserts fallback.sh here.

# The salt lies outside the tree, in the folder that `private` names. Where that cannot be read, as without unstale or
# in a copy on another machine, it lies beside the stamps. That is the only place which `sudo make` would find too.
unstale_salt_file=$unstale_dir/make/salt
if [ ! -s "$unstale_salt_file" ]; then
  if [ -f "$unstale_dir/private" ] && IFS= read -r unstale_private <"$unstale_dir/private" && [ -r "$unstale_private/salt" ]; then
    unstale_salt_file=$unstale_private/salt
  else
    (
      umask 077
      mkdir -p -- "$unstale_dir/make" && cd -- "$unstale_dir/make" >/dev/null && echo '*' >../.gitignore || exit
      # Of several makes that start at once, only the first can create the link.
      od -An -N16 -tx1 /dev/urandom | tr -d ' \t' >"salt.$$" && ln "salt.$$" salt 2>/dev/null
      rm -f "salt.$$"
      [ -s salt ]
    ) || exit
  fi
fi

# name_stamp NAME FOLDER, with the salted value on standard input. The salt keeps a stamp's name, which
# build logs show, from confirming a guess at a secret. FOLDER is made relative, to survive a move.
name_stamp() {
  case $1 in *[!A-Za-z0-9_.-]*)
    echo "unstale: unstale-env takes names of letters, digits, '_', '.' and '-'" >&2
    return 2
    ;;
  esac
  cd -P -- "$unstale_dir/.." || return
  # shellcheck disable=SC2046 # two lines, each a sum and a name
  set -- "$1" $(
    sha256sum /dev/fd/3 - 3<<END
${2#"$PWD"}
END
  )
  [ $# = 5 ] && printf 'env.%s.%.8s.%.16s\n' "$1" "$2" "$4"
}

salted() {
  read -r unstale_salt <"$unstale_salt_file"
  printf '%s\n%s.\n' "$unstale_salt" "$1"
}

pass_on() {
  for unstale_pair; do
    case ${unstale_pair%%=*} in
      [0-9]* | *[!A-Za-z0-9_]*) ;;
      *) command export "$unstale_pair" ;;
    esac
  done
}

case $1 in
  reserve)
    mktemp /dev/shm/unstale.XXXXXXXXXX 2>/dev/null || mktemp
    ;;
  unset)
    salted '' | name_stamp "$2" "$3"
    ;;
  inherited)
    # A shell cannot read these names, or gives them values of its own.
    case $2 in [0-9]* | *[!A-Za-z0-9_]* | _ | IFS | OPTIND | PPID | PS[1-4] | PWD | OLDPWD | SHLVL) exit ;; esac
    eval "unstale_value=\${$2+=\$$2}"
    [ -z "$unstale_value" ] || salted "$unstale_value" | name_stamp "$2" "$3"
    ;;
  handed)
    exec 4<"$4"
    rm -f -- "$4"
    cat -- "$unstale_salt_file" - <&4 | name_stamp "$2" "$3"
    ;;
  stamp)
    # The others are removed first, so that if we are killed in between, no outdated stamp remains.
    for unstale_other in "$unstale_dir/make/${2%.*}".*; do
      [ "$unstale_other" = "$unstale_dir/make/$2" ] || [ ! -e "$unstale_other" ] || rm -f -- "$unstale_other" || exit
    done
    [ -e "$unstale_dir/make/$2" ] || true >"$unstale_dir/make/$2"
    ;;
  forget)
    rm -f -- "$unstale_dir/make/$2"
    ;;
  ask)
    # shellcheck disable=SC1090 # rules.mk has just written it
    . "$2"
    rm -f -- "$2"
    shift 2
    exec /bin/sh "$unstale_dir/ask.sh" "$@"
    ;;
esac
