// The env files that unstale.toml names. They supply values for what the caller leaves unset.

import type { Environment } from "../system/environment.js";
import { type Failure, toFailure } from "../system/failure.js";
import { shownPath, type Workspace } from "../workspace/paths.js";
import { readDotenv } from "./dotenv.js";

export interface Supplied {
  values: Environment;
  failures: Failure[];
  /** False if a file is bad and no good version of it is known, so that nothing may be built on it. */
  complete: boolean;
}

export class EnvFiles {
  readonly #workspace: Workspace;
  /** In memory alone, since they may hold secrets. */
  readonly #lastGood = new Map<string, Environment>();

  constructor(workspace: Workspace) {
    this.#workspace = workspace;
  }

  /** A later file wins over an earlier one. */
  read(files: readonly string[]): Supplied {
    const supplied: Supplied = { values: {}, failures: [], complete: true };
    for (const file of files) {
      try {
        this.#lastGood.set(file, readDotenv(file, shownPath(this.#workspace, file)) ?? {});
      } catch (error) {
        supplied.failures.push(toFailure(error));
        supplied.complete &&= this.#lastGood.has(file);
      }
      supplied.values = { ...supplied.values, ...this.#lastGood.get(file) };
    }
    return supplied;
  }
}
