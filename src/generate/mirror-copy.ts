// The file operations of a mirror. Each copy is put in place by a rename, so no reader sees a partial file.

import fs from "node:fs";
import path from "node:path";
import type { TreeEntry } from "../file-index/index-types.js";
import { attempt, jobError } from "../system/failure.js";
import { isAbsent, isWithin, temporaryFor } from "../system/files.js";
import { upwards } from "../system/git.js";
import { hashFile } from "../system/hash.js";
import { entryAt, linkText, targetAt } from "../system/stat.js";
import { nativePath } from "../system/text/non-utf8.js";

/** Returns a text that changes with the entry's content or mode. */
export function contentOf(entry: TreeEntry): string {
  return entry.kind === "file" ? `${entry.mode.toString(8)}:${entry.hash}` : `link:${entry.target}`;
}

/** Returns the stamp of the copy itself, without following a link. */
export function copyStamp(file: string): string {
  const stat = entryAt(file);
  return stat ? `${stat.ino}:${stat.size}:${stat.mtimeMs}:${stat.ctimeMs}` : "absent";
}

async function contentAt(file: string): Promise<string | null> {
  const stat = entryAt(file);
  if (stat?.isSymbolicLink()) return contentOf({ kind: "link", path: file, target: linkText(file) ?? "" });
  if (!stat?.isFile()) return null;
  return contentOf({
    kind: "file",
    path: file,
    mode: stat.mode & 0o777,
    hash: await hashFile(nativePath(file)),
  });
}

/**
 * Creates the folder `copy` and its parents. Each new folder gets its source's mode, but stays writable for
 * us.
 */
function makeFolder(source: string, copy: string, root: string): void {
  if (targetAt(copy)?.isDirectory()) return;
  if (entryAt(copy)) throw jobError(`cannot copy ${source}: the file ${copy} is in the way; remove it`);
  if (copy === root) fs.mkdirSync(nativePath(path.dirname(root)), { recursive: true });
  else makeFolder(path.dirname(source), path.dirname(copy), root);
  fs.mkdirSync(nativePath(copy));
  const mode = targetAt(source)?.mode;
  if (mode !== undefined) fs.chmodSync(nativePath(copy), (mode & 0o7777) | 0o700);
}

/**
 * Copies `entry` from `from` to `to`, unless the copy is already the same. Returns the copy's content, which
 * differs from the entry's if the source has changed again, or null if the source is gone.
 */
export async function placeCopy(
  entry: TreeEntry,
  from: string,
  to: string,
): Promise<{ content: string; wrote: boolean } | null> {
  const [source, copy] = [path.join(from, entry.path), path.join(to, entry.path)];
  if ((await contentAt(copy)) === contentOf(entry)) return { content: contentOf(entry), wrote: false };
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
    const content = await contentAt(temporary);
    fs.renameSync(nativePath(temporary), nativePath(copy));
    return content === null ? null : { content, wrote: true };
  } catch (error) {
    fs.rmSync(nativePath(temporary), { force: true });
    if (isAbsent(error)) return null;
    throw error;
  }
}

/** Removes a copy, and the folders below `root` that this leaves empty. */
export function removeCopy(root: string, copy: string): void {
  for (const file of [copy, temporaryFor(copy)])
    if (entryAt(file)?.isDirectory() === false) fs.unlinkSync(nativePath(file));
  for (const folder of upwards(path.dirname(copy))) {
    if (folder === root || !isWithin(root, folder)) return;
    // This fails for a folder that still holds something, and then for each one above it.
    attempt(() => fs.rmdirSync(nativePath(folder)));
  }
}
