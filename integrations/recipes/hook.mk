# `unstale make` names this file in MAKEFILES, so every make of the build reads it before its own makefiles. It asks
# unstale for a plan, which forces the stale targets and gives a label to each target that is to be observed.
# Our variables' names hold a dot, which keeps a bare `export` from passing them on.

unstale.hook := $(lastword $(MAKEFILE_LIST))
# No catch-all rule of the project must try to remake this file.
$(unstale.hook): ;
# The build's folder. Its path leads through /proc, so it vanishes when unstale ends.
unstale.build := $(dir $(unstale.hook))

# Makefiles find their own folder by this list.
MAKEFILE_LIST := $(filter-out $(unstale.hook),$(MAKEFILE_LIST))

# The project's SHELL may be anything; with the default one, make starts our command directly. Make 4.4 expands a
# recipe's environment for that command too, so we hide the target's name meanwhile.
unstale.shell = $(foreach @,/,$(foreach SHELL,/bin/sh,$(foreach .SHELLFLAGS,-c,$(shell $1))))
# $(call unstale.tell,QUESTION NUMBER) gives the answer of src/make/server.ts.
unstale.tell = $(if $(realpath $(unstale.build)socket),$(call unstale.shell,$(unstale.build)launcher --ask $(unstale.build) $1))

unstale.plan := $(call unstale.tell,plan 0)

ifneq ($(value unstale.plan),)
# The plan writes these in place of the characters that a makefile cannot hold in a name.
unstale.empty :=
unstale.space := $(unstale.empty) $(unstale.empty)
unstale.hash := \#
unstale.colon := :
unstale.equals := =
unstale.semicolon := ;

unstale.label = $(or $(value unstale.label.$@),$(if $(filter-out /,$@),$(unstale.others)))

# Make expands this with a recipe's environment, just before the recipe's first command. It notes the start in the
# journal. If the old target must be saved, or the recipe may be skipped, it tells unstale. It gives the label, or `skip`.
unstale.start = $(if $(value unstale.started.$@),,$(eval unstale.started.$$@ := $$(unstale.begin)))$(value unstale.started.$@)
unstale.begin = $(strip $(unstale.note)$(or $(unstale.reach),$(unstale.label)))
unstale.note = $(if $(and $(value unstale.label.$@),$(realpath $(unstale.build)started)),\
  $(file >>$(unstale.build)started,$(unstale.label) $(unstale.folder) $@))
unstale.reach = $(if $(value unstale.asks.$(unstale.label)),$(call unstale.tell,reach $(unstale.label)))

$(eval $(file <$(unstale.plan)))
endif
