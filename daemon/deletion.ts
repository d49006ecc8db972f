// Tells a workspace that has only lost `.unstale/` from one that is being deleted as a whole.

import path from "node:path";
import { setTimeout as delay } from "node:timers/promises";
import { isWithin, listFolder, realPath, stampOf } from "../src/system/files.js";
import type { ProcessInfo } from "../src/system/process/processes.js";
import { allProcesses, commandLineOf, workingFolderOf } from "../src/system/process/processes.js";
import { identityOf } from "../src/system/stat.js";
import type { Workspace } from "../src/workspace/paths.js";

const QUIET_MS = 150;

/** An `rm` of the workspace, of a folder above it or of one in it, or a `git clean` there. */
function isDeleting({ pid, name }: ProcessInfo, root: string): boolean {
  const cwd = name === "rm" || name === "git" ? workingFolderOf(pid) : null;
  const words = commandLineOf(pid)?.slice(1) ?? [];
  if (cwd === null) return false;
  if (name === "git") return words.includes("clean") && (isWithin(root, cwd) || isWithin(cwd, root));
  return words
    .map((word) => path.resolve(cwd, word))
    .some((file) => isWithin(file, root) || isWithin(root, file));
}

/** Waits for the deletion to end, since a folder that we made meanwhile would make it fail. */
export async function outlastsDeletion(
  workspace: Workspace,
  identity: string | null,
  signal: AbortSignal,
): Promise<boolean> {
  const { root } = workspace;
  const isThere = (): boolean =>
    identityOf(root) === identity && realPath(root) === root && listFolder(root).length > 0;
  while (isThere() && !signal.aborted) {
    const stamp = stampOf(root);
    await delay(QUIET_MS);
    if (stamp === stampOf(root) && !allProcesses().some((info) => isDeleting(info, root)))
      return !signal.aborted;
  }
  return false;
}
