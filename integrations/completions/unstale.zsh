#compdef unstale

_unstale() {
  local line found=1
  local -a candidates
  for line in ${(f)"$(command unstale complete -- "${(@Q)words[2,CURRENT-1]}" "${(Q)PREFIX}" 2>/dev/null)"}; do
    if [[ $line == :folders ]]; then
      _directories && found=0
    else
      candidates+=("${${line%$'\t'}/$'\t'/:}")
    fi
  done
  _describe unstale candidates && found=0
  return found
}

if [[ $funcstack[1] == _unstale ]]; then
  _unstale "$@"
else
  (( $+functions[compdef] )) || { autoload -Uz compinit && compinit -i }
  compdef _unstale unstale
fi
