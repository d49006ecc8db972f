// A plain Make project whose recipes count their runs.

import { installMakeFiles } from "../../../src/rules/make/install-make-files.ts";
import { prepareStateDir, workspaceAt } from "../../../src/workspace/paths.ts";

export const INCLUDE = "include .unstale/rules.mk\n";

/** A rule that writes the value of ENV into its target. */
export function echoRule(target, prerequisites = "$(call unstale-env,ENV)") {
  return `${target}: ${prerequisites}\n\t@printf %s "$\${ENV-unset}" > $@; echo built $@\n`;
}

/** What `unstale start` leaves for make, without the daemon: variables need none. */
export function install(ws, makefile) {
  const workspace = workspaceAt(ws.root);
  prepareStateDir(workspace);
  installMakeFiles(workspace);
  ws.write("Makefile", makefile);
}

/** Returns the targets that one run of make built. The run must print no warning. */
export async function built(ws, args = [], env = {}, cwd = ".") {
  const { stdout, stderr } = await ws.run(["make", "--warn-undefined-variables", ...args], { env, cwd });
  if (stderr !== "") throw new Error(stderr);
  return [...stdout.matchAll(/^built (.*)$/gm)].map(([, target]) => target).sort();
}
