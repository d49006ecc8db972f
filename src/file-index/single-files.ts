// The hashes of the single files that rules read. They do not rely on events, since each lookup stats the file, and
// they are stored so that the next process reads no unchanged file.

import type fs from "node:fs";
import { setTimeout as delay } from "node:timers/promises";
import { isAbsent, isRacy, statOf, TICK_MS } from "../system/files.js";
import { hashFile } from "../system/hash.js";
import { type Cached, fileHashes } from "../system/stat-cache.js";
import { nativePath } from "../system/text/non-utf8.js";
import { readState, writeState } from "../workspace/state-file.js";

const MOST_STORED = 10_000;
const LARGE_FILE_BYTES = 4 * 1024 * 1024;

/** A file that is too new for its stat key would be hashed again, so for a large file it is cheaper to wait. */
export async function waitIfLargeAndRacy(stat: fs.Stats): Promise<void> {
  if (stat.size > LARGE_FILE_BYTES && isRacy(stat)) await delay(TICK_MS);
}

export class SingleFiles {
  readonly #file: string;
  readonly #warn: (message: string) => void;
  /** The files whose hashes are stored. The cache also holds those that a configure has read. */
  #stored: Set<string> | null = null;
  #unsaved = false;

  constructor(file: string, warn: (message: string) => void) {
    this.#file = file;
    this.#warn = warn;
  }

  async contentOf(file: string): Promise<string | null> {
    const stat = statOf(file);
    if (!stat?.isFile()) return null;
    this.#stored ??= this.#load();
    const known = fileHashes.get(file, stat);
    this.#unsaved ||= known === undefined || !this.#stored.has(file);
    this.#stored.add(file);
    if (known !== undefined) return known;
    try {
      await waitIfLargeAndRacy(stat);
      return fileHashes.prepare(file, stat)(await hashFile(nativePath(file)));
    } catch (error) {
      if (isAbsent(error)) return null;
      throw error;
    }
  }

  #load(): Set<string> {
    const stored = new Map(readState<[string, Cached<string>][]>(this.#file, this.#warn));
    for (const [file, cached] of stored)
      if (!fileHashes.entries.has(file)) fileHashes.entries.set(file, cached);
    return new Set(stored.keys());
  }

  save(): void {
    if (!this.#unsaved) return;
    const kept = [...fileHashes.entries].filter(([file]) => this.#stored?.has(file)).slice(-MOST_STORED);
    this.#stored = new Set(kept.map(([file]) => file));
    this.#unsaved = false;
    writeState(this.#file, kept);
  }
}
