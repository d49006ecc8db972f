// A plain Make project whose recipes count their runs.

import { installMakeFiles } from "../../../src/make/include/install-make-files.ts";
import { prepareStateDir, workspaceAt } from "../../../src/workspace/paths.ts";
import { vendorInto } from "../../vendor.js";

export const INCLUDE = "include .unstale/rules.mk\n";

/** A rule that writes the value of ENV into its target. */
export function echoRule(target, prerequisites = "$(call unstale-env,ENV)") {
  return `${target}: ${prerequisites}\n\t@printf %s "$\${ENV-unset}" > $@; echo built $@\n`;
}

/** Writes a makefile. If `vendored`, it includes mk/unstale.mk in place of .unstale/rules.mk. */
export function writeMakefile(ws, file, text, vendored) {
  ws.write(file, vendored ? text.replaceAll(".unstale/rules.mk", "mk/unstale.mk") : text);
}

/** Writes what `unstale start` or `unstale vendor` leaves for make. Variables need no daemon. */
export function install(ws, makefile, vendored = false) {
  writeMakefile(ws, "Makefile", makefile, vendored);
  if (vendored) return vendorInto(ws, "mk");
  const workspace = workspaceAt(ws.root);
  prepareStateDir(workspace);
  installMakeFiles(workspace);
}

/** Returns the targets that one run of make built. The run must print no warning. */
export async function built(ws, args = [], env = {}, cwd = ".") {
  const { stdout, stderr } = await ws.run(["make", "--warn-undefined-variables", ...args], { env, cwd });
  if (stderr !== "") throw new Error(stderr);
  return [...stdout.matchAll(/^built (.*)$/gm)].map(([, target]) => target).sort();
}
