// The env files that unstale.toml names. They supply values for what the caller leaves unset.

import type { Environment } from "../system/environment.js";
import { type Failure, toFailure } from "../system/failure.js";
import { shownPath, type Workspace } from "../workspace/paths.js";
import { readDotenv } from "./dotenv.js";

export interface Supplied {
  values: Environment;
  failures: Failure[];
  /** It is false if a file is invalid and no valid version of it is known. No job may run then. */
  complete: boolean;
}

export class EnvFiles {
  readonly #workspace: Workspace;
  /** These are kept only in memory, since they may hold secrets. */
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
