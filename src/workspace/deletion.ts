// Tells whether somebody is deleting a folder. A file that the daemon made there would make that deletion fail.

import path from "node:path";
import { setTimeout as delay } from "node:timers/promises";
import { isWithin, linkText, listFolder, statOf } from "../system/files.js";
import { allProcesses, descriptorLinks } from "../system/process/processes.js";

/** A program that deletes a tree removes some file at least this often. */
const QUIET_MS = 150;

interface Census {
  entries: number;
  /** When an entry last came or went. */
  changedMs: number;
}

function censusOf(top: string, skipped: string | null): Census {
  const [folders, census] = [[top], { entries: 0, changedMs: 0 }];
  for (const folder of folders) {
    for (const entry of listFolder(folder)) {
      census.entries++;
      if (entry.isDirectory() && entry.name !== skipped) folders.push(path.join(folder, entry.name));
    }
    census.changedMs = Math.max(census.changedMs, statOf(folder)?.mtimeMs ?? 0);
  }
  return census;
}

/** `rm -r` and `git worktree remove` keep the folders open that they are emptying, however long a busy machine stalls them. */
function isOpenInDeleter(top: string): boolean {
  return allProcesses()
    .filter(({ name }) => name === "rm" || name === "git")
    .flatMap(({ pid }) => descriptorLinks(pid))
    .some((link) => isWithin(top, linkText(link) ?? "/") && statOf(link)?.isDirectory());
}

/**
 * Whether the tree is shrinking, whichever program does that, or `rm` or git is in the middle of it. It answers at once
 * for a tree that has been quiet. Folders named `skipped` are not entered.
 */
export async function isBeingDeleted(folder: string, skipped: string | null = null): Promise<boolean> {
  if (isOpenInDeleter(folder)) return await delay(QUIET_MS, true);
  const beganMs = Date.now();
  const before = censusOf(folder, skipped);
  if (before.changedMs < beganMs - QUIET_MS) return false;
  await delay(QUIET_MS);
  return censusOf(folder, skipped).entries < before.entries || isOpenInDeleter(folder);
}
