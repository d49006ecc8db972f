# `unstale make` names this file in MAKEFILES, so every make of the build reads it before its own makefiles. It asks
# unstale for a plan, which forces the stale targets and gives a label to each target that is to be observed.
# Our variables' names hold a dot, which keeps a bare `export` from passing them on.

unstale.hook := $(lastword $(MAKEFILE_LIST))
# No catch-all rule of the project must try to remake this file.
$(unstale.hook): ;

# The project's SHELL may be anything; with the default one, make starts our command directly.
unstale.shell = $(foreach SHELL,/bin/sh,$(foreach .SHELLFLAGS,-c,$(shell $1)))
unstale.plan := $(call unstale.shell,/bin/sh $(dir $(unstale.hook))hook.sh)

# Makefiles find their own folder by this list.
MAKEFILE_LIST := $(filter-out $(dir $(unstale.hook))%,$(MAKEFILE_LIST))

ifneq ($(value unstale.plan),)
# The plan writes these in place of the characters that a makefile cannot hold in a name.
unstale.empty :=
unstale.space := $(unstale.empty) $(unstale.empty)
unstale.hash := \#
unstale.colon := :
unstale.equals := =
unstale.semicolon := ;

unstale.label = $(value unstale.label.$@)

# Make expands this with a recipe's environment, just before the recipe's first command. It notes the start in the
# journal, and runs the command that saves the old target. Make 4.4 expands the environment for that command too, so
# we hide the target's name meanwhile.
unstale.start = $(if $(value unstale.started.$@),,$(eval unstale.started.$$@ := yes)$(unstale.note)$(unstale.save))
unstale.note = $(file >>$(unstale.journal),$(unstale.label) $(unstale.folder) $@)
unstale.save = $(if $(value unstale.save.$@),$(call unstale.unlabelled,$(value unstale.save.$@)))
unstale.unlabelled = $(foreach @,/,$(call unstale.shell,$1))

$(eval $(file <$(unstale.plan)))
endif
