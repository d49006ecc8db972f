// The file operations of a mirror. Each copy is put in place by a rename, so no reader sees a partial file.

import fs from "node:fs";
import path from "node:path";
import type { TreeEntry } from "../file-index/index-types.js";
import { type Output, recordOutput } from "../observe/outputs.js";
import { attempt, jobError } from "../system/failure.js";
import { entryAt, isAbsent, isWithin, resolved, statOf, temporaryFor } from "../system/files.js";
import { upwards } from "../system/git.js";
import { nativePath } from "../system/text/non-utf8.js";

/** A file of the destination that has the content of a source file. */
export interface Copy {
  output: Output;
  /** False if the file was there already. It may then be the user's, so it is never deleted outright. */
  isSeen: boolean;
}

/** The source entry's content, in the form that an `Output` has. */
function contentOf(entry: TreeEntry): string {
  return entry.kind === "file" ? entry.hash : `link:${entry.target}`;
}

export function hasContentOf(entry: TreeEntry, output: Output | null): boolean {
  return output?.content === contentOf(entry);
}

export function hasModeOf(entry: TreeEntry, copy: string): boolean {
  return entry.kind === "link" || ((entryAt(copy)?.mode ?? 0) & 0o777) === (entry.mode & 0o777);
}

/**
 * Creates the folder `copy` and its parents. Each new folder gets its source's mode, but stays writable for
 * us.
 */
function makeFolder(source: string, copy: string, root: string): void {
  if (statOf(copy)?.isDirectory()) return;
  if (entryAt(copy)) throw jobError(`cannot copy ${source}: the file ${copy} is in the way; remove it`);
  if (copy === root) fs.mkdirSync(nativePath(path.dirname(root)), { recursive: true });
  else makeFolder(path.dirname(source), path.dirname(copy), root);
  fs.mkdirSync(nativePath(copy));
  const mode = statOf(source)?.mode;
  if (mode !== undefined) fs.chmodSync(nativePath(copy), (mode & 0o7777) | 0o700);
}

/**
 * Copies `entry` from `from` to `to`, and calls `beforeReplacing` just before the rename. The result differs from the
 * entry if the source has changed again, and is null if the source is gone.
 */
export async function placeCopy(
  entry: TreeEntry,
  { from, to }: { from: string; to: string },
  beforeReplacing: () => void,
): Promise<Output | null> {
  const [source, copy] = [path.join(from, entry.path), path.join(to, entry.path)];
  if (entryAt(copy)?.isDirectory())
    throw jobError(`cannot copy ${source}: the folder ${copy} is in the way; remove it`);
  const temporary = temporaryFor(copy);
  makeFolder(path.dirname(source), path.dirname(copy), to);
  try {
    fs.rmSync(nativePath(temporary), { force: true });
    if (entry.kind === "link") fs.symlinkSync(nativePath(entry.target), nativePath(temporary));
    else {
      await fs.promises.copyFile(nativePath(source), nativePath(temporary), fs.constants.COPYFILE_FICLONE);
      fs.chmodSync(nativePath(temporary), entry.mode & 0o777);
    }
    const output = recordOutput(temporary);
    beforeReplacing();
    fs.renameSync(nativePath(temporary), nativePath(copy));
    return output;
  } catch (error) {
    fs.rmSync(nativePath(temporary), { force: true });
    if (isAbsent(error)) return null;
    throw error;
  }
}

/** Whether a folder between `root` and the copy is a symbolic link, so that the file really lies elsewhere. */
export function isBehindLink(root: string, name: string): boolean {
  const folder = path.dirname(name);
  return resolved(path.join(root, folder)) !== path.join(resolved(root) ?? root, folder);
}

/** Removes the folders below `root` that are empty now that `copy` is gone. */
export function removeEmptyFolders(root: string, copy: string): void {
  attempt(() => fs.unlinkSync(nativePath(temporaryFor(copy))));
  for (const folder of upwards(path.dirname(copy))) {
    if (folder === root || !isWithin(root, folder)) return;
    // This fails for a folder that still holds something, and then for each one above it.
    attempt(() => fs.rmdirSync(nativePath(folder)));
  }
}
