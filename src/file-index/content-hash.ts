// The hash of a file, with the stamp that vouches for it until the file changes.

import type fs from "node:fs";
import { setTimeout as delay } from "node:timers/promises";
import { hashFile } from "../system/hash.js";
import { nativePath } from "../system/non-utf8-names.js";
import { isRacy, stampFrom, TICK_MS } from "../system/stat.js";

export interface Content {
  /** Null if the file was too new for its times to be trusted. */
  stamp: string | null;
  hash: string;
}

const WORTH_WAITING_BYTES = 4 * 1024 * 1024;

/** Gives back `known` itself if it still holds. `stat` must be from before the call. */
export async function readContent(file: string, stat: fs.Stats, known?: Content): Promise<Content> {
  const stamp = stampFrom(stat);
  if (known?.stamp === stamp) return known;
  // A moment's wait is cheaper than reading a large file twice.
  if (stat.size > WORTH_WAITING_BYTES && isRacy(stat)) await delay(TICK_MS);
  const racy = isRacy(stat);
  return { stamp: racy ? null : stamp, hash: await hashFile(nativePath(file)) };
}
