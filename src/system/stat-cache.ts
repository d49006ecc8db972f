// What was worked out from a file, kept for as long as the file keeps its stat key.

import type fs from "node:fs";
import { isRacy, statKeyFrom } from "./files.js";
import { hashFileSync } from "./hash.js";
import { nativePath } from "./text/non-utf8.js";

export type Cached<T> = { key: string; value: T };

export class StatCache<T> {
  /** The least recently used entry comes first. */
  readonly entries = new Map<string, Cached<T>>();
  readonly #capacity: number;

  constructor(capacity: number) {
    this.#capacity = capacity;
  }

  get(name: string, stat: fs.Stats): T | undefined {
    const known = this.entries.get(name);
    this.entries.delete(name);
    if (known?.key !== statKeyFrom(stat)) return undefined;
    this.entries.set(name, known);
    return known.value;
  }

  /** Call it before the file is read. The function that it returns takes the result. */
  prepare(name: string, stat: fs.Stats): (value: T) => T {
    // Files in /proc and /sys report a size of 0, and change without new times.
    const isReliable = !isRacy(stat) && (stat.size > 0 || stat.isDirectory());
    return (value) => (isReliable ? this.keep(name, stat, value) : value);
  }

  /** Keeps the value however new the file is. That is safe for a file that is only ever replaced by rename. */
  keep(name: string, stat: fs.Stats, value: T): T {
    this.entries.set(name, { key: statKeyFrom(stat), value });
    const [oldest] = this.entries.size > this.#capacity ? this.entries.keys() : [];
    if (oldest !== undefined) this.entries.delete(oldest);
    return value;
  }

  /** `stat` must have been taken before the call. */
  read(name: string, stat: fs.Stats, read: () => T): T {
    return this.get(name, stat) ?? this.prepare(name, stat)(read());
  }
}

/** The xxh64 of single files, by path. A tree's hashes are in its catalog. */
export const fileHashes = new StatCache<string>(20_000);

/** `stat` must have been taken before the call. */
export function hashOf(file: string, stat: fs.Stats): string {
  return fileHashes.read(file, stat, () => hashFileSync(nativePath(file)));
}
