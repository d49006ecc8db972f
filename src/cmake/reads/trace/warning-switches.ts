// The cache entries by which integrations/gate/trace.cmake turns off the warnings that a trace would turn on.

import fs from "node:fs";
import { exactStatOf, readBytes, writeAtomic } from "../../../system/files.js";
import { cacheFile } from "../../formats/cmake-cache.js";

const WARNING_SWITCH = /^\/\/Off while unstale traces\nCMAKE_POLICY_WARNING_CMP\d+:INTERNAL=OFF\n/gm;

function cacheText(buildDir: string): string {
  return readBytes(cacheFile(buildDir))?.toString("latin1") ?? "";
}

/** If so, the cache was saved by a configure of ours that we did not see end. */
export function hasWarningSwitches(buildDir: string): boolean {
  return cacheText(buildDir).search(WARNING_SWITCH) >= 0;
}

/** The cache keeps its time, or the build would regenerate. */
export function removeWarningSwitches(buildDir: string): void {
  const file = cacheFile(buildDir);
  const [stat, text] = [exactStatOf(file), cacheText(buildDir)];
  const cleaned = text.replace(WARNING_SWITCH, "");
  if (!stat || cleaned === text) return;
  writeAtomic(file, Buffer.from(cleaned, "latin1"), Number(stat.mode) & 0o777);
  fs.utimesSync(file, stat.atime, Number(stat.mtimeNs / 1000n - 1n) / 1e6);
}
