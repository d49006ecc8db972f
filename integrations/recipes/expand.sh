# SHELL expand.sh COMMAND: runs the command of a $(shell) call, and no command of a recipe.
#
# Only $(shell) gives a command a pipe as its output. The output of the make that expands the recipes is a file.
if [ -p /proc/self/fd/1 ]; then eval "shift; $1"; fi
