// The old content of files that unstale has replaced or removed, where the plain tool would have left them alone.
// It lies outside the source tree, since a generated file can hold a credential, and trees get packed and copied.

import fs from "node:fs";
import path from "node:path";
import { errorCode } from "../system/failure.js";
import { entryAt, listFolder, remove } from "../system/files.js";
import { nativePath } from "../system/text/non-utf8.js";
import { LIMITS } from "./limits.js";
import { privateHome } from "./private-folder.js";

const DAY_MS = 86_400_000;

function keptHome(): string {
  return path.join(privateHome(), "kept");
}

function bytesBelow(file: string): number {
  const entry = entryAt(file);
  if (!entry?.isDirectory()) return entry?.size ?? 0;
  return listFolder(file).reduce((sum, { name }) => sum + bytesBelow(path.join(file, name)), 0);
}

/** Removes the folders that are too old, and then the oldest ones until `neededBytes` more fit into the limit. */
function makeRoom(neededBytes: number): void {
  const newestFirst = listFolder(keptHome())
    .map(({ name }) => path.join(keptHome(), name))
    .sort()
    .reverse();
  let bytes = neededBytes;
  for (const folder of newestFirst) {
    bytes += bytesBelow(folder);
    const ageMs = Date.now() - (entryAt(folder)?.mtimeMs ?? 0);
    if (bytes > LIMITS.keptBytes || ageMs > LIMITS.keptDays * DAY_MS) remove(folder);
  }
}

export function moveFile(from: string, to: string): void {
  fs.mkdirSync(nativePath(path.dirname(to)), { recursive: true });
  try {
    fs.renameSync(nativePath(from), nativePath(to));
  } catch (error) {
    if (errorCode(error) !== "EXDEV") throw error;
    fs.cpSync(from, to, { preserveTimestamps: true, verbatimSymlinks: true });
    remove(from);
  }
}

export function fitsAmongKept(files: readonly string[]): boolean {
  return files.reduce((sum, file) => sum + bytesBelow(file), 0) <= LIMITS.keptBytes;
}

/**
 * Moves files into a new folder that is named by the time, and returns that folder. Each gets its `name` there,
 * which is a relative path. The caller has tested `fitsAmongKept`. If this throws, no file is lost.
 */
export function keepFiles(files: readonly { file: string; name: string }[], transfer = moveFile): string {
  fs.mkdirSync(keptHome(), { recursive: true, mode: 0o700 });
  makeRoom(files.reduce((sum, { file }) => sum + bytesBelow(file), 0));
  const time = new Date().toISOString().replace(/[:.]/g, "-");
  const folder = fs.mkdtempSync(path.join(keptHome(), `${time}-`));
  // A name that begins with `..` must stay inside the folder.
  for (const { file, name } of files) transfer(file, path.join(folder, path.resolve("/", name)));
  return folder;
}

/** The same, but the files stay in place. */
export function keepCopies(files: readonly { file: string; name: string }[]): string {
  return keepFiles(files, (from, to) => fs.cpSync(from, to, { preserveTimestamps: true }));
}
