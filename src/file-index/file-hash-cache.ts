// The hashes of single files. They do not rely on events: each lookup stats the file.

import { isAbsent } from "../system/files.js";
import { targetAt } from "../system/stat.js";
import { readState, writeState } from "../workspace/state-file.js";
import { type Content, readContent } from "./content-hash.js";

const MOST_ENTRIES = 10_000;

export class FileHashCache {
  readonly #file: string;
  readonly #warn: (message: string) => void;
  /** The least recently used entry comes first. */
  #known: Map<string, Content> | null = null;
  #unsaved = false;

  constructor(file: string, warn: (message: string) => void) {
    this.#file = file;
    this.#warn = warn;
  }

  async contentOf(file: string): Promise<string | null> {
    const stat = targetAt(file);
    if (!stat?.isFile()) return null;
    this.#known ??= new Map(readState<[string, Content][]>(this.#file, this.#warn));
    const known = this.#known.get(file);
    try {
      const content = await readContent(file, stat, known);
      this.#known.delete(file);
      // Files in /proc and /sys report a size of 0 and change without new times, so they are not cached.
      if (content.stamp !== null && stat.size > 0) {
        this.#known.set(file, content);
        this.#unsaved ||= content !== known;
      }
      return content.hash;
    } catch (error) {
      if (isAbsent(error)) return null;
      throw error;
    }
  }

  save(): void {
    if (!this.#unsaved || !this.#known) return;
    const kept = [...this.#known].slice(-MOST_ENTRIES);
    this.#known = new Map(kept);
    this.#unsaved = false;
    writeState(this.#file, kept);
  }
}
