# The first makefile of `make -nB`, which prints every recipe as it expands. src/make/expansion.ts reads the output.
#
# Even under -n, make runs $(shell), $(file) and some commands. So it runs in the sandbox of observer/sandbox.c.
# Make expands IFS just before it prints a command, and no project sets IFS, so that is where we name the target.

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

define unstale.newline


endef

# Prints the variables of UNSTALE_EXPANDING that a makefile or an argument sets, each by the function $1.
unstale.entries = $(subst $(unstale.newline),\n,$(foreach unstale.name,$(UNSTALE_EXPANDING),$(if \
  $(filter file override command,$(origin $(unstale.name))),<|>$(unstale.name)=$($1))))
unstale.expanded = $($(unstale.name))
# For a target we print the unexpanded text. A $(shell) in the value also expands IFS, which would recurse.
unstale.text = $(value $(unstale.name))

# While make remakes the makefiles, it leaves -n out of MAKEFLAGS.
unstale.phase = $(findstring n,$(firstword $(MAKEFLAGS)))
unstale.announce = $(if $(value @),$(info <|>target<|>$@<|>$(unstale.phase)<|>$^$(call unstale.entries,unstale.text)))

# Make expands GPATH once, when it has read all makefiles. What they ran so far, the real make will run too. But it
# may never reach a recipe, so from here on a $(shell) call must not even contact a server.
override GPATH = $(file >$(value UNSTALE_SANDBOX)/offline)$(info <|>makefiles<|>$(MAKEFILE_LIST))\
  $(info <|>values$(call unstale.entries,unstale.expanded))$(info <|>texts$(call unstale.entries,unstale.text))

# rules.mk cannot ask unstale from the sandbox. We print its question for the rules of unstale.toml as a script. For
# a tree we answer with a stamp that exists, since the real make compares the real one.
unstale.ask = $(if $(filter rules,$1),$(info <|>rules<|>for pair in $(unstale.arguments); do command export "$$pair";\
  done 2>/dev/null; exec $(call unstale.script,ask.sh) $(unstale.question)),.)

endif
