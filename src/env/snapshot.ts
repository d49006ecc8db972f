// The snapshot, .unstale/env: the environment that the daemon follows between builds.

import fs from "node:fs";
import { isDeepStrictEqual } from "node:util";
import { type Environment, filterEnvironment, ownEnvironment, withoutShims } from "../system/environment.js";
import { type Failure, toFailure } from "../system/failure.js";
import { exactStatOf, remove, setMtime, statKeyOf, statOf } from "../system/files.js";
import { type ProcessInfo, writerOf } from "../system/process/processes.js";
import { learnSecrets } from "../system/text/secret.js";
import { LIMITS } from "../workspace/limits.js";
import type { Workspace } from "../workspace/paths.js";
import { readDotenv } from "./dotenv.js";
import type { SnapshotContent } from "./snapshot-file.js";
import { readSnapshotFile, shellValuesFile, writeSnapshotFile } from "./snapshot-file.js";
import type { TrackedVariables } from "./tracked-variables.js";

export class Snapshot {
  readonly #workspace: Workspace;
  readonly #findsWriters: boolean;
  #statKey = "";
  /** Null until a good snapshot has been seen. */
  #content: SnapshotContent | null = null;
  #exposesSecret = false;
  /** The modification time of the file that `#content` came from. */
  #modifiedNs: bigint | null = null;
  #failure: Failure | null = null;
  /** What was wrong with the values that a shell last left. It stands until the snapshot changes. */
  #shellFailure: Failure | null = null;
  #writer: ProcessInfo | null = null;
  /** Supplies what is not tracked, such as HOME or a proxy. It is never stored. */
  #background: Environment = ownEnvironment();
  /** What a shell last published, with the untracked variables whose values occur in the tracked ones. */
  #ofShell: Environment = {};
  /** Whether the snapshot is still the one that we wrote from `#background`. */
  #ours = false;

  /** Only the daemon acts on a change at once, so only it needs the expensive search for writers. */
  constructor(workspace: Workspace, { findsWriters } = { findsWriters: false }) {
    this.#workspace = workspace;
    this.#findsWriters = findsWriters;
  }

  /** What is wrong with the file. The last good values stay in force meanwhile. */
  get failure(): Failure | null {
    return this.#failure ?? this.#shellFailure;
  }

  /** The secrets that are set in the snapshot, but whose text is lost. */
  get lostSecrets(): string[] {
    return Object.keys(this.#content?.lost ?? {});
  }

  get #values(): Environment | null {
    return this.#content?.values ?? null;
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
    this.#learnSecrets();
    const file = this.#workspace.snapshotFile;
    const statKey = statKeyOf(file);
    const stat = exactStatOf(file);
    const changed = statKey !== this.#statKey;
    this.#ours &&= !changed;
    if (changed && this.#statKey !== "") this.#shellFailure = null;
    this.#writer = changed && this.#findsWriters ? unfinishedWriterOf(file) : null;
    // A program that truncates the file and then writes it leaves it empty for a moment.
    if (this.#writer || (stat?.isFile() && stat.size === 0n)) return this.#values;
    try {
      // Timestamps are too coarse to show every rewrite in place, so the file is read even if they are equal.
      const content = readSnapshotFile(this.#workspace, { ...this.#background, ...this.#values });
      if (statKeyOf(file) !== statKey) return this.#values;
      if (content && stat) [this.#content, this.#modifiedNs] = [content, stat.mtimeNs];
      this.#exposesSecret = content?.exposesSecret ?? false;
      this.#failure = null;
    } catch (error) {
      this.#failure = toFailure(error);
    }
    this.#statKey = statKey;
    return this.#values;
  }

  publish(caller: Environment, tracked: TrackedVariables): void {
    this.#background = caller;
    this.#write({ values: trackedPart(caller, tracked), lost: {} }, null);
    this.#ours = true;
  }

  /** Publishes what the shell hook has left in the runtime folder, unless the snapshot was written later. */
  takeShellValues(tracked: TrackedVariables): void {
    const file = shellValuesFile(this.#workspace);
    if (file === null || !statOf(file)) return;
    // A shell may replace the file at any moment, and those values must not be deleted unread.
    const taken = `${file}.taken`;
    fs.renameSync(file, taken);
    try {
      const writtenNs = exactStatOf(taken)?.mtimeNs ?? 0n;
      if (writtenNs < (exactStatOf(this.#workspace.snapshotFile)?.mtimeNs ?? 0n)) return;
      this.#ofShell = readDotenv(taken, "the shell's variables") ?? {};
      this.#write({ values: trackedPart(this.#ofShell, tracked), lost: {} }, writtenNs);
      this.#ours = false;
    } catch (error) {
      this.#shellFailure = toFailure(error);
    } finally {
      remove(taken);
    }
  }

  /**
   * Adds the variables that have become tracked since we published, and takes out the secrets that an earlier
   * release wrote. Neither is a new version.
   */
  update(tracked: TrackedVariables): void {
    const content = this.#content;
    const values = this.#ours ? trackedPart(this.#background, tracked) : this.#values;
    if (!content || !values) return;
    // Another program may publish at any moment, so the file is touched only if it must be, and is unchanged.
    if (!this.#exposesSecret && isDeepStrictEqual(values, content.values)) return;
    if (this.#failure || statKeyOf(this.#workspace.snapshotFile) !== this.#statKey) return;
    this.#write({ values, lost: content.lost }, this.#modifiedNs);
  }

  /** Writes the file again, after it was deleted. */
  restore(): void {
    if (this.#content && !statOf(this.#workspace.snapshotFile)) this.#write(this.#content, this.#modifiedNs);
  }

  /** As of the last read. Without a snapshot, every tracked variable is unset. */
  environment(tracked: TrackedVariables): Environment {
    return { ...filterEnvironment(this.#background, (name) => !tracked.has(name)), ...this.#values };
  }

  /** A value such as CFLAGS may hold a token that only an untracked variable names. */
  #learnSecrets(): void {
    learnSecrets(this.#background, this.#ofShell, this.#values ?? {});
  }

  #write(content: SnapshotContent, modifiedNs: bigint | null): void {
    this.#learnSecrets();
    const file = this.#workspace.snapshotFile;
    writeSnapshotFile(this.#workspace, content);
    if (modifiedNs !== null) setMtime(file, modifiedNs);
    this.#statKey = statKeyOf(file);
    this.#modifiedNs = exactStatOf(file)?.mtimeNs ?? null;
    this.#content = content;
    this.#exposesSecret = false;
    this.#failure = null;
    this.#shellFailure = null;
  }
}

function trackedPart(env: Environment, tracked: TrackedVariables): Environment {
  return filterEnvironment(withoutShims(env), (name) => name === "PATH" || tracked.has(name));
}

/** Finding a writer means listing every open file, so a file that has been quiet for long is taken as finished. */
function unfinishedWriterOf(file: string): ProcessInfo | null {
  const quietMs = Date.now() - Number(statOf(file)?.ctimeMs ?? 0);
  return quietMs < LIMITS.quietWriterSeconds * 1000 ? writerOf(file) : null;
}
