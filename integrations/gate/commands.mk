# Each make that builds a target reads this before the target's build.make. Its recipes then run through the launcher.
ifneq ($(wildcard .unstale-gate/launch),)
export UNSTALE_SHELL := $(if $(filter command line,$(origin SHELL)),$(SHELL),/bin/sh)
export UNSTALE_OUTPUT = $@
# A build with nothing to do runs only these, and make starts them faster if it has its usual shell.
override SHELL = $(if $(filter %/depend %/clean,$@),$(UNSTALE_SHELL),.unstale-gate/launch)
endif

# The outputs that are stale, though their dates do not show it.
unstale_equals := =
include $(wildcard .unstale-gate/stale.mk)
