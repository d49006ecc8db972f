// What a rule printed when it ran outside a build. The next build that needs the rule shows it, once.

import { readText, remove, statOf, writeAtomic } from "../system/files.js";
import { fingerprint } from "../system/hash.js";
import type { Workspace } from "../workspace/paths.js";
import { stateFile } from "../workspace/paths.js";

function fileOf(workspace: Workspace, ruleId: string): string {
  return stateFile(workspace, "unshown", fingerprint(ruleId));
}

/** Replaces what an earlier run left. The text must have its secrets hidden already. */
export function saveUnshownOutput(workspace: Workspace, ruleId: string, text: string): void {
  try {
    remove(fileOf(workspace, ruleId));
    // Writing makes folders, which would bring a deleted workspace back.
    if (text !== "" && statOf(workspace.stateDir)) writeAtomic(fileOf(workspace, ruleId), text, 0o600);
  } catch {
    // The job's own log still has the text, so a full disk is no reason to fail the job.
  }
}

/** Empty if there is none. */
export function takeUnshownOutput(workspace: Workspace, ruleId: string): string {
  const text = readText(fileOf(workspace, ruleId));
  if (text !== null) remove(fileOf(workspace, ruleId));
  return text ?? "";
}
