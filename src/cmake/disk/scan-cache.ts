// The latest scan for each configure. Every request wants one several times, and it holds for as long as
// the stamps that it saw.

import { setTimeout as delay } from "node:timers/promises";
import { TICK_MS } from "../../system/stat.js";
import type { DiskReads } from "./questions.js";
import { type Scan, scanDisk } from "./scan.js";
import type { ScanContext } from "./scan-context.js";

const scans = new WeakMap<ScanContext, Scan>();

export function latestScan(reads: DiskReads, context: ScanContext): Scan {
  const known = scans.get(context);
  const scan = known?.view.isCurrent() ? known : scanDisk(reads, context);
  scans.set(context, scan);
  return scan;
}

/** Waits for the file system's clock to tick, if a change within the same tick could have gone unseen. */
export async function currentScan(reads: DiskReads, context: ScanContext): Promise<Scan> {
  const scan = latestScan(reads, context);
  if (!scan.view.isRacy) return scan;
  await delay(TICK_MS);
  return latestScan(reads, context);
}

/** The paths of the scan that was last made, without another look at the disk. */
export function lastWatchedPaths(context: ScanContext): readonly string[] {
  return scans.get(context)?.watched ?? [];
}
