# Part of `make -nB`, which prints every recipe as it expands. src/recipes/expansion.ts reads what this prints.
#
# Make expands .SHELLFLAGS just before it prints a command, so that is where we name the command's target. The flags
# then make the project's own SHELL run expand.sh, since make runs some commands even under -n.

# From Make 4.4, a `$(shell $(MAKE) ...)` would inherit our options.
unexport MAKEFLAGS MFLAGS

define unstale.newline


endef

# Prints the variables of UNSTALE_EXPANDING that a makefile or an argument sets, each by the function $1.
unstale.entries = $(subst $(unstale.newline),\n,$(foreach unstale.name,$(UNSTALE_EXPANDING),$(if \
  $(filter file override command,$(origin $(unstale.name))),<|>$(unstale.name)=$($1))))
unstale.expanded = $($(unstale.name))
# For a target we print the unexpanded text. A $(shell) in the value also expands our flags, which would recurse.
unstale.text = $(value $(unstale.name))

# While make remakes the makefiles, it leaves -n out of MAKEFLAGS.
unstale.phase = $(findstring n,$(firstword $(MAKEFLAGS)))
unstale.announce = $(info <|>target<|>$@<|>$(unstale.phase)<|>$^$(call unstale.entries,unstale.text))
unstale.flags = $(if $(value @),$(unstale.announce)$(dir $(unstale.hook))expand.sh,-c)

# Make expands GPATH once, when it has read all makefiles. By then one of them may have overridden .SHELLFLAGS.
override GPATH = $(eval override .SHELLFLAGS = $$(unstale.flags))$(info <|>makefiles<|>$(MAKEFILE_LIST))\
  $(info <|>values$(call unstale.entries,unstale.expanded))$(info <|>texts$(call unstale.entries,unstale.text))
