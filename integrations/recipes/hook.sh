#!/bin/sh
# A make runs this to ask `unstale make` for a plan. It prints the name of the plan, or nothing if unstale has ended.
#
# UNSTALE_MAKE leads through /proc to a folder that unstale holds open, so it vanishes when unstale does.

exec 2>/dev/null
PATH=/usr/bin:/bin:$PATH
plan=$UNSTALE_MAKE/$$
[ -p "$UNSTALE_MAKE/requests" ] && rm -f "$plan" "$plan.done" && mkfifo "$plan.done" || exit 0
exec 3<>"$plan.done"
echo "$$ $PPID" 1<>"$UNSTALE_MAKE/requests"
until timeout 1 head -c 1 <&3 >/dev/null || [ -f "$plan" ]; do
  [ -p "$plan.done" ] || exit 0
done
echo "$plan"
