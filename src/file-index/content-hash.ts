// The hash of a file, with the stamp that tells whether the hash is still valid.

import type fs from "node:fs";
import { setTimeout as delay } from "node:timers/promises";
import { hashFile } from "../system/hash.js";
import { isRacy, stampFrom, TICK_MS } from "../system/stat.js";
import { nativePath } from "../system/text/non-utf8.js";

export interface Content {
  /** Null if the file was too new for its times to be trusted. */
  stamp: string | null;
  hash: string;
}

const LARGE_FILE_BYTES = 4 * 1024 * 1024;

/** Returns `known` itself if it is still valid. `stat` must have been taken before the call. */
export async function readContent(file: string, stat: fs.Stats, known?: Content): Promise<Content> {
  const stamp = stampFrom(stat);
  if (known?.stamp === stamp) return known;
  // A file that is too new for its stamp would be hashed again, so for a large file it is cheaper to wait.
  if (stat.size > LARGE_FILE_BYTES && isRacy(stat)) await delay(TICK_MS);
  const racy = isRacy(stat);
  return { stamp: racy ? null : stamp, hash: await hashFile(nativePath(file)) };
}
