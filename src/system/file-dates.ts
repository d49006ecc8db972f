// Setting the dates of files. A file that is written again with the same content gets its old date back, so that make
// and ninja rebuild nothing for it.

import { spawnSync } from "node:child_process";
import fs from "node:fs";
import { attempt } from "./failure.js";
import { setMtime } from "./files.js";
import { hashFileSync } from "./hash.js";
import { encodeBytes, nativePath } from "./text/non-utf8.js";

export interface DatedContent {
  hash: string;
  /** A string, so that it can be stored as JSON. */
  mtimeNs: string;
}

/** Does not follow a link. */
export function exactEntryAt(file: string): fs.BigIntStats | null {
  return attempt(() => fs.lstatSync(nativePath(file), { bigint: true, throwIfNoEntry: false }));
}

/** Null for an empty file, which is a stamp whose purpose is its date, and for a link, which shares its date. */
function restorableDate(file: string): string | null {
  const entry = exactEntryAt(file);
  return entry?.isFile() && entry.size > 0n && entry.nlink === 1n ? `${entry.mtimeNs}` : null;
}

/** Null if the file's date is never restored. */
export function noteDate(file: string): DatedContent | null {
  const mtimeNs = restorableDate(file);
  const hash = mtimeNs && attempt(() => hashFileSync(nativePath(file)));
  return mtimeNs && hash ? { hash, mtimeNs } : null;
}

/** Whether the file has a new date and the content that was noted. */
export function hasOnlyNewDate(file: string, noted: DatedContent): boolean {
  return restorableDate(file) !== noted.mtimeNs && noteDate(file)?.hash === noted.hash;
}

export function restoreDateIfUnchanged(file: string, noted: DatedContent): void {
  // This fails for a file of another user, such as one written in a container, which then keeps its new date.
  if (hasOnlyNewDate(file, noted)) attempt(() => setMtime(file, BigInt(noted.mtimeNs)));
}

/** Runs `write`, and restores the date of each file whose content is unchanged afterwards. */
export async function preservingDates(files: readonly string[], write: () => Promise<void>): Promise<void> {
  const before = files.map((file) => ({ file, noted: noteDate(file) }));
  await write();
  for (const { file, noted } of before) {
    if (noted) restoreDateIfUnchanged(file, noted);
    // Node can set only microseconds, and Ninja compares nanoseconds. So a new date is rounded now, and can then be
    // restored exactly after the next run.
    const date = restorableDate(file);
    if (date && date !== noted?.mtimeNs) attempt(() => setMtime(file, BigInt(date)));
  }
}

/** For dates that Ninja has logged, since it compares nanoseconds and Node cannot set them. */
export function setExactMtimes(times: readonly (readonly [string, bigint])[]): void {
  if (times.length === 0) return;
  const input = times.map(
    ([file, ns]) => `@${`${ns}`.padStart(10, "0").replace(/\d{9}$/, ".$&")}\0${file}\0`,
  );
  spawnSync("/bin/sh", ["-c", "xargs -0 -r -n 2 touch -c -h -m -d"], { input: encodeBytes(input.join("")) });
}
