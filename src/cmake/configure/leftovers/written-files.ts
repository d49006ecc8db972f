// The record of the files that configures wrote, and that nobody has changed since.

import { ifOurs, type Output, recordOutput } from "../../../observe/outputs.js";
import { entryAt } from "../../../system/files.js";
import { repairing } from "../../../workspace/state-file.js";
import { lastSavedByCMake } from "../../build-dir/layout.js";
import { Store } from "../../build-dir/store.js";
import { readRecord } from "../last-configure.js";

/**
 * What becomes of a file once it is a leftover. Only one that we saw being made is deleted. If there is only evidence
 * that CMake or the build made it, it goes to the kept files. One that later configures or the user may need stays.
 */
export type Disposal = "delete" | "keep" | "stay";

export interface WrittenFile {
  output: Output;
  disposal: Disposal;
  /** For a file of a program that tests for its own files: the first one that it tested. Those that share it go together. */
  guard?: string;
}

/** What CMake's own rerun does with a file that a fresh configure overwrites. */
export type RerunEffect =
  | { kind: "overwrites" }
  /** `seed` is the content that the fresh configure wrote. With another, the project may want the file renewed. */
  | { kind: "spares"; seed: string };

export interface WrittenFiles {
  files: Record<string, WrittenFile>;
  /** Those that the last configure did not write. A build removes them. */
  dropped: string[];
  /** Those that a configure appends to, or reads before it writes them. They are set aside before it starts. */
  startAbsent: string[];
  rerunEffects: Record<string, RerunEffect>;
  /** The files that a configure has removed already, and other news that no message has given yet. */
  removed: string[];
  notes: string[];
  /** When a configure that is not ours began, if one has since these files were recorded. */
  byHandMs: number | null;
}

const NONE: WrittenFiles = {
  files: {},
  dropped: [],
  startAbsent: [],
  rerunEffects: {},
  removed: [],
  notes: [],
  byHandMs: null,
};

/** A file that was changed only while CMake ran is most likely CMake's, but we did not see that. */
function presumedWritten(file: string, fromMs: number, untilMs: number): WrittenFile | null {
  const changedMs = entryAt(file)?.ctimeMs ?? Infinity;
  const output = changedMs >= fromMs && changedMs <= untilMs ? recordOutput(file) : null;
  return output && { output, disposal: "keep" };
}

/** For when the record is lost or damaged. The record of the last configure still names the files. */
function workedOutAgain(folder: string): WrittenFiles {
  const { written = [], dropped = [] } = readRecord(folder).good?.observations.ownedFiles ?? {};
  const recordedMs = entryAt(new Store(folder).path("record"))?.mtimeMs ?? 0;
  const files = [...written, ...dropped].flatMap((file) => {
    const presumed = presumedWritten(file, 0, recordedMs);
    return presumed ? [[file, presumed] as const] : [];
  });
  return { ...NONE, files: Object.fromEntries(files), dropped };
}

/** As it is stored, without a look at the files. */
export function storedWritten(folder: string): WrittenFiles {
  return new Store(folder).read<WrittenFiles>("written") ?? workedOutAgain(folder);
}

/** Leaves out the files that somebody has changed or removed. What a configure by hand wrote is no such change. */
export function readWritten(folder: string): WrittenFiles {
  const stored = storedWritten(folder);
  const savedMs = Number(lastSavedByCMake(folder) / 1000n + 1n) / 1000;
  const files: WrittenFiles["files"] = {};
  const brokenGuards = new Set<string | undefined>();
  for (const [file, written] of Object.entries(stored.files)) {
    const output = ifOurs(file, written.output);
    const now = output ? { ...written, output } : presumedWritten(file, stored.byHandMs ?? Infinity, savedMs);
    if (now) files[file] = { ...written, ...now, ...(written.disposal === "stay" && { disposal: "stay" }) };
    else if (entryAt(file)) brokenGuards.add(written.guard);
  }
  // A file that somebody has changed stays, and it may be the stamp for which a program skips writing its other files.
  for (const written of Object.values(files))
    if (written.guard && brokenGuards.has(written.guard)) written.disposal = "stay";
  const among = (paths: string[]): string[] => paths.filter((file) => file in files);
  return { ...stored, files, dropped: among(stored.dropped), startAbsent: among(stored.startAbsent) };
}

/** A directory that has lost its ledger is being deleted, and must not come back. */
export function saveWritten(folder: string, written: WrittenFiles): void {
  const store = new Store(folder);
  if (store.has("ledger")) store.save("written", written);
}

/** The next build or `sync` prints it. */
export function addNote(folder: string, note: string): void {
  const stored = storedWritten(folder);
  saveWritten(folder, { ...stored, notes: [...stored.notes, note] });
}

/** Returns the notes, and forgets them. It also sets a damaged record aside, with a warning. */
export function takeNotes(folder: string, warn: (message: string) => void): string[] {
  const stored = new Store(folder).read<WrittenFiles>("written", repairing(warn));
  if (stored?.notes.length) saveWritten(folder, { ...stored, notes: [] });
  return stored?.notes ?? [];
}

/** Call it before any configure, since only then can a user's edit be told from that configure's write. */
export function expectConfigure(folder: string): void {
  const written = readWritten(folder);
  if (new Store(folder).has("written") || Object.keys(written.files).length > 0)
    saveWritten(folder, { ...written, byHandMs: Date.now() });
}

/** A configure by hand appends to these files a second time, so a fresh one must follow it. */
export function appendedFiles(folder: string): string[] {
  return readWritten(folder).startAbsent;
}
