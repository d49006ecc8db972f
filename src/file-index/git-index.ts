// The paths in git's index, kept as git prints them: one sorted string, which is searched in place.

import { decodeName, nativePath } from "../system/non-utf8-names.js";

/** One character for each byte, so that strings sort as git sorts paths. */
function asBytes(file: string): string {
  return Buffer.from(nativePath(file)).toString("latin1");
}

export class GitIndex {
  /** Each path ends in a NUL. */
  readonly #list: string;

  constructor(listing: Buffer = Buffer.alloc(0)) {
    this.#list = listing.toString("latin1");
  }

  get isEmpty(): boolean {
    return this.#list === "";
  }

  #pathAt(start: number): string {
    return this.#list.slice(start, this.#list.indexOf("\0", start));
  }

  /** Whether some path, with its NUL, begins so. */
  #holds(prefix: string): boolean {
    let [low, high] = [0, this.#list.length];
    while (low < high) {
      const middle = (low + high) >> 1;
      const start = middle === 0 ? 0 : this.#list.lastIndexOf("\0", middle - 1) + 1;
      const found = this.#pathAt(start);
      if (`${found}\0` < prefix) low = start + found.length + 1;
      else high = start;
    }
    return this.#list.startsWith(prefix, low);
  }

  /** Whether git tracks that path, or anything below it. */
  covers(file: string): boolean {
    const bytes = asBytes(file);
    return this.#holds(`${bytes}\0`) || this.#holds(`${bytes}/`);
  }

  /** The paths that only one of the two holds. */
  *differences(other: GitIndex): Iterable<string> {
    if (this.#list === other.#list) return;
    for (let here = 0, there = 0; here < this.#list.length || there < other.#list.length; ) {
      const mine = here < this.#list.length ? this.#pathAt(here) : null;
      const theirs = there < other.#list.length ? other.#pathAt(there) : null;
      const first = (mine === null || (theirs !== null && theirs < mine) ? theirs : mine) ?? "";
      if (mine === first) here += first.length + 1;
      if (theirs === first) there += first.length + 1;
      if (mine !== theirs) yield decodeName(Buffer.from(first, "latin1"));
    }
  }
}
