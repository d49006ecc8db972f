// A rule as the session sees it: what the engine needs, and the environment that the rule runs in.

import type { Config } from "../config/config-types.js";
import type { Context, EngineRule, Plan } from "../engine/rule.js";
import type { Disk } from "../file-index/index-types.js";
import type { Environment } from "../system/environment.js";

export interface Rule extends EngineRule {
  /** The build directory whose environment it runs in. A rule without one runs in the workspace's. */
  readonly buildDir?: string;
  /** The environment variables that it depends on; `*` stands for any characters. */
  readonly variables: readonly Variable[];
  /** More files for the daemon to watch. Unlike `inputs`, they put the rule after no other. */
  watched?(): string[];
  /** False for a rule that runs only when a build step names it. */
  readonly background: boolean;
  /** Decides whether to run. It only reads, and may throw an ExpectedError. */
  plan(context: RuleContext): Promise<Plan>;
}

export interface Variable {
  name: string;
  /** Who reads it, such as "CMakeLists.txt:8". */
  readers: readonly string[];
}

/** How a rule's environment came about. */
export interface EnvironmentInfo {
  /** As the request has it, before anything was kept for it. */
  readonly requested: Environment;
  /** `saved` is the one that the last request left. With `install`, the last build supplies what is unset. */
  readonly source: "request" | "install" | "snapshot" | "saved";
  /** Secrets that should have been kept, but whose text is stored nowhere. */
  readonly unavailable: readonly string[];
  readonly pinned: boolean;
  /** What every build of a pinned directory says, or null. */
  readonly pinNotice: string | null;
  /** Why the daemon runs no configure since git has changed the work tree. Null for any other requester. */
  readonly heldByGit: string | null;
  /** Saves that the directory is configured for it. */
  accept(): void;
}

export interface RuleContext extends Context {
  readonly config: Config;
  /**
   * The files from which the environment and the settings came, each with its stamp from before it was read.
   * Null while one of them is wrong.
   */
  readonly settingsStamps: ReadonlyMap<string, string> | null;
  readonly disk: Disk;
  /** The environment for a job: that of its build directory or workspace, with env files filling its gaps. */
  readonly env: Environment;
  /** The same before env files filled its gaps. */
  readonly callerEnv: Environment;
  readonly environment: EnvironmentInfo;
  /** Tells the requester, and the log. */
  say(message: string): void;
}
