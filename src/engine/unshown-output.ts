// What a rule printed when it ran outside a build. The next build that needs the rule shows it, once.

import path from "node:path";
import { throwIfBug } from "../system/failure.js";
import { readText, remove, statOf, writeAtomic } from "../system/files.js";
import { fingerprint } from "../system/hash.js";
import { hideSecrets } from "../system/text/secret.js";
import type { Workspace } from "../workspace/paths.js";
import { privateFile } from "../workspace/private-folder.js";

export function unshownFolder(workspace: Workspace): string {
  return privateFile(workspace, "unshown");
}

function fileOf(workspace: Workspace, ruleId: string): string {
  return path.join(unshownFolder(workspace), fingerprint(ruleId));
}

/** Replaces what an earlier run left. */
export function saveUnshownOutput(workspace: Workspace, ruleId: string, text: string): void {
  try {
    remove(fileOf(workspace, ruleId));
    // Writing makes folders, which would bring a deleted workspace back.
    if (text !== "" && statOf(workspace.stateDir))
      writeAtomic(fileOf(workspace, ruleId), hideSecrets(text), 0o600);
  } catch (error) {
    throwIfBug(error);
    // The job's own log still has the text, so a full disk is no reason to fail the job.
  }
}

/** Empty if there is none. */
export function takeUnshownOutput(workspace: Workspace, ruleId: string): string {
  const text = readText(fileOf(workspace, ruleId));
  if (text !== null) remove(fileOf(workspace, ruleId));
  return text ?? "";
}
