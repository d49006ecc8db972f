// The hash of a file, with the stamp that vouches for it until the file changes.

import type fs from "node:fs";
import { setTimeout as delay } from "node:timers/promises";
import { hashFile } from "../../system/hash.js";
import { nativePath } from "./names.js";
import { stampFrom } from "./probe.js";

export interface Content {
  /** Null if the file was so new that another write could leave its times as they were. */
  stamp: string | null;
  hash: string;
}

/** File times come from the kernel's coarse clock, which ticks every 10 ms at worst. */
const TICK_MS = 25;
/** Some file systems keep whole seconds, and FAT only every other one. */
const COARSE_TICK_MS = 2000 + TICK_MS;
const WORTH_WAITING_BYTES = 4 * 1024 * 1024;

function racyFor(stat: fs.Stats): number {
  const tick = stat.ctimeMs % 1000 === 0 ? COARSE_TICK_MS : TICK_MS;
  return tick - Math.abs(Date.now() - stat.ctimeMs);
}

/** Gives back `known` itself if it still holds. `stat` must be from before the call. */
export async function readContent(file: string, stat: fs.Stats, known?: Content): Promise<Content> {
  const stamp = stampFrom(stat);
  if (known?.stamp === stamp) return known;
  // A moment's wait is cheaper than reading a large file twice.
  if (stat.size > WORTH_WAITING_BYTES && racyFor(stat) > 0) await delay(TICK_MS);
  const racy = racyFor(stat) > 0;
  return { stamp: racy ? null : stamp, hash: await hashFile(nativePath(file)) };
}
