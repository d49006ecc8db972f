# The hook for zsh. `unstale hook zsh` sets __unstale_registry and __unstale_publish.
# While nothing changes, a prompt runs builtins only. Locals are prefixed so that they hide no variable.

# zsh itself keeps the last command's status for the prompt.
__unstale_hook() {
  # Under ALL_EXPORT our variables would be exported, and under XTRACE secrets would be printed.
  emulate -L zsh -o no_all_export -o no_xtrace
  local __u_entry=$__unstale_registry${PWD:A} __u_name __u_values __u_seen
  until [[ -f $__u_entry/.unstale ]]; do
    (( $#__u_entry > $#__unstale_registry )) || return 0
    __u_entry=${__u_entry%/*}
  done
  # Unlike `read`, which takes a byte at a time, $(<file) reads at once. It starts no process.
  local -a __u_lines=("${(@f)$(<$__u_entry/.unstale)}")
  local __u_root=$__u_lines[1] __u_names=$__u_lines[2]
  [[ -n $__u_names ]] || return 0
  for __u_name in ${(s: :)__u_names}; do
    if [[ $__u_name == *\** ]]; then
      set -- "$@" ${(k)parameters[(I)$__u_name]}
    elif [[ -v $__u_name ]]; then
      set -- "$@" $__u_name
    fi
  done
  for __u_name in ${(o)@:#(_|PWD|OLDPWD)}; do
    [[ $parameters[$__u_name] == *-export* ]] && __u_values+="$__u_name=${(qP)__u_name} "
  done
  __u_values="$__u_root $__u_names $__u_values"
  [[ $__u_values != "$__unstale_values" && -f $__unstale_publish ]] || return 0
  __u_seen=$(builtin print -r -- "${__unstale_seen[$__u_root]-$__unstale_baseline}" |
    /bin/sh "$__unstale_publish" "$__u_root" "$__u_names" "$__u_lines[3]") || return 0
  __unstale_seen[$__u_root]=$__u_seen
  __unstale_values=$__u_values
}

() {
  emulate -L zsh -o no_all_export -o no_xtrace
  export UNSTALE_HOOK=zsh
  typeset -g +x __unstale_registry __unstale_publish __unstale_values
  typeset -gA __unstale_seen
  (( $+__unstale_baseline )) || typeset -g __unstale_baseline="$(/bin/sh "$__unstale_publish")"
  # The hook goes last, because direnv puts itself first whenever it is loaded.
  typeset -ga precmd_functions=(${precmd_functions:#__unstale_hook} __unstale_hook)
}
