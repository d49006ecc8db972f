// Tells a workspace that has only lost `.unstale/` from one that is being deleted as a whole.

import { setTimeout as delay } from "node:timers/promises";
import { identityOf, listFolder, realPath, statKeyOf } from "../src/system/files.js";
import { allProcesses, isDeleting } from "../src/system/process/processes.js";
import type { Workspace } from "../src/workspace/paths.js";

const QUIET_MS = 150;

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
    const key = statKeyOf(root);
    await delay(QUIET_MS);
    if (key === statKeyOf(root) && !allProcesses().some((info) => isDeleting(info, root)))
      return !signal.aborted;
  }
  return false;
}
