// Restores the mtime of an output that a task rewrote with the same content, so that nothing is rebuilt for
// it.

import type fs from "node:fs";
import { attempt } from "../system/failure.js";
import { realPath, setMtime, statOf } from "../system/files.js";
import { hashFile } from "../system/hash.js";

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
    // Node can set only microseconds, and Ninja compares nanoseconds. So a new mtime is rounded now, and can
    // then be restored exactly after the next run.
    const mtimeNs = old && old.hash === (await hashFile(file)) ? old.mtimeNs : stat.mtimeNs;
    // This fails for a file of another user, such as one written in a container, which keeps its new mtime.
    attempt(() => setMtime(file, mtimeNs));
  }
}
