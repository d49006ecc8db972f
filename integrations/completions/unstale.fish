# Completes unstale's commands in fish.

function __unstale_complete
    set -l before (commandline -opc)
    set -l typed (commandline -ct)
    set -e before[1]
    for line in (command unstale complete -- $before "$typed" 2>/dev/null)
        if test "$line" = :folders
            __fish_complete_directories "$typed"
        else
            printf '%s\n' $line
        end
    end
end

complete -c unstale -f -a '(__unstale_complete)'
