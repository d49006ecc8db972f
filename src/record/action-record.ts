// The action record: all that one run depended on. A configure, a cached check, a scratch configure, a task and a
// target of Make each store one for their last success. To tell whether that result still holds, each takes the same
// record of the present, and hands both to `changes` in changes.ts. Without a record, a result is stale.

import type { Values } from "../env/stored-value.js";
import type { DiskScan } from "../observe/disk-scan.js";
import { type FileRecord, NO_FILES, type RecordedFile, rescanned, stateOf } from "../observe/file-record.js";
import { type PathEffect, type PathLookup, pathEffect } from "../observe/path-lookups.js";

/** What the caller gives a run. */
export interface Given {
  /** The parts of the command, each by the name that messages use, such as "the recipe" or "option LEVEL". */
  command: Values;
  /** The variables that count, as names or patterns. Those that `values` lacks are unset. */
  names: readonly string[];
  values: Values;
}

export interface ActionRecord extends Given {
  /** What the run looked for through PATH, and the files that this gave. PATH counts only by that effect. */
  lookups: readonly PathLookup[];
  found: PathEffect;
  files: FileRecord;
}

export const NOTHING: ActionRecord = {
  command: {},
  names: [],
  values: {},
  lookups: [],
  found: {},
  files: NO_FILES,
};

/**
 * The disk at one moment, as records see it. Hundreds of checks or targets read the same compiler and headers, and
 * their records share those objects, so each is looked at once.
 */
export class Present {
  readonly scan: DiskScan;
  readonly #locate: (recorded: string) => string;
  readonly #files = new Map<RecordedFile, RecordedFile>();
  readonly #records = new WeakMap<FileRecord, FileRecord>();
  readonly #effects = new Map<readonly string[], Map<readonly PathLookup[], PathEffect>>();

  /** `locate` is for records whose paths hold placeholders. */
  constructor(scan: DiskScan, locate: (recorded: string) => string = (file) => file) {
    this.scan = scan;
    this.#locate = locate;
  }

  /** Every file that has been asked about, in its present state. */
  get files(): RecordedFile[] {
    return [...this.#files.values()];
  }

  /** What the run would record if it were given `given` and a PATH of `folders`, and asked the disk the same. */
  of(
    { lookups, files }: ActionRecord,
    { command, names, values }: Given,
    folders: readonly string[],
  ): ActionRecord {
    return {
      command,
      names,
      values,
      lookups,
      found: this.found(lookups, folders),
      files: this.filesOf(files),
    };
  }

  /** Returns the very same object if every file is as recorded. */
  filesOf(record: FileRecord): FileRecord {
    let now = this.#records.get(record);
    if (!now) {
      const files = record.files.map((file) => this.#fileNow(file, record));
      now = files.every((file, index) => file === record.files[index]) ? record : { ...record, files };
      this.#records.set(record, now);
    }
    return now;
  }

  found(lookups: readonly PathLookup[], folders: readonly string[]): PathEffect {
    if (lookups.length === 0) return NOTHING.found;
    const known = this.#effects.get(folders) ?? new Map<readonly PathLookup[], PathEffect>();
    const effect = known.get(lookups) ?? pathEffect(lookups, folders, this.scan);
    this.#effects.set(folders, known.set(lookups, effect));
    return effect;
  }

  #fileNow(file: RecordedFile, { reasons }: FileRecord): RecordedFile {
    let now = this.#files.get(file);
    if (!now) {
      const path = this.#locate(file.path);
      const located = path === file.path ? file : { ...file, path };
      // A file that changed during the run is never as recorded, since nobody knows which state the run saw.
      const isAsRecorded = file.races === 0 && stateOf(located, reasons, this.scan) === file.state;
      now = isAsRecorded ? file : { ...rescanned(located, reasons, this.scan), path: file.path };
      this.#files.set(file, now);
    }
    return now;
  }
}
