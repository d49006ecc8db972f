# Completes unstale's commands in bash.

__unstale_complete() {
  local typed=${COMP_WORDS[COMP_CWORD]} word folder
  local -a before=("${COMP_WORDS[@]:1:COMP_CWORD-1}")
  # Right after `--option=`, the word under the cursor is the sign itself.
  [[ $typed == = ]] && typed=
  COMPREPLY=()
  while IFS=$'\t' read -r word _; do
    if [[ $word == :folders ]]; then
      compopt -o filenames 2>/dev/null
      while IFS= read -r folder; do COMPREPLY+=("$folder"); done < <(compgen -d -- "$2")
    else
      COMPREPLY+=("$word")
    fi
  done < <(command unstale complete -- "${before[@]}" "$typed" 2>/dev/null)
}

complete -F __unstale_complete unstale
