# `unstale make` names this file in MAKEFILES, so every make of the build reads it before its own makefiles. It asks
# unstale for a plan, which forces the stale targets and gives a label to each target that is to be observed.
# Our variables' names hold a dot, which keeps a bare `export` from passing them on.

unstale.hook := $(lastword $(MAKEFILE_LIST))
# No catch-all rule of the project must try to remake this file.
$(unstale.hook): ;

ifeq ($(value .SHELLFLAGS),$$(unstale.flags))
include $(dir $(unstale.hook))expand.mk
else
unstale.plan := $(foreach SHELL,/bin/sh,$(foreach .SHELLFLAGS,-c,$(shell /bin/sh $(dir $(unstale.hook))hook.sh)))
endif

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

$(eval $(file <$(unstale.plan)))
endif
