# The hook for fish 3. `unstale hook fish` sets __unstale_registry and __unstale_publish.
# While nothing changes, a prompt runs builtins only. Locals are prefixed so that they hide no variable.

function __unstale_check
    set -l fish_trace
    if test "$PWD" != "$__unstale_pwd"
        set -g __unstale_pwd $PWD
        set -l __u_entry $__unstale_registry
        set -g __unstale_entries
        for __u_part in (builtin pwd -P 2>/dev/null | string split --no-empty /)
            set __u_entry $__u_entry/$__u_part
            set --prepend __unstale_entries $__u_entry/.unstale
        end
    end
    for __u_entry in $__unstale_entries
        test -f $__u_entry; or continue
        # The file is read in one piece, since `read` takes a byte at a time when it reads lines.
        read --null --local __u_text <$__u_entry; or return
        if test "$__u_text" != "$__unstale_text"
            set -g __unstale_text $__u_text
            set -g __unstale_lines (string split \n -- $__u_text)
            set -l __u_names (string replace --all '*' '\w*' -- $__unstale_lines[2] | string replace --all ' ' '|')
            set -g __unstale_pattern "^(?:$__u_names)(?: |\$)"
        end
        set -l __u_values $__u_text (string match --entire --regex -- $__unstale_pattern (set --export --long))
        test "$__u_values" != "$__unstale_values" -a -f $__unstale_publish; or return

        set -l __u_key __unstale_seen_(string escape --style=var -- $__unstale_lines[1])
        set -q $__u_key; or set -g $__u_key $__unstale_baseline
        set -l __u_seen (printf '%s\n' $$__u_key | /bin/sh $__unstale_publish $__unstale_lines[1..3])
        and set -g $__u_key $__u_seen
        and set -g __unstale_values $__u_values
        return
    end
end

# Handlers run in the order of their definition, so ours is defined again once direnv's exists. At the prompt
# where that happens, direnv's handler is called from here.
function __unstale_subscribe
    function __unstale_hook --on-event fish_prompt
        if not set -q __unstale_after_direnv; and functions -q __direnv_export_eval
            set -g __unstale_after_direnv
            __direnv_export_eval
            __unstale_subscribe
        end
        __unstale_check
    end
end

set -gx UNSTALE_HOOK fish
set -q __unstale_baseline; or set -g __unstale_baseline (/bin/sh $__unstale_publish)
set -e __unstale_after_direnv
__unstale_subscribe
