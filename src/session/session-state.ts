// What a session keeps from one request to the next.

import type { Settings } from "../config/live-config.js";
import type { Engine } from "../engine/engine.js";
import type { EnvFiles } from "../env/env-files.js";
import type { Snapshot } from "../env/snapshot.js";
import type { Disk, Inputs } from "../file-index/index-types.js";
import type { Environment } from "../system/environment.js";
import type { BuildDirList } from "../workspace/adopted-dirs.js";
import type { Workspace } from "../workspace/paths.js";
import type { GitHolds } from "./work-ahead.js";

export interface SessionState {
  readonly workspace: Workspace;
  readonly engine: Engine;
  readonly disk: Disk;
  readonly settings: Settings;
  readonly snapshot: Snapshot;
  readonly envFiles: EnvFiles;
  readonly gitHolds: GitHolds;
  /** What the latest steps' own rules read. It stays watched, since the next build will ask again. */
  readonly recentInputs: Map<string, Inputs>;
  /** The whole environment of the last request, by the file of its scope. It is never stored. */
  readonly lastEnvs: Map<string, Environment>;
  /** The build directories as of the last request. Null if the workspace is not started. */
  buildDirs: BuildDirList | null;
  /** What the shell hooks were last told. Null before the first request. */
  hookEntry: string | null;
  /** Whether adopted directories were searched for in vain, which is not worth repeating. */
  neverStarted: boolean;
  warn(message: string): void;
}
