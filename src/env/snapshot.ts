// The snapshot, .unstale/env: the environment that the daemon follows between builds.

import { isDeepStrictEqual } from "node:util";
import { type Environment, filterEnvironment, ownEnvironment } from "../system/environment.js";
import { type Failure, toFailure } from "../system/failure.js";
import { setMtime, stampOf, statOf, writeIfChanged } from "../system/files.js";
import { writerOf } from "../system/process/open-writers.js";
import type { ProcessInfo } from "../system/process/processes.js";
import { LIMITS } from "../workspace/limits.js";
import { shownPath, type Workspace } from "../workspace/paths.js";
import { formatDotenv, readDotenv } from "./dotenv.js";
import type { TrackedVariables } from "./tracked-variables.js";

export class Snapshot {
  readonly #workspace: Workspace;
  readonly #findsWriters: boolean;
  #stamp = "";
  /** Null until a good snapshot has been seen. */
  #values: Environment | null = null;
  /** The modification time of the file that `#values` came from. */
  #modifiedNs: bigint | null = null;
  #failure: Failure | null = null;
  #writer: ProcessInfo | null = null;
  /** Supplies what is not tracked, such as HOME or a proxy. It is never stored. */
  #background: Environment = ownEnvironment();
  /** Whether the snapshot is still the one that we wrote from `#background`. */
  #ours = false;

  /** Only the daemon acts on a change at once, so only it needs the expensive search for writers. */
  constructor(workspace: Workspace, { findsWriters } = { findsWriters: false }) {
    this.#workspace = workspace;
    this.#findsWriters = findsWriters;
  }

  /** What is wrong with the file. The last good values stay in force meanwhile. */
  get failure(): Failure | null {
    return this.#failure;
  }

  /** The process that had not finished writing the file at the last read. */
  get writer(): ProcessInfo | null {
    return this.#writer;
  }

  /** Changes each time somebody publishes, even the same values. It has the precision that Node can set. */
  get version(): string | null {
    return this.#modifiedNs === null ? null : `${this.#modifiedNs / 1000n}`;
  }

  /** Null when there has been no good snapshot. A half-written one leaves the last good values in force. */
  read(): Environment | null {
    const file = this.#workspace.snapshotFile;
    const stamp = stampOf(file);
    const stat = statOf(file);
    const changed = stamp !== this.#stamp;
    this.#ours &&= !changed;
    this.#writer = changed && this.#findsWriters ? unfinishedWriterOf(file) : null;
    // A program that truncates the file and then writes it leaves it empty for a moment.
    if (this.#writer || (stat?.isFile() && stat.size === 0n)) return this.#values;
    try {
      // Timestamps are too coarse to show every rewrite in place, so the file is read even if they are equal.
      const values = readDotenv(file, shownPath(this.#workspace, file));
      if (stampOf(file) !== stamp) return this.#values;
      if (values && stat) [this.#values, this.#modifiedNs] = [values, stat.mtimeNs];
      this.#failure = null;
    } catch (error) {
      this.#failure = toFailure(error);
    }
    this.#stamp = stamp;
    return this.#values;
  }

  publish(caller: Environment, tracked: TrackedVariables): void {
    this.#background = caller;
    this.#write(this.#trackedPart(tracked), null);
    this.#ours = true;
  }

  /** Adds the variables that have become tracked since we published. That is no new version. */
  extend(tracked: TrackedVariables): void {
    const values = this.#trackedPart(tracked);
    // A shell may publish at any moment, so the file is touched only if it must be, and is still ours.
    if (!this.#ours || isDeepStrictEqual(values, this.#values)) return;
    if (stampOf(this.#workspace.snapshotFile) === this.#stamp) this.#write(values, this.#modifiedNs);
  }

  /** Writes the file again, after it was deleted. */
  restore(): void {
    if (this.#values && !statOf(this.#workspace.snapshotFile)) this.#write(this.#values, this.#modifiedNs);
  }

  /** As of the last read. Without a snapshot, every tracked variable is unset. */
  environment(tracked: TrackedVariables): Environment {
    return { ...filterEnvironment(this.#background, (name) => !tracked.has(name)), ...this.#values };
  }

  #trackedPart(tracked: TrackedVariables): Environment {
    return filterEnvironment(this.#background, (name) => name === "PATH" || tracked.has(name));
  }

  #write(values: Environment, modifiedNs: bigint | null): void {
    const file = this.#workspace.snapshotFile;
    if (writeIfChanged(file, formatDotenv(values), 0o600) && modifiedNs !== null) setMtime(file, modifiedNs);
    this.#stamp = stampOf(file);
    this.#modifiedNs = statOf(file)?.mtimeNs ?? null;
    this.#values = values;
    this.#failure = null;
  }
}

/** Finding a writer means listing every open file, so a file that has been quiet for long is taken as finished. */
function unfinishedWriterOf(file: string): ProcessInfo | null {
  const quietMs = Date.now() - Number(statOf(file)?.ctimeMs ?? 0);
  return quietMs < LIMITS.quietWriterSeconds * 1000 ? writerOf(file) : null;
}
