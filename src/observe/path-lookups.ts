// PATH counts by its effect: another PATH changes nothing as long as all that was looked up is found where it was.

import path from "node:path";
import { type DiskScan, MISSING } from "./disk-scan.js";
import type { Access } from "./file-record.js";
import { matcherOf, type NameFilter } from "./name-filter.js";

export type PathLookup =
  /** With `every`, the search did not stop at its first match. */
  | { kind: "name"; name: string; every: boolean }
  /** Each folder of PATH was listed, or the prefix above it, as /usr is above /usr/bin. */
  | { kind: "folder" | "prefix"; filter: NameFilter };

/** How messages name each lookup -> the files that it finds. */
export type PathEffect = Record<string, string[]>;

function prefixOf(folder: string): string {
  return folder.replace(/\/s?bin$/, "") || "/";
}

/**
 * A search through PATH tries its first folder, or misses in some other. A program that is run by its absolute
 * path does neither.
 */
export function lookupsIn(
  accesses: readonly Access[],
  folders: readonly string[],
  scan: DiskScan,
): PathLookup[] {
  const first = folders.find((folder) => scan.typeOf(folder) === "folder") ?? "";
  const tried = new Map<string, { position: number; found: boolean }[]>();
  const lookups: PathLookup[] = [];
  for (const { path: file, aspect, found, reasons } of accesses) {
    if (aspect === "listing") {
      const kind = file === first ? "folder" : file === prefixOf(first) ? "prefix" : null;
      for (const { filter } of reasons) if (kind && filter) lookups.push({ kind, filter });
      continue;
    }
    const position = folders.indexOf(file.slice(0, file.lastIndexOf("/")) || "/");
    const name = position >= 0 && aspect !== "link" ? path.basename(file) : null;
    if (name !== null) tried.set(name, [...(tried.get(name) ?? []), { position, found }]);
  }
  for (const [name, attempts] of tried) {
    if (!attempts.some(({ position, found }) => !found || folders[position] === first)) continue;
    const firstMatch = Math.min(...attempts.flatMap(({ position, found }) => (found ? [position] : [])));
    lookups.push({ kind: "name", name, every: attempts.some(({ position }) => position > firstMatch) });
  }
  return lookups;
}

export function pathEffect(
  lookups: readonly PathLookup[],
  folders: readonly string[],
  scan: DiskScan,
): PathEffect {
  const effect: PathEffect = {};
  for (const lookup of lookups) {
    if (lookup.kind !== "name") continue;
    const found: string[] = [];
    for (const file of folders.map((folder) => path.join(folder, lookup.name))) {
      if (scan.typeOf(file) !== MISSING) found.push(file);
      if (!lookup.every && found.at(-1) === file && (scan.statOf(file)?.mode ?? 0) & 0o111) break;
    }
    effect[`program ${lookup.name}`] = found;
  }
  for (const kind of ["folder", "prefix"] as const) {
    const filters = lookups.flatMap((lookup) => (lookup.kind === kind ? [lookup.filter] : []));
    if (filters.length === 0) continue;
    const matcher = matcherOf(filters);
    effect[kind === "folder" ? "library" : "package"] = [
      ...new Set(kind === "folder" ? folders : folders.map(prefixOf)),
    ].flatMap((place) => scan.matchesIn(place, matcher).map((name) => path.resolve(place, name)));
  }
  return effect;
}
