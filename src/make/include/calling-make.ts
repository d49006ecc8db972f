// Finds the workspace that a make wants when it runs `unstale start` to create a missing `.unstale/rules.mk`.
//
// The recipe does not name its target, which may be `../.unstale/rules.mk` or `$(TOP)/.unstale/rules.mk`. If we
// started another workspace, make would go on without the include, and every `unstale-env` would expand to nothing.

import path from "node:path";
import { throwIfBug } from "../../system/failure.js";
import { realPath, statOf } from "../../system/files.js";
import { ancestry } from "../../system/process/processes.js";
import { type Workspace, workspaceAt } from "../../workspace/paths.js";
import { invocationOf } from "../command-line.js";
import { canExpand, commandFor, expand } from "../expansion/expand.js";

/** Returns null unless a make in this folder runs us, and has a rule for a `rules.mk` that is missing. */
export async function workspaceOfCallingMake(): Promise<Workspace | null> {
  // A recipe runs directly below make, or below a shell.
  const caller = ancestry(process.ppid)
    .slice(0, 2)
    .find(({ name }) => /^g?make$/.test(name));
  const make = caller && invocationOf(caller.pid);
  if (make?.folder !== process.cwd() || !canExpand(make)) return null;
  // Where make cannot run in the sandbox, the workspace that the folder belongs to is the best guess.
  const expanded = await expand(commandFor(make, []), false).catch(throwIfBug);
  const missing = [...(expanded?.expansion.recipes.keys() ?? [])].find(
    (target) => /(^|\/)\.unstale\/rules\.mk$/.test(target) && !statOf(target),
  );
  return missing === undefined ? null : workspaceAt(realPath(path.dirname(path.dirname(missing))));
}
