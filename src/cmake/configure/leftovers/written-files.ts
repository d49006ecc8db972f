// The record of the files that configures wrote into a build directory, and that nobody has changed since.

import { DiskScan } from "../../../observe/disk-scan.js";
import { type RecordedFile, rescan } from "../../../observe/file-record.js";
import { entryAt } from "../../../system/stat.js";
import { lastSavedByCMake } from "../../build-dir/layout.js";
import { Store } from "../../build-dir/store.js";
import { mayBeLeftover } from "./ownership.js";

export interface WrittenFiles {
  files: RecordedFile[];
  /** Those that the last configure did not write. A build removes them. */
  dropped: string[];
  /** Those that a configure appends to, or reads before it writes them. They are set aside before it starts. */
  startAbsent: string[];
  /** The files that a configure has removed already, and that no message has named yet. */
  removed: string[];
  /** When a configure that is not ours began, if one has since these files were recorded. */
  byHandMs: number | null;
}

const NONE: WrittenFiles = { files: [], dropped: [], startAbsent: [], removed: [], byHandMs: null };

/** The files as they are now. `known` spares reading those that have kept their stamp. */
export function recordWritten(paths: readonly string[], known: readonly RecordedFile[]): RecordedFile[] {
  const byPath = new Map(known.map((file) => [file.path, file]));
  const files = paths.flatMap((path): RecordedFile[] => {
    const entry = entryAt(path);
    if (!entry || entry.isDirectory()) return [];
    const { state = "", stamp = "" } = byPath.get(path) ?? {};
    const aspect = entry.isSymbolicLink() ? "link" : "content";
    return [{ path, aspect, state, stamp, reasons: [], written: true, races: 0 }];
  });
  return rescan({ files, reasons: [] }, new DiskScan()).files;
}

/** Leaves out the files that somebody has changed or removed. What a configure by hand wrote is no such change. */
export function readWritten(folder: string): WrittenFiles {
  const stored = new Store(folder).read<WrittenFiles>("written") ?? NONE;
  const states = new Map(stored.files.map(({ path, state }) => [path, state]));
  const savedMs = Number(lastSavedByCMake(folder) / 1000n + 1n) / 1000;
  const isByHand = (file: string): boolean => {
    const changedMs = entryAt(file)?.ctimeMs ?? Infinity;
    return changedMs >= (stored.byHandMs ?? Infinity) && changedMs <= savedMs;
  };
  const inside = [...states.keys()].filter((file) => mayBeLeftover(folder, file));
  const files = recordWritten(inside, stored.files).filter(
    ({ path, state }) => state === states.get(path) || isByHand(path),
  );
  const owned = new Set(files.map(({ path }) => path));
  const among = (paths: string[]): string[] => paths.filter((file) => owned.has(file));
  return { ...stored, files, dropped: among(stored.dropped), startAbsent: among(stored.startAbsent) };
}

export function writtenPaths(folder: string): string[] {
  return (new Store(folder).read<WrittenFiles>("written") ?? NONE).files.map(({ path }) => path);
}

export function saveWritten(folder: string, written: WrittenFiles): void {
  new Store(folder).save("written", written);
}

/** Without reading the files: whether the next build has any of them to remove or to name. */
export function hasDroppedFiles(folder: string): boolean {
  const { dropped, removed } = new Store(folder).read<WrittenFiles>("written") ?? NONE;
  return dropped.length + removed.length > 0;
}

/** Call it before any configure, since only then can a user's edit be told from that configure's write. */
export function expectConfigure(folder: string): void {
  if (new Store(folder).has("written")) saveWritten(folder, { ...readWritten(folder), byHandMs: Date.now() });
}

/** Whether a configure by hand appends to the files of the last one, so that a fresh one must follow it. */
export function needsEmptyFiles(folder: string): boolean {
  return (new Store(folder).read<WrittenFiles>("written") ?? NONE).startAbsent.length > 0;
}
