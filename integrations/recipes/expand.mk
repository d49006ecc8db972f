# The first makefile of `make -B` in the sandbox of observer/sandbox.c, which reports each command of a recipe in place
# of starting it. src/make/expansion/parse.ts reads the output.
#
# Make expands IFS just before it starts a command, and no project sets IFS, so that is where we name the target.

unstale.self := $(lastword $(MAKEFILE_LIST))
# No catch-all rule of the project must try to remake this file, and makefiles find their own folder by the list.
$(unstale.self): ;
MAKEFILE_LIST := $(filter-out $(unstale.self),$(MAKEFILE_LIST))

# A make that a $(shell) call starts reads this file too. It has not got our IFS, and runs as usual.
ifeq ($(value IFS),$$(unstale.announce))

# This file exists only in the sandbox. Outside it, we stop before any makefile of the project is read.
$(if $(file <$(value UNSTALE_SANDBOX)/inside),,$(error unstale: no sandbox))

# From Make 4.4, a `$(shell $(MAKE) ...)` would inherit our options.
unexport MAKEFLAGS MFLAGS IFS

# With an unusual IFS, make hands each command to the shell. Otherwise it would not try a program that is not built yet.
unstale.announce = $(if $(value @),$(info <|>target<|>$@<|>$^<|>$|<|>$%)unusual)

# Make expands GPATH once, when it has read all makefiles. What they ran so far, the real make will run too. But it
# may never reach a recipe, so from here on a $(shell) call must not even contact a server.
override GPATH = $(file >$(value UNSTALE_SANDBOX)/offline)$(info <|>makefiles<|>$(MAKEFILE_LIST)<|>$(.DEFAULT_GOAL))

# rules.mk cannot ask unstale from the sandbox. We print its question for the rules of unstale.toml as a script. For
# a tree we answer with a stamp that exists, since the real make compares the real one.
unstale.ask = $(if $(filter rules,$1),$(info <|>rules<|>for pair in $(unstale.arguments); do command export "$$pair";\
  done 2>/dev/null; exec $(call unstale.script,ask.sh) $(unstale.question)),.)

# A rule for each header that a dependency file names, and that is gone.
$(eval $(file <$(value UNSTALE_SANDBOX)/rules))

endif
