// Cheap queries about one path, which may be missing, unreadable or not UTF-8.

import fs from "node:fs";
import { attempt } from "./failure.js";
import { fingerprint } from "./hash.js";
import { decodeBytes, nativePath } from "./text/non-utf8.js";

const NO_THROW = { throwIfNoEntry: false } as const;
/** File times come from the kernel's coarse clock, which ticks every 10 ms at worst. */
export const TICK_MS = 25;
/** Some file systems keep whole seconds, and FAT only every other one. */
const COARSE_TICK_MS = 2000 + TICK_MS;

/** Follows links. The times are plain numbers, since bigints would double the cost of a scan. */
export function targetAt(file: string): fs.Stats | null {
  return attempt(() => fs.statSync(nativePath(file), NO_THROW));
}

export function entryAt(file: string): fs.Stats | null {
  return attempt(() => fs.lstatSync(nativePath(file), NO_THROW));
}

export function linkText(file: string): string | null {
  return attempt(() => decodeBytes(fs.readlinkSync(nativePath(file), "buffer")));
}

export function resolved(file: string): string | null {
  return attempt(() => decodeBytes(fs.realpathSync.native(nativePath(file), "buffer")));
}

export function textAt(file: string): string | null {
  return targetAt(file)?.isFile() ? attempt(() => decodeBytes(fs.readFileSync(nativePath(file)))) : null;
}

/** Distinguishes a folder from another that later has its name. Returns null if the path is not a folder. */
export function identityOf(folder: string): string | null {
  const stat = targetAt(folder);
  return stat?.isDirectory() ? `${stat.dev}:${stat.ino}` : null;
}

export function stampFrom(stat: fs.Stats): string {
  return fingerprint(`${stat.ino}:${stat.size}:${stat.mtimeMs}:${stat.ctimeMs}`);
}

/** Whether the file is so new that another write could leave its times as they are. */
export function isRacy(stat: fs.Stats): boolean {
  return Math.abs(Date.now() - stat.ctimeMs) < (stat.ctimeMs % 1000 === 0 ? COARSE_TICK_MS : TICK_MS);
}

/** Changes when a file is changed, or when a folder is replaced. */
export function statStamp(file: string): string {
  const stat = targetAt(file);
  if (!stat) return "absent";
  return stat.isDirectory() ? `${stat.dev}:${stat.ino}:${resolved(file)}` : stampFrom(stat);
}

/**
 * The stamps of some paths at one moment. A file that was too new for its stamp to be trusted counts as
 * changed.
 */
export class StatSnapshot {
  readonly #stamps = new Map<string, string | null>();

  constructor(files: Iterable<string> = []) {
    for (const file of files) this.add(file);
  }

  add(file: string): void {
    if (this.#stamps.has(file)) return;
    const stat = targetAt(file);
    this.#stamps.set(file, stat?.isFile() && isRacy(stat) ? null : statStamp(file));
  }

  changed(): boolean {
    for (const [file, seen] of this.#stamps) if (statStamp(file) !== seen) return true;
    return false;
  }
}
