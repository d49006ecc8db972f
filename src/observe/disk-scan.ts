// The file system as one scan sees it. The scan remembers every path that it was asked about. So it can tell later
// whether its answers still hold, and which few paths a script or a watcher must follow to know that.

import type fs from "node:fs";
import path from "node:path";
import { errorCode } from "../system/failure.js";
import {
  entryAt,
  hasSameStatKey,
  isRacy,
  linkText,
  resolved,
  sizeAndDate,
  statKeyFrom,
  statOf,
  textAt,
} from "../system/files.js";
import { hashOf, StatCache } from "../system/stat-cache.js";
import { type EntryType, listNames } from "../system/text/non-utf8.js";
import type { NameMatcher } from "./name-filter.js";
import { isNoisePath } from "./noise.js";

export interface ScanOptions {
  /** The entries that no listing shows. */
  hides?(file: string, isFolder: boolean): boolean;
  /** /proc/PID/root, to see the files as a process with mounts of its own does. */
  root?: string;
}

/** While none of these paths changes, no answer of a scan does. */
export interface WatchedPaths {
  /** Files, and folders with a slash at their end, whose inode, size and ctime must stay the same. */
  byStatKey: string[];
  /** Paths that must only stay a file, a folder, or missing. */
  present: string[];
}

interface Seen {
  /** Of what a link leads to. Null if the path is missing. */
  stat: fs.Stats | null;
  isLink: boolean;
  parent: string;
  /** Whether an answer depends on more than the path's type. */
  needsStatKey: boolean;
}

export const MISSING = "";

const SYSTEM = /^\/(usr\/(include|lib\w*|s?bin|share)|lib(32|64|x32)?|s?bin|nix\/store)(\/|$)/;
/** A larger file is told by its size and time. */
const LARGEST_HASHED = 512 * 1024 * 1024;
/** Where this many names are missing from one folder, the folder's stat key is followed in their place. */
const MISSES_PER_FOLDER = 8;
/** Links can form a cycle, so a listing that follows them goes no deeper. */
const DEEPEST_WITH_LINKS = 6;

const systemListings = new StatCache<ReadonlyMap<string, EntryType>>(20_000);
const searchedTexts = new StatCache<boolean>(20_000);

/** Only a package manager writes there. It replaces files by rename, which also changes their folder. */
export function isSystemPath(file: string): boolean {
  return SYSTEM.test(file);
}

/** The path by which we reach a file as a process with this `root` sees it. */
export function locate(root: string, file: string): string {
  return root === "" || isSystemPath(file) ? file : root + file;
}

export function asFolder(folder: string): string {
  return folder === "/" ? folder : `${folder}/`;
}

/** What we may not read, the observed program could not read either. */
function unlessUnreadable<T>(read: () => T, fallback: T): T {
  try {
    return read();
  } catch (error) {
    if (!/^(EACCES|EPERM|ENOENT|ENOTDIR|EISDIR|ELOOP)$/.test(errorCode(error) ?? "")) throw error;
    return fallback;
  }
}

function isSame(before: fs.Stats | null, now: fs.Stats | null, needsStatKey: boolean): boolean {
  if (!before || !now) return before === now;
  return needsStatKey ? hasSameStatKey(before, now) : before.isDirectory() === now.isDirectory();
}

export class DiskScan {
  readonly #options: ScanOptions;
  readonly #seen = new Map<string, Seen>();
  readonly #listings = new Map<string, ReadonlyMap<string, EntryType>>();
  /** Each folder as it was before the first look at one of its entries. Null if no stat key can vouch for its entries. */
  readonly #parents = new Map<string, fs.Stats | null>();
  #isRacy = false;

  constructor(options: ScanOptions = {}) {
    this.#options = options;
  }

  /** Whether something was so new that it could change again and keep its stat key. */
  get isRacy(): boolean {
    return this.#isRacy;
  }

  locate(file: string): string {
    return locate(this.#options.root ?? "", file);
  }

  /** Follows links. */
  typeOf(file: string): "file" | "folder" | typeof MISSING {
    const stat = this.#look(file)?.stat;
    return stat ? (stat.isDirectory() ? "folder" : "file") : MISSING;
  }

  /** Follows links. */
  statOf(file: string): fs.Stats | null {
    const seen = this.#look(file);
    if (!seen?.stat) return null;
    seen.needsStatKey = true;
    this.#isRacy ||= isRacy(seen.stat);
    return seen.stat;
  }

  /** A digest of a file's bytes and of whether it can be run. `known` spares reading a file that has its stat key. */
  contentOf(file: string, known?: { statKey: string; state: string }): string {
    const stat = this.typeOf(file) === "file" ? this.statOf(file) : null;
    if (!stat?.isFile()) return this.typeOf(file);
    if (known?.statKey === statKeyFrom(stat)) return known.state;
    if (stat.size > LARGEST_HASHED) return sizeAndDate(stat);
    return (
      unlessUnreadable(() => hashOf(this.locate(file), stat), "unreadable") + (stat.mode & 0o111 ? "x" : "")
    );
  }

  /** Where a path leads if it passes through a link. Empty for a path that leads to itself. */
  destinationOf(file: string): string {
    const seen = this.#look(file);
    // A link is replaced and never changed, which shows in its folder.
    if (seen?.isLink) this.statOf(path.dirname(file));
    const real = seen?.stat && this.locate(file) === file ? resolved(file) : null;
    if (real === null && !seen?.isLink) return "";
    if (real !== file && seen?.stat?.isFile()) this.statOf(file);
    return real === file ? "" : `${linkText(this.locate(file)) ?? ""} ${real ?? ""}`;
  }

  /**
   * The entries that count, sorted, as paths from the folder. Those of folders end with a slash. `entered` has
   * the real folders that links have led to, each with its depth.
   */
  matchesIn(folder: string, matcher: NameMatcher, depth = 0, entered = new Map<string, number>()): string[] {
    const matches: string[] = [];
    for (const [name, entry] of this.#list(folder)) {
      const enters = (entry.isDirectory() || entry.isSymbolicLink()) && matcher.enters(name);
      if (!enters && !matcher.counts(name) && (entry.isFile() || !matcher.counts(`${name}/`))) continue;
      const file = asFolder(folder) + name;
      const isFolder = entry.isSymbolicLink() ? this.typeOf(file) === "folder" : entry.isDirectory();
      if (name === ".git" || isNoisePath(file) || this.#options.hides?.(file, isFolder)) continue;
      if (!isFolder && !this.#hasLine(file, matcher.lineWanted(name))) continue;
      const shown = isFolder ? `${name}/` : name;
      const isUnfollowed = entry.isSymbolicLink() && (matcher.entersAll || depth >= DEEPEST_WITH_LINKS);
      if (matcher.counts(shown) || (enters && isFolder && isUnfollowed)) matches.push(shown);
      if (!enters || !isFolder || isUnfollowed) continue;
      // Folders that link to each other have countless paths. Another link to a listed folder counts by its target.
      const real = entry.isSymbolicLink() ? resolved(this.locate(file)) : null;
      if (real !== null && (entered.get(real) ?? Infinity) <= depth) {
        matches.push(`${shown} -> ${path.relative(folder, real)}`);
        continue;
      }
      if (real !== null) entered.set(real, depth);
      for (const inner of this.matchesIn(file, matcher, depth + 1, entered)) matches.push(shown + inner);
    }
    return matches.sort();
  }

  /** Whether a write to this path could change an answer that was given. */
  dependsOn(file: string): boolean {
    return this.#seen.has(file) || this.#listings.has(path.dirname(file));
  }

  /** Frees the listings, which `isCurrent` and `watchedPaths` do not need. */
  close(): void {
    this.#listings.clear();
  }

  /** Whether every answer that was given would be the same now. */
  isCurrent(): boolean {
    if (this.#isRacy) return false;
    const unchanged = new Set<string>();
    for (const [folder, stat] of this.#parents)
      if (stat && isSame(stat, statOf(this.locate(folder)), true)) unchanged.add(folder);
    for (const [file, { stat, isLink, needsStatKey, parent }] of this.#seen) {
      // An entry cannot come, go or change its type without changing its folder.
      if (!needsStatKey && !isLink && unchanged.has(parent)) continue;
      if (!isSame(stat, statOf(this.locate(file)), needsStatKey)) return false;
    }
    return true;
  }

  /** Every path that was asked about, and its folder as it was before, if that vouches for the path's type. */
  *seenPaths(): Iterable<[file: string, seen: Seen, parent: fs.Stats | null]> {
    for (const [file, seen] of this.#seen)
      yield [file, seen, seen.isLink ? null : (this.#parents.get(seen.parent) ?? null)];
  }

  /** For a path that was found missing: the folder that must change before it can appear, as it was then. */
  folderLacking(file: string): [folder: string, stat: fs.Stats] | null {
    const seen = this.#seen.get(file);
    if (!seen) return file === "/" ? null : this.folderLacking(path.dirname(file));
    const stat = seen.isLink || seen.stat?.isDirectory() ? null : this.#parents.get(seen.parent);
    return stat ? [seen.parent, stat] : null;
  }

  watchedPaths(): WatchedPaths {
    const misses = new Map<string, number>();
    const folders = new Set<string>();
    for (const [file, { stat, isLink, needsStatKey, parent }] of this.#seen) {
      if (!stat) misses.set(parent, (misses.get(parent) ?? 0) + 1);
      if (stat?.isDirectory() && needsStatKey) folders.add(file);
      else if (!isLink && isSystemPath(parent)) folders.add(parent);
      else if ((misses.get(parent) ?? 0) >= MISSES_PER_FOLDER) folders.add(parent);
    }
    const watched: WatchedPaths = { byStatKey: [...folders].map(asFolder), present: [] };
    for (const [file, { isLink, needsStatKey, parent }] of this.#seen) {
      const isCovered = folders.has(parent) && (!isLink || this.#leadsIntoSystem(file, folders));
      if (folders.has(file) || (isCovered && (!needsStatKey || isSystemPath(file)))) continue;
      (needsStatKey ? watched.byStatKey : watched.present).push(file);
    }
    return watched;
  }

  #hasLine(file: string, start: string | null): boolean {
    if (start === null) return true;
    const stat = this.statOf(file);
    const search = (): boolean => `\n${textAt(this.locate(file)) ?? ""}`.includes(`\n${start}`);
    return stat?.isFile() === true && searchedTexts.read(`${start}\0${file}`, stat, search);
  }

  /** Whether the link, such as libz.so.1, leads directly to a file in a system folder that is followed. */
  #leadsIntoSystem(link: string, folders: ReadonlySet<string>): boolean {
    const target = path.resolve(path.dirname(link), linkText(link) ?? "");
    return isSystemPath(target) && folders.has(path.dirname(target));
  }

  #list(folder: string): ReadonlyMap<string, EntryType> {
    const known = this.#listings.get(folder);
    if (known) return known;
    const stat = this.typeOf(folder) === "folder" ? this.statOf(folder) : null;
    const read = (): ReadonlyMap<string, EntryType> =>
      unlessUnreadable(() => listNames(this.locate(folder)), new Map());
    // The system's folders are large and seldom change, so their listings serve many scans.
    const listing = !stat
      ? new Map()
      : isSystemPath(folder)
        ? systemListings.read(folder, stat, read)
        : read();
    this.#listings.set(folder, listing);
    return listing;
  }

  /** Null below a missing folder, since it is enough to follow the first part of a path that is missing. */
  #look(file: string): Seen | null {
    const known = this.#seen.get(file);
    if (known) return known;
    const parent = path.dirname(file);
    const above = this.#seen.get(parent);
    if (above && !above.stat?.isDirectory()) return null;
    if (!this.#parents.has(parent)) {
      const stat = statOf(this.locate(parent));
      this.#parents.set(parent, stat?.isDirectory() && !isRacy(stat) ? stat : null);
    }
    const entry = entryAt(this.locate(file));
    const isInFolder = above || this.#parents.get(parent) || entry;
    if (!isInFolder && !statOf(this.locate(parent))?.isDirectory() && this.typeOf(parent) !== "folder")
      return null;
    const isLink = entry?.isSymbolicLink() ?? false;
    const seen = { stat: isLink ? statOf(this.locate(file)) : entry, isLink, parent, needsStatKey: false };
    this.#seen.set(file, seen);
    return seen;
  }
}
