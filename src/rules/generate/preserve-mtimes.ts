// Restores the mtime of an output that a task rewrote with the same content, so that nothing is rebuilt for
// it.

import fs from "node:fs";
import { errorCode } from "../../system/failure.js";
import { realPath, statOf } from "../../system/files.js";
import { hashFile } from "../../system/hash.js";

interface FileVersion {
  mtimeNs: bigint;
  hash: string;
}

/**
 * An empty file is a stamp whose purpose is its mtime, and a link shares its mtime with another file. Neither
 * is restored.
 */
function statIfRestorable(file: string): fs.BigIntStats | null {
  const stat = realPath(file) === file ? statOf(file) : null;
  return stat?.isFile() && stat.size > 0n && stat.nlink === 1n ? stat : null;
}

/**
 * Ninja compares mtimes to the nanosecond, and Node can set only microseconds. So new mtimes are rounded too,
 * in a way that gives the same result when repeated.
 */
function setMtime(file: string, mtimeNs: bigint): void {
  const seconds = (Number(mtimeNs / 1000n) + 0.5) / 1e6;
  try {
    fs.utimesSync(file, seconds, seconds);
  } catch (error) {
    // A file of another user, such as one written in a container, keeps its new mtime.
    if (errorCode(error) !== "EPERM") throw error;
  }
}

/** Runs `write`, and restores the mtime of each file whose content is unchanged afterwards. */
export async function preservingMtimes(files: readonly string[], write: () => Promise<void>): Promise<void> {
  const before = new Map<string, FileVersion>();
  for (const file of files) {
    const stat = statIfRestorable(file);
    if (stat) before.set(file, { mtimeNs: stat.mtimeNs, hash: await hashFile(file) });
  }
  await write();
  for (const file of files) {
    const [old, stat] = [before.get(file), statIfRestorable(file)];
    if (!stat || stat.mtimeNs === old?.mtimeNs) continue;
    setMtime(file, old && old.hash === (await hashFile(file)) ? old.mtimeNs : stat.mtimeNs);
  }
}
