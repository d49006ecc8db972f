# Prerequisites that change when a variable or a tree does. unstale writes this file: do not edit it.
#
#   page.html: $(call unstale-env,NAMES[,PLACE/])
#   tags: $(call unstale-tree,DIR[,EXCLUDED])
#
# A call expands to a stamp named GROUP.HASH. Reading the makefile only computes the name. A recipe creates
# the stamp and removes the rest of its group, so -n and -q change nothing, and returning to an earlier value
# creates a new stamp. Our variables' names hold a dot, which keeps a bare `export` from evaluating them.

# Text

unstale.empty :=
unstale.space := $(unstale.empty) $(unstale.empty)
unstale.escape = $(subst $(unstale.space),\ ,$1)
unstale.same = $(and $(findstring <$1>,<$2>),$(findstring <$2>,<$1>))
# Quotes one word for sh. A newline in it survives in a file, but not in a command.
unstale.quote = '$(subst ','\'',$1)'

# This file's folder. MAKEFILE_LIST cannot tell a space in a name from one between names, so our path is the
# longest suffix of the list that names a file.

unstale.tail = $(if $1,$(if $(wildcard $(call unstale.escape,$1)),$1,$(call unstale.tail,$(wordlist 2,$(words $1),$1))))

# `unstale vendor` inserts fallback.mk here.

ifndef unstale.dir

unstale.dir := $(or $(value unstale.fallback-dir),$(subst /rules.mk<,,$(call unstale.tail,$(MAKEFILE_LIST))<))
unstale.root := $(subst .unstale<,.,$(unstale.dir)<)
unstale.configured := $(wildcard $(call unstale.escape,$(unstale.root))/unstale.toml)

# The rule that creates this file would become the default goal, because its target's name holds a slash.
# Make skips a name that consists of two known suffixes, so the name's halves are declared as suffixes.
.SUFFIXES: $(call unstale.escape,$(unstale.root))uns tale/rules.mk

# Commands. The project's SHELL may be anything; with the default one, make starts ours directly.

unstale.run = $(foreach SHELL,/bin/sh,$(foreach .SHELLFLAGS,-c,$(shell $1)$(call unstale.check,$(value .SHELLSTATUS))))
unstale.check = $(if $(filter 0,$1),,$(error unstale: $(if $1,cannot tell what is fresh,GNU Make 4.2 or later is needed)))
unstale.script = /bin/sh $(call unstale.quote,$(unstale.dir)/$1)
unstale.steps ?= $(call unstale.script,make.sh)
unstale.helper = $(call unstale.run,$(unstale.steps) $1)

# Other users can read a command line, so text that may be secret is passed in a private file in memory, which
# its reader removes. This expands to the file's name.
unstale.pass-in-file = $(call unstale.fill,$(call unstale.helper,reserve),$1)
unstale.fill = $(file >$1,$2)$(call unstale.quote,$1)

# The rules of unstale.toml must see `make NAME=value`, which $(shell) does not pass on before Make 4.4.
unstale.arguments = $(foreach unstale.name,$(.VARIABLES),$(if $(findstring command line,$(origin $(unstale.name))),\
  $(call unstale.quote,$(unstale.name)=$($(unstale.name)))))
unstale.question = $(call unstale.quote,$(unstale.root)) make $1
unstale.ask ?= $(if $(and $(unstale.configured),$(value MAKEOVERRIDES)),$(unstale.ask-with-arguments),$(unstale.ask-plainly))
unstale.ask-plainly = $(call unstale.run,$(call unstale.script,ask.sh) $(unstale.question))
unstale.ask-with-arguments = $(call unstale.helper,ask $(call unstale.pass-in-file,pass_on $(unstale.arguments)) $(unstale.question))

# Stamps. A missing one is phony, since after a bare `.SECONDARY:` make would not rebuild for it.

unstale.path = $(call unstale.escape,$(unstale.dir))/make/$1
define unstale.rule
unstale.goal := $$(.DEFAULT_GOAL)
ifeq ($$(wildcard $$(call unstale.path,$1)),)
.PHONY: $$(call unstale.path,$1)
$$(call unstale.path,$1): override SHELL := /bin/sh
$$(call unstale.path,$1): override .SHELLFLAGS := -c
$$(call unstale.path,$1): ; @$$(unstale.steps) stamp $1
else
$$(call unstale.path,$1): ;
endif
.DEFAULT_GOAL := $$(unstale.goal)
unstale.declared.$1 := yes
endef
unstale.stamp = $(if $(value unstale.declared.$1),,$(eval $(unstale.rule)))$(unstale.path)

# Expands to the stamp that the function $1 names for $2 and $3. The function is called only the first time.
unstale.once = $(if $(value $1<$2><$3>),,$(eval $$1<$$2><$$3> := $$(call $1,$$2,$$3)))$(call unstale.stamp,$(value $1<$2><$3>))

# Variables

# `=VALUE.` as a recipe's environment would hold it, or `.` for a variable that is unset.
unstale.inherited = $(filter environment,$(origin $1))
unstale.value = $(if $(filter undefined,$(origin $1)),,=$(if $(unstale.inherited),$(value $1),$($1))).

# The helper reads an inherited value from its own environment, and prints nothing if a shell cannot read it.
unstale.group = $(call unstale.quote,$1) $(call unstale.quote,$2)
unstale.name-env = $(eval unstale.seen.$$1 := $$(unstale.value))$(eval unstale.names += $$1)$(or \
  $(if $(filter undefined,$(origin $1)),$(call unstale.helper,unset $(unstale.group))),\
  $(if $(unstale.inherited),$(call unstale.helper,inherited $(unstale.group))),\
  $(call unstale.helper,handed $(unstale.group) $(call unstale.pass-in-file,$(unstale.seen.$1))))
unstale.names :=

# Commas separate names as spaces do. A word with a slash names the folder or target that has its own record.
unstale.words = $(if $(value 10),$(error unstale: too many commas in unstale-env; separate the names with spaces))\
  $(foreach unstale.at,1 2 3 4 5 6 7 8 9,$(value $(unstale.at)))
unstale.place = $(strip $(foreach unstale.word,$1,$(if $(findstring /,$(unstale.word)),$(unstale.word))))
unstale.env = $(foreach unstale.name,$(filter-out $2,$1),$(call unstale.once,unstale.name-env,$(unstale.name),$(abspath $(or $2,.))))

unstale-env = $(call unstale.env,$(unstale.words),$(call unstale.place,$(unstale.words)))

# A call sees a variable's value on that line. Make remakes this dummy makefile after it has read all the real
# ones, which lets us detect a later assignment.
-include .unstale-review
.unstale-review: ; $(foreach unstale.name,$(sort $(unstale.names)),$(call unstale.review,$(unstale.name)))
unstale.review = $(if $(call unstale.same,$(unstale.seen.$1),$(subst $@,,$(unstale.value))),,\
  $(warning unstale: $1 changes below its unstale-env, where the change is not seen; set it above that line))

# Trees. With no answer (unstale is gone, or one of its jobs runs this make) every tree counts as changed,
# but only once for each make: an included makefile that depends on a tree would restart it for ever.

unstale.unknown = $(if $(value MAKE_RESTARTS),,$(call unstale.helper,forget tree.unknown))tree.unknown
unstale.name-tree = $(or $(call unstale.ask,tree $(call unstale.quote,$(CURDIR)) $(call unstale.quote,$1) \
  $(foreach unstale.name,$2,$(call unstale.quote,$(unstale.name)))),$(unstale.unknown))

unstale-tree = $(call unstale.once,unstale.name-tree,$(strip $1),$(strip $(value 2)))

$(if $(unstale.configured),$(call unstale.ask,rules))

endif
