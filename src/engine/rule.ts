// What the engine knows of a rule: what it reads and writes, whether it is stale and why, and its run.

import type { Config } from "../config/config-types.js";
import type { Inputs } from "../file-index/index-types.js";
import type { Environment } from "../system/environment.js";
import type { Command, Exit, Stream } from "../system/process/run-child.js";
import type { Workspace } from "../workspace/paths.js";

export interface EngineRule {
  /** Unique in the workspace, and the same from run to run. */
  readonly id: string;
  readonly kind: string;
  /** How messages name it: "build", "task index". */
  readonly title: string;
  readonly inputs: Inputs;
  /** Absolute files or folders. A rule that reads one of them runs after this one. */
  readonly outputs: readonly string[];
}

/** Making a plan only reads, so a dry run can show it. All writing is left to its `apply` and `run`. */
export type Plan = ({ state: "upToDate" } | Deferral | StalePlan) & {
  /**
   * Writes what needs no job, such as a repair of stored state. The engine calls it once, before any `run`.
   * If it returns a reason, the rule waits and is planned again.
   */
  apply?(): string | null | Promise<string | null>;
  /** For a dry run: names the files that would be removed, or gives null. */
  removals?(): string | null;
};

export type Deferral =
  /** It cannot or should not run yet, as when an input is missing. Nothing is wrong, and `status` gives the reason. */
  | { state: "dormant"; reason: string }
  /** Another process is in the way. The queue goes on, and this rule is planned again shortly. */
  | { state: "waiting"; reason: string };

export interface StalePlan {
  state: "stale";
  /** For example, `CFLAGS changed ("-O2" -> "-O1")`. */
  cause: string;
  /** What the requester is told before the cause, such as "reconfiguring". Null runs it silently. */
  verb: string | null;
  /** Of the inputs. After a failure, the daemon does not run the same fingerprint again by itself. */
  fingerprint: string;
  /** False if one run answers a request, so that the rule is not planned again after it. */
  recheck: boolean;
  /**
   * The files that define or make up the code that would run, and that changed since the last run. If git
   * changed one, the daemon leaves the job to the next build.
   */
  changedCode?: readonly string[];
  /**
   * Whether a build in this environment would want this very run. A background job that has this method is
   * cancelled when a request comes that it does not serve.
   */
  serves?(callerEnv: Environment): Promise<boolean>;
  /** Throws an ExpectedError to fail. */
  run(job: Job): Promise<void>;
}

export type Requester =
  /** The daemon works ahead. */
  | { kind: "daemon" }
  /** `forced` is `sync --fresh`: the user wants the work done again, with nothing reused. */
  | { kind: "user"; forced: boolean }
  /** `unstale cmake`, which runs as process `pid` and shows what CMake prints. */
  | { kind: "cmake"; pid: number }
  /** `pid` is a descendant of the make or ninja that waits for the answer. */
  | { kind: "build"; pid: number };

export interface Context {
  readonly workspace: Workspace;
  readonly config: Pick<Config, "jobTimeoutSeconds">;
  /** One object for the whole of a request. */
  readonly requester: Requester;
  /** A digest of the inputs that no job can change. While it stays the same, a rule's reruns count as a loop. */
  readonly externalInputs: string;
}

export interface RunOptions {
  timeoutSeconds?: number;
  /** Cancels this command alone. */
  signal?: AbortSignal;
  /** Shows the output to the requester as it comes. Unless that is a build or `unstale cmake`, the next build shows it too. */
  echo?: boolean;
  /** Sees each piece of output first, and returns the part that belongs in the job's log. */
  filter?(text: string, stream: Stream): string;
}

export interface Job {
  /** Runs a command under the time limit. Its output goes to the job's log. */
  run(command: Command, options?: RunOptions): Promise<{ exit: Exit; output: string }>;
  /** Shows a tool's warnings to the requester or, for a background job, to the next build. */
  showWarnings(text: string): void;
  /** Shows the requester what a long job is doing. */
  progress(message: string): void;
  /** Records an effect for `unstale why`, such as a cache entry that changed. */
  changed(description: string): void;
}
