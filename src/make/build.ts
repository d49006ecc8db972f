// What `unstale make` holds in memory from the start of a build to its end. A build is a make with all its sub-makes.

import type { DiskScan } from "../observe/disk-scan.js";
import type { RecordedFile } from "../observe/file-record.js";
import type { Workspace } from "../workspace/paths.js";
import type { Invocation } from "./command-line.js";
import type { Expansion } from "./expansion.js";
import type { Journal } from "./journal.js";
import type { Observation } from "./observation.js";
import type { FolderRecord } from "./record.js";
import type { Owner } from "./target-file.js";

/** A target that a make may come to remake. */
export interface Watched {
  label: number;
  /** `statKeyOfTarget` when make went ahead. */
  statKey: string | null;
  owner: Owner;
  /** Why it is forced, or null if it is not. */
  cause: string | null;
}

export interface PlannedMake {
  make: Invocation;
  workspace: Workspace;
  expansion: Expansion;
  record: FolderRecord;
  watched: Map<string, Watched>;
  /** The recorded inputs as they were when make went ahead. */
  atStart: RecordedFile[];
  /** The scan that found them so. */
  scan: DiskScan;
  startMs: number;
}

export interface Build {
  observation: Observation;
  journal: Journal;
  ignoredVariables: readonly string[];
  counts(variable: string): boolean;
  ignoresInput(file: string): boolean;
  /** Takes a path from the workspace. Null if no target is ignored. */
  ignoresTarget: ((target: string) => boolean) | null;
  workspaceOf(folder: string): Workspace;
  say(message: string): void;
  makes: PlannedMake[];
  /** By `watchedKey`. */
  watched: Map<string, Watched>;
  /** Null until the outermost make has been planned. */
  takesWhatWasBuilt: boolean | null;
  /** What the shim knows this command line and environment by. Null without the shim. */
  fastCheckKey: string | null;
}

export function watchedKey(folder: string, target: string): string {
  return `${folder}\0${target}`;
}

/** Prints a note unless the record says that it was printed before. Tells whether it printed. */
export function noteOnce(build: Build, record: FolderRecord, key: string, note: string): boolean {
  if (record.notes.includes(key)) return false;
  record.notes.push(key);
  build.say(note);
  return true;
}
