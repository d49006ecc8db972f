// The paths in git's index, kept as git prints them: one sorted string, which is searched in place.

import { decodeBytes, nativePath } from "../system/text/non-utf8.js";

/** Uses one character for each byte, so that strings sort as git sorts paths. */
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

  /** Whether some path, including its final NUL, starts with the prefix. */
  #hasPrefix(prefix: string): boolean {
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
    return this.#hasPrefix(`${bytes}\0`) || this.#hasPrefix(`${bytes}/`);
  }

  /** Yields the paths that are in only one of the two indexes. */
  *differences(other: GitIndex): Iterable<string> {
    if (this.#list === other.#list) return;
    for (let here = 0, there = 0; here < this.#list.length || there < other.#list.length; ) {
      const ownPath = here < this.#list.length ? this.#pathAt(here) : null;
      const otherPath = there < other.#list.length ? other.#pathAt(there) : null;
      const first =
        (ownPath === null || (otherPath !== null && otherPath < ownPath) ? otherPath : ownPath) ?? "";
      if (ownPath === first) here += first.length + 1;
      if (otherPath === first) there += first.length + 1;
      if (ownPath !== otherPath) yield decodeBytes(Buffer.from(first, "latin1"));
    }
  }
}
