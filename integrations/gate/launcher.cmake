# How gate.sh is started: /bin/sh -c "${_unstale_launcher}" GATE/gate.sh WORKSPACE WORDS...
#
# sh takes an empty script for a success, and a power cut can leave gate.sh empty or cut short. A whole gate.sh always
# ends in `exit` or `exec`. So if the shell gets past it, unstale is asked to write the gate again.
string(CONCAT _unstale_load_gate
  [[unstale_workspace=$1; shift; ]]
  [[[ -f "$0" ] && command . "$0"; ]])
string(CONCAT _unstale_repair_gate
  [[/bin/sh "$unstale_workspace/.unstale/ask.sh" "$unstale_workspace" install-gate "$unstale_workspace" "${0%/*/*}"; ]]
  [[[ -f "$0" ] && command . "$0"; ]]
  [[echo "unstale: ${0%/*} is damaged; run: unstale sync" >&2; exit 1]])
set(_unstale_launcher "${_unstale_load_gate}${_unstale_repair_gate}")
