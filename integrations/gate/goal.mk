# Make refuses an unknown goal before it reaches the gate, though the goal may exist under this build's
# environment. So such a goal passes the gate first, and is then looked up in the Makefile as it is by then.
ifndef unstale_goal_read
unstale_goal_read := yes
# Under `make -B`, the rule below would otherwise be taken to remake these two, without end.
Makefile .unstale-gate/goal.mk:
.DEFAULT:
	@$(MAKE) $(MAKESILENT) -f Makefile cmake_check_build_system
	@$(MAKE) $(MAKESILENT) -f Makefile -f .unstale-gate/goal.mk '$(subst ','\'',$@)'
else
# The second look reads this file twice, which takes the rule away.
.DEFAULT:
endif

# These goals, such as app/fast and main.o, read a target's build.make without passing through Makefile2.
%/fast %.o %.obj: MAKESILENT += -f .unstale-gate/commands.mk
