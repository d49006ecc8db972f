# The hook for bash 4.4 and later. `unstale hook bash` sets __unstale_registry and __unstale_publish.
# While nothing changes, a prompt runs builtins only. Locals are prefixed so that they hide no variable.
# It starts one subshell after each `cd`, to resolve links. A tracked pattern that begins with `*`, such as `*_ROOT`,
# makes each prompt search all variables.

# Finds the registry's entry for this folder, or for the nearest one above it.
__unstale_find() {
  if [[ $PWD != "$__unstale_pwd" ]]; then
    __unstale_pwd=$PWD
    __unstale_real=$(builtin pwd -P 2>/dev/null)
  fi
  __u_entry=$__unstale_registry$__unstale_real
  until [[ -f $__u_entry/.unstale ]]; do
    ((${#__u_entry} > ${#__unstale_registry})) || return 1
    __u_entry=${__u_entry%/*}
  done
}

# Bash cannot list exported variables without a subshell, and a loop over the names is slow. So the names are
# compiled into a function, which is redefined only when the entry changes. It expands the named variables in
# one assignment, and lists the names that could match a pattern.
__unstale_compile() {
  local __u_word __u_letter __u_named='' __u_listed=''
  __unstale_entry=("${__u_lines[@]}")
  __unstale_patterns=''
  __unstale_values=''
  for __u_word in ${__u_lines[1]}; do
    [[ $__u_word == *\** ]] && __unstale_patterns+="|$__u_word"
    case $__u_word in
      *[![:alnum:]_*]*) ;;
      \**) for __u_letter in {A..Z} {a..z} _; do __u_listed+=" \${!$__u_letter@}"; done ;;
      *\**) __u_listed+=" \${!${__u_word%%\**}@}" ;;
      *) __u_named+="\${$__u_word@A};" ;;
    esac
  done
  eval "__unstale_expand() { __u_values=\"$__u_named\"; __u_candidates=($__u_listed); }"
}

__unstale_check() {
  local IFS=$' \t\n' __u_entry __u_lines __u_values __u_candidates __u_name __u_seen
  __unstale_find || return 0
  mapfile -t -n 3 __u_lines 2>/dev/null <"$__u_entry/.unstale" || return 0
  local __u_root=${__u_lines[0]}
  [[ -n $__u_root ]] || return 0
  [[ $__u_root == "${__unstale_entry[0]}" && ${__u_lines[1]} == "${__unstale_entry[1]}" ]] || __unstale_compile
  __unstale_expand
  for __u_name in "${__u_candidates[@]}"; do
    [[ $__u_name == @($__unstale_patterns) && $__u_name != @(_|PWD|OLDPWD) && ${!__u_name@a} == *x* ]] &&
      __u_values+="${!__u_name@A};"
  done
  [[ $__u_values != "$__unstale_values" && -f $__unstale_publish ]] || return 0
  __u_seen=$(builtin printf '%s\n' "${__unstale_seen[$__u_root]-$__unstale_baseline}" |
    /bin/sh "$__unstale_publish" "${__u_lines[@]}") || return 0
  __unstale_seen[$__u_root]=$__u_seen
  __unstale_values=$__u_values
}

# Under `set -a` our variables would be exported, and under `set -x` secrets would be printed.
__unstale_hook() {
  { local __u_status=$? -; set -f +aeuvx; } 2>/dev/null
  __unstale_check
  return "$__u_status"
}

__unstale_load() {
  { local -; set +aeuvx; } 2>/dev/null
  export UNSTALE_HOOK=bash
  export -n __unstale_registry __unstale_publish
  if [[ -z ${__unstale_baseline+loaded} ]]; then
    __unstale_baseline=$(/bin/sh "$__unstale_publish")
    declare -gA __unstale_seen
  fi
  # The hook goes last, because direnv puts itself first whenever it is loaded.
  if [[ ${PROMPT_COMMAND[*]} == *__unstale_hook* ]]; then
    return
  elif ((${#PROMPT_COMMAND[@]} > 1)); then
    PROMPT_COMMAND+=(__unstale_hook)
  else
    PROMPT_COMMAND=${PROMPT_COMMAND:+$PROMPT_COMMAND$'\n'}__unstale_hook
  fi
}

__unstale_load
unset -f __unstale_load
