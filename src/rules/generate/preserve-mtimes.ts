// The dates of a task's outputs. One that is written again as it was must rebuild nothing.

import fs from "node:fs";
import { errorCode } from "../../system/failure.js";
import { realPath, statOf } from "../../system/files.js";
import { hashFile } from "../../system/hash.js";

interface Dated {
  mtimeNs: bigint;
  hash: string;
}

/** An empty file is a stamp, which has only its date to tell. A link shares its date with another file. */
function datable(file: string): fs.BigIntStats | null {
  const stat = realPath(file) === file ? statOf(file) : null;
  return stat?.isFile() && stat.size > 0n && stat.nlink === 1n ? stat : null;
}

/**
 * Ninja wants the very nanosecond back, and Node can set only microseconds. So a new date is rounded too,
 * and this gives the same result when it is done again.
 */
function setDate(file: string, mtimeNs: bigint): void {
  const seconds = (Number(mtimeNs / 1000n) + 0.5) / 1e6;
  try {
    fs.utimesSync(file, seconds, seconds);
  } catch (error) {
    // Another user's file, as a container writes them, keeps its new date.
    if (errorCode(error) !== "EPERM") throw error;
  }
}

/** Runs `write`, and gives its date back to each of the files that ends with the content that it had. */
export async function keepingDates(files: readonly string[], write: () => Promise<void>): Promise<void> {
  const before = new Map<string, Dated>();
  for (const file of files) {
    const stat = datable(file);
    if (stat) before.set(file, { mtimeNs: stat.mtimeNs, hash: await hashFile(file) });
  }
  await write();
  for (const file of files) {
    const [old, stat] = [before.get(file), datable(file)];
    if (!stat || stat.mtimeNs === old?.mtimeNs) continue;
    setDate(file, old && old.hash === (await hashFile(file)) ? old.mtimeNs : stat.mtimeNs);
  }
}
