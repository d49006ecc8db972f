// Who else is at work on some files: build tools, and writers that have not finished.

import fs from "node:fs";
import { setTimeout as delay } from "node:timers/promises";
import { realPath, statOf } from "./files.js";
import { allPids, type ProcessInfo, processInfo } from "./processes.js";

export function isBuildTool(name: string): boolean {
  return /^(g?make|ninja(-build)?|samu)$/.test(name);
}

function writes(pid: number, file: string): boolean {
  const attempt = <T>(look: () => T): T | null => {
    try {
      return look();
    } catch {
      // The process or the descriptor has gone, or is another user's.
      return null;
    }
  };
  return (attempt(() => fs.readdirSync(`/proc/${pid}/fd`)) ?? []).some((descriptor) => {
    const link = `/proc/${pid}/fd/${descriptor}`;
    // The link's own mode tells how the file was opened.
    return attempt(() => fs.readlinkSync(link) === file && fs.lstatSync(link).mode & fs.constants.S_IWUSR);
  });
}

/** A process that has the file open for writing. */
export function writerOf(file: string): ProcessInfo | null {
  const real = realPath(file);
  const pid = allPids().find((candidate) => writes(candidate, real));
  return pid === undefined ? null : processInfo(pid);
}

const TICK_MS = 12;
const COARSE_TICK_MS = 2000;

/** Files are dated by a clock that ticks. This is how long a second change could still keep the stamp. */
export function stampUnsettledMs(file: string): number {
  const stat = statOf(file);
  if (!stat) return 0;
  const tick = stat.ctimeNs % 1_000_000_000n === 0n ? COARSE_TICK_MS : TICK_MS;
  const age = Date.now() - Number(stat.ctimeMs);
  return Math.abs(age) < tick ? tick - age : 0;
}

export async function letStampSettle(file: string): Promise<void> {
  const wait = stampUnsettledMs(file);
  if (wait > 0) await delay(wait);
}
