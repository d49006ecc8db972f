// The current settings: those of unstale.toml, or the last valid ones while the file is invalid.

import { type Failure, toFailure } from "../system/failure.js";
import { readBytes, statOf } from "../system/files.js";
import { setSecretExceptions } from "../system/text/secret.js";
import { LIMITS } from "../workspace/limits.js";
import { stateFile, type Workspace } from "../workspace/paths.js";
import type { ReadMode } from "../workspace/state-file.js";
import { loadState, PEEK, repairing, writeState } from "../workspace/state-file.js";
import { type Config, DEFAULT_CONFIG } from "./config-types.js";
import { readConfig } from "./read-config.js";

export interface LastGoodConfig {
  root: string;
  config: Config;
}

function lastGoodConfig(workspace: Workspace, mode: ReadMode = PEEK): Config {
  const stored = loadState<LastGoodConfig>(stateFile(workspace, "settings"), mode);
  return stored?.root === workspace.root ? stored.config : DEFAULT_CONFIG;
}

/** Applies the settings that hold for the whole process. */
function activate({ root }: Workspace, config: Config): Config {
  setSecretExceptions(config.env, root);
  return config;
}

/** Loads the settings for a command that only reads, and so must not store them. */
export async function loadConfig(workspace: Workspace): Promise<{ config: Config; failure: Failure | null }> {
  try {
    return { config: activate(workspace, await readConfig(workspace)), failure: null };
  } catch (error) {
    return { config: activate(workspace, lastGoodConfig(workspace)), failure: toFailure(error) };
  }
}

/** The settings of a process that runs jobs. It stores each good version as the last good one. */
export class Settings {
  config: Config;
  failure: Failure | null = null;
  readonly #workspace: Workspace;
  #parsed: string | null = null;

  constructor(workspace: Workspace, warn: (message: string) => void) {
    this.#workspace = workspace;
    this.config = activate(workspace, lastGoodConfig(workspace, repairing(warn)));
  }

  async reload(): Promise<void> {
    const { configFile, root } = this.#workspace;
    try {
      const stat = statOf(configFile);
      const small = stat?.isFile() && stat.size <= LIMITS.textFileBytes;
      const content = small ? (readBytes(configFile)?.toString("latin1") ?? null) : stat ? null : "";
      if (content !== null && content === this.#parsed && !this.failure) return;
      this.config = activate(this.#workspace, await readConfig(this.#workspace));
      writeState(stateFile(this.#workspace, "settings"), {
        root,
        config: this.config,
      } satisfies LastGoodConfig);
      this.#parsed = content;
      this.failure = null;
    } catch (error) {
      this.failure = toFailure(error);
    }
  }
}
