// The file system as one scan sees it. The view remembers every path that it was asked about, and so can
// tell later whether its answers still hold, and which few paths the gate and the watcher must follow.

import fs from "node:fs";
import path from "node:path";
import { isWithin, readBytes } from "../../system/files.js";
import { fingerprintBytes } from "../../system/hash.js";
import { entryAt, isRacy, targetAt } from "../../system/stat.js";
import { isSystemPath } from "../checks/disk-state.js";

export type EntryType = "file" | "folder" | "link";
export type Listing = ReadonlyMap<string, EntryType>;

/** How much of a path matters: that it exists, or all that its stamp covers. */
type Interest = "entry" | "stamp";

interface Seen {
  stat: fs.Stats | null;
  isLink: boolean;
  interest: Interest;
}

const EMPTY: Listing = new Map();
/** A larger file is told by its size and time. */
const HASHED_BYTES = 1024 * 1024;
/** Where this many names are tested in one folder, the folder is followed in their place. */
const NAMES_PER_FOLDER = 8;
const KEPT = 5000;
const listings = new Map<string, { stamp: string; value: Listing }>();
const digests = new Map<string, { stamp: string; value: string }>();

export function isWithinAny(folders: readonly string[], file: string): boolean {
  return folders.some((folder) => isWithin(folder, file));
}

/** How the gate and the watcher are told that a folder's entries matter. */
export function asFolder(folder: string): string {
  return folder === "/" ? folder : `${folder}/`;
}

function stampOf(stat: fs.Stats | null, interest: Interest): string {
  if (!stat) return "absent";
  if (interest === "stamp") return `${stat.ino}:${stat.size}:${stat.mtimeMs}:${stat.ctimeMs}`;
  return stat.isDirectory() ? `folder ${stat.ino}` : "file";
}

function remembered<T>(
  kept: Map<string, { stamp: string; value: T }>,
  file: string,
  stat: fs.Stats,
  read: () => T,
): T {
  const stamp = stampOf(stat, "stamp");
  const known = kept.get(file);
  if (known?.stamp === stamp) return known.value;
  const value = read();
  if (kept.size >= KEPT) kept.clear();
  if (!isRacy(stat)) kept.set(file, { stamp, value });
  return value;
}

function readFolder(folder: string): Listing {
  try {
    const entries = fs.readdirSync(folder, { withFileTypes: true });
    return new Map(
      entries.map((one) => [one.name, one.isDirectory() ? "folder" : one.isSymbolicLink() ? "link" : "file"]),
    );
  } catch {
    // CMake skips a folder that it cannot read, too.
    return EMPTY;
  }
}

function digestOf(file: string): string {
  try {
    return fingerprintBytes(readBytes(file) ?? new Uint8Array());
  } catch {
    return "unreadable";
  }
}

export class DiskView {
  readonly #excludes: (file: string) => boolean;
  readonly #seen = new Map<string, Seen>();
  readonly #listings = new Map<string, Listing>();
  #isRacy = false;

  /** An excluded path is never touched, and counts as missing. */
  constructor(excludes: (file: string) => boolean = () => false) {
    this.#excludes = excludes;
  }

  /** Whether something was so new that it could change again and keep its stamp. */
  get isRacy(): boolean {
    return this.#isRacy;
  }

  excludes(file: string): boolean {
    return this.#excludes(file);
  }

  /** Follows links. */
  typeOf(file: string): "file" | "folder" | null {
    const stat = this.#look(file, "entry");
    return stat && (stat.isDirectory() ? "folder" : "file");
  }

  /** Follows links. */
  statOf(file: string): fs.Stats | null {
    return this.#look(file, "stamp");
  }

  isProgram(file: string): boolean {
    const stat = this.typeOf(file) === "file" ? this.statOf(file) : null;
    return stat !== null && (stat.mode & 0o111) !== 0;
  }

  /** Changes with the bytes of a file. Null if there is no such file. */
  contentOf(file: string): string | null {
    const stat = this.typeOf(file) === "file" ? this.statOf(file) : null;
    if (!stat?.isFile()) return null;
    return stat.size > HASHED_BYTES
      ? `${stat.size}:${stat.mtimeMs}`
      : remembered(digests, file, stat, () => digestOf(file));
  }

  list(folder: string): Listing {
    const known = this.#listings.get(folder);
    if (known) return known;
    const real = path.resolve(folder);
    const stat = this.typeOf(real) === "folder" ? this.statOf(real) : null;
    // The system's folders are large and seldom change, so their listings serve many scans.
    const read = (): Listing => readFolder(real);
    const listing = !stat ? EMPTY : isSystemPath(real) ? remembered(listings, real, stat, read) : read();
    this.#listings.set(folder, listing);
    return listing;
  }

  /** Frees the listings, which `isCurrent` and `watchedPaths` do not need. */
  close(): void {
    this.#listings.clear();
  }

  /** Whether every answer that was given would be the same now. */
  isCurrent(): boolean {
    if (this.#isRacy) return false;
    for (const [file, { stat, interest }] of this.#seen) {
      if (stampOf(targetAt(file), interest) !== stampOf(stat, interest)) return false;
    }
    return true;
  }

  /** While none of these changes, no answer does. A folder whose entries matter ends with a slash. */
  watchedPaths(): string[] {
    // A package manager replaces files by rename, so in the system's folders one stamp covers every file.
    const watched = new Set<string>();
    const named = new Map<string, string[]>();
    for (const [file, { stat, isLink, interest }] of this.#seen) {
      const parent = path.dirname(file);
      if (stat?.isDirectory() && interest === "stamp") watched.add(asFolder(file));
      else if (isLink || (stat && interest === "stamp" && !isSystemPath(file))) watched.add(file);
      else if (file !== "/")
        named
          .set(parent, named.get(parent) ?? [])
          .get(parent)
          ?.push(file);
    }
    for (const [folder, files] of named) {
      if (watched.has(asFolder(folder)) || isSystemPath(folder) || files.length >= NAMES_PER_FOLDER) {
        watched.add(asFolder(folder));
      } else for (const file of files) watched.add(file);
    }
    return [...watched].sort();
  }

  #look(file: string, interest: Interest): fs.Stats | null {
    let seen = this.#seen.get(file);
    if (!seen) {
      if (this.#excludes(file)) return null;
      const entry = entryAt(file);
      const isLink = entry?.isSymbolicLink() ?? false;
      // Of a missing path it is enough to follow the first part that is missing.
      if (!entry && this.#isBelowMissing(file)) return null;
      seen = { stat: isLink ? targetAt(file) : entry, isLink, interest };
      this.#seen.set(file, seen);
    }
    if (interest === "stamp") {
      seen.interest = interest;
      this.#isRacy ||= seen.stat !== null && isRacy(seen.stat);
    }
    return seen.stat;
  }

  #isBelowMissing(file: string): boolean {
    const parent = path.dirname(file);
    if (this.#seen.get(parent)?.stat?.isDirectory() || targetAt(parent)?.isDirectory()) return false;
    return this.#look(parent, "entry")?.isDirectory() !== true;
  }
}
