// Cheap questions about one path, which may be absent, out of reach or oddly named.

import fs from "node:fs";
import { fingerprint } from "../../system/hash.js";
import { decodeName, nativePath } from "./names.js";

const QUIETLY = { throwIfNoEntry: false } as const;

function attempt<T>(ask: () => T | undefined): T | null {
  try {
    return ask() ?? null;
  } catch {
    return null;
  }
}

/** Follows links. Plain numbers, since bigints would double the cost of a scan. */
export function targetAt(file: string): fs.Stats | null {
  return attempt(() => fs.statSync(nativePath(file), QUIETLY));
}

export function entryAt(file: string): fs.Stats | null {
  return attempt(() => fs.lstatSync(nativePath(file), QUIETLY));
}

export function linkText(file: string): string | null {
  return attempt(() => decodeName(fs.readlinkSync(nativePath(file), "buffer")));
}

export function resolved(file: string): string | null {
  return attempt(() => decodeName(fs.realpathSync.native(nativePath(file), "buffer")));
}

export function textAt(file: string): string | null {
  return targetAt(file)?.isFile() ? attempt(() => decodeName(fs.readFileSync(nativePath(file)))) : null;
}

/** Tells a folder from another that has taken its name. Null if it is no folder. */
export function identityOf(folder: string): string | null {
  const stat = targetAt(folder);
  return stat?.isDirectory() ? `${stat.dev}:${stat.ino}` : null;
}

export function stampFrom(stat: fs.Stats): string {
  return fingerprint(`${stat.ino}:${stat.size}:${stat.mtimeMs}:${stat.ctimeMs}`);
}

/** Changes when a file is changed, or when a folder is replaced. */
export function glance(file: string): string {
  const stat = targetAt(file);
  if (!stat) return "absent";
  return stat.isDirectory() ? `${stat.dev}:${stat.ino}:${resolved(file)}` : stampFrom(stat);
}

/** Some paths as they were at one moment. */
export class Glances {
  readonly #seen = new Map<string, string>();

  constructor(files: Iterable<string> = []) {
    for (const file of files) this.add(file);
  }

  add(file: string): void {
    if (!this.#seen.has(file)) this.#seen.set(file, glance(file));
  }

  changed(): boolean {
    for (const [file, seen] of this.#seen) if (glance(file) !== seen) return true;
    return false;
  }
}
