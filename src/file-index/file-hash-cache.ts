// The hashes of single files. No event is trusted for them: each is stat'ed whenever it is asked for.

import { isAbsent } from "../system/files.js";
import { targetAt } from "../system/stat.js";
import { readState, writeState } from "../workspace/state-file.js";
import { type Content, readContent } from "./content-hash.js";

const REMEMBERED = 10_000;

export class FileHashCache {
  readonly #file: string;
  readonly #warn: (message: string) => void;
  /** The least recently used comes first. */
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
      // The kernel's own files claim to be empty, and change with no trace in their times.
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
    const kept = [...this.#known].slice(-REMEMBERED);
    this.#known = new Map(kept);
    this.#unsaved = false;
    writeState(this.#file, kept);
  }
}
