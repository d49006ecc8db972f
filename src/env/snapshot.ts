// The snapshot, .unstale/env: the environment that the daemon follows between builds.

import { type Environment, filterEnvironment, ownEnvironment } from "../system/environment.js";
import { type Failure, toFailure } from "../system/failure.js";
import { stampOf, writeIfChanged } from "../system/files.js";
import { shownPath, type Workspace } from "../workspace/paths.js";
import { formatDotenv, readDotenv } from "./dotenv.js";
import type { TrackedVariables } from "./tracked-variables.js";

export class Snapshot {
  readonly #workspace: Workspace;
  #stamp = "";
  /** Null until a good snapshot has been seen. */
  #values: Environment | null = null;
  #failure: Failure | null = null;
  /** Supplies what is not tracked, such as HOME or a proxy. It is never stored. */
  #background: Environment = ownEnvironment();
  /** Whether the snapshot is still the one that we wrote from `#background`. */
  #ours = false;

  constructor(workspace: Workspace) {
    this.#workspace = workspace;
  }

  /** What is wrong with the file. The last good values stay in force meanwhile. */
  get failure(): Failure | null {
    return this.#failure;
  }

  /** Null when there has been no good snapshot. */
  read(): Environment | null {
    const file = this.#workspace.snapshotFile;
    const stamp = stampOf(file);
    // Timestamps are too coarse to vouch for a file that is rewritten in place, so it is always read.
    this.#ours &&= stamp === this.#stamp;
    this.#stamp = stamp;
    try {
      this.#values = readDotenv(file, shownPath(this.#workspace, file)) ?? this.#values;
      this.#failure = null;
    } catch (error) {
      this.#failure = toFailure(error);
    }
    return this.#values;
  }

  publish(caller: Environment, tracked: TrackedVariables): void {
    this.#write(filterEnvironment(caller, (name) => name === "PATH" || tracked.has(name)));
    this.#background = caller;
    this.#ours = true;
  }

  /** Publishes the caller's values of a few variables, and leaves the others as they are. */
  amend(caller: Environment, some: TrackedVariables): void {
    const current = this.read();
    if (!current || some.names.length === 0) return;
    const others = filterEnvironment(current, (name) => !some.has(name));
    if (this.#write({ ...others, ...filterEnvironment(caller, some.has) })) this.#ours = false;
  }

  /** The environment for work that nobody asked for. Null when there is no snapshot to follow. */
  environment(tracked: TrackedVariables): Environment | null {
    this.read();
    // A variable that has only now become tracked has the value that the last caller gave it.
    if (this.#ours) this.publish(this.#background, tracked);
    if (!this.#values) return null;
    return { ...filterEnvironment(this.#background, (name) => !tracked.has(name)), ...this.#values };
  }

  #write(values: Environment): boolean {
    const sorted = Object.fromEntries(Object.entries(values).sort(([a], [b]) => (a < b ? -1 : 1)));
    const wrote = writeIfChanged(this.#workspace.snapshotFile, formatDotenv(sorted), 0o600);
    this.#stamp = stampOf(this.#workspace.snapshotFile);
    this.#values = sorted;
    this.#failure = null;
    return wrote;
  }
}
