# Make refuses an unknown goal before it reaches the gate, though the goal may exist under this build's
# environment. So such a goal passes the gate first, and is then looked up in the Makefile as it is by then.
ifndef unstale_goal_read
unstale_goal_read := yes
.DEFAULT:
	@$(MAKE) $(MAKESILENT) -f Makefile cmake_check_build_system
	@$(MAKE) $(MAKESILENT) -f Makefile -f .unstale-gate/goal.mk '$(subst ','\'',$@)'
else
# The second look reads this file twice, which takes the rule away.
.DEFAULT:
endif
