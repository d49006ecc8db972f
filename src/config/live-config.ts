// The current settings: those of unstale.toml, or the last valid ones while the file is invalid.

import { ownEnvironment } from "../system/environment.js";
import { type Failure, toFailure } from "../system/failure.js";
import { readBytes, statOf } from "../system/files.js";
import { Secrets, useSecrets } from "../system/text/secret.js";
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

/** Loads the settings for a command that only reads, and so must not store them. They decide what is secret for it. */
export async function loadConfig(workspace: Workspace): Promise<{ config: Config; failure: Failure | null }> {
  const loaded = await readConfig(workspace).then(
    (config) => ({ config, failure: null }),
    (error: unknown) => ({ config: lastGoodConfig(workspace), failure: toFailure(error) }),
  );
  useSecrets(new Secrets(loaded.config.env, workspace.root).add(ownEnvironment()));
  return loaded;
}

/** The settings of a process that runs jobs. It stores each good version as the last good one. */
export class Settings {
  config: Config;
  failure: Failure | null = null;
  readonly #workspace: Workspace;
  #parsed: string | null = null;

  constructor(workspace: Workspace, warn: (message: string) => void) {
    this.#workspace = workspace;
    this.config = lastGoodConfig(workspace, repairing(warn));
  }

  async reload(): Promise<void> {
    const { configFile, root } = this.#workspace;
    try {
      const stat = statOf(configFile);
      const small = stat?.isFile() && stat.size <= LIMITS.textFileBytes;
      const content = small ? (readBytes(configFile)?.toString("latin1") ?? null) : stat ? null : "";
      if (content !== null && content === this.#parsed && !this.failure) return;
      this.config = await readConfig(this.#workspace);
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
