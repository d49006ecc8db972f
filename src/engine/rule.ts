// What a rule is: what it reads and writes, whether it is stale and why, and its run.

import type { Config } from "../config/config-types.js";
import type { Disk, Inputs } from "../file-index/index-types.js";
import type { Environment } from "../system/environment.js";
import type { Command, Exit, Stream } from "../system/process/run-child.js";
import type { Workspace } from "../workspace/paths.js";
import type { Policy } from "./policy.js";

export interface Rule {
  /** Unique in the workspace, and the same from run to run. */
  readonly id: string;
  readonly kind: string;
  /** How messages name it: "build", "task index". */
  readonly title: string;
  readonly inputs: Inputs;
  /** Absolute files or folders. A rule that reads one of them runs after this one. */
  readonly outputs: readonly string[];
  /** The build directory whose environment it runs in. A rule without one runs in the workspace's. */
  readonly buildDir?: string;
  /** The environment variables that it depends on; `*` stands for any characters. */
  readonly variables: readonly Variable[];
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
  | {
      state: "dormant";
      reason: string /** That of the job which is held back, if any. */;
      fingerprint?: string;
    }
  /** Another process is in the way. The queue goes on, and this rule is planned again shortly. */
  | { state: "waiting"; reason: string };

export interface StalePlan {
  state: "stale";
  /** For example, `CFLAGS changed ("-O2" -> "-O1")`. A build prints it, so it holds no private value. */
  cause: string;
  /** The cause with its private values, for `unstale why`. */
  fullCause?: string;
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

export interface RunSettings {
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
  run(command: Command, settings?: RunSettings): Promise<{ exit: Exit; output: string }>;
  /** Shows a tool's warnings to the requester or, for a background job, to the next build. */
  showWarnings(text: string): void;
  /** Shows the requester what a long job is doing. */
  progress(message: string): void;
  /** Records an effect for `unstale why`, such as a cache entry that changed. */
  changed(description: string): void;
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

export interface RuleContext {
  readonly workspace: Workspace;
  readonly config: Config;
  /** One object for the whole of a request. */
  readonly policy: Policy;
  /** A digest of the inputs that no job can change. While it stays the same, a rule's reruns count as a loop. */
  readonly externalInputs: string;
  /**
   * The files from which the environment and the settings came, each with its stat key from before it was read.
   * Null while one of them is wrong.
   */
  readonly settingsKeys: ReadonlyMap<string, string> | null;
  readonly disk: Disk;
  /** The environment for a job: that of its build directory or workspace, with env files filling its gaps. */
  readonly env: Environment;
  /** The same before env files filled its gaps. */
  readonly callerEnv: Environment;
  readonly environment: EnvironmentInfo;
  /** Tells the requester, and the log. */
  say(message: string): void;
}

/** Everything that rules are declared in. */
export interface Declarations {
  readonly workspace: Workspace;
  readonly config: Config;
  /** The adopted build directories, as real paths. */
  readonly buildDirs: readonly string[];
  /** Every rule's outputs, to leave out of source trees. Empty while the outputs are being collected. */
  readonly outputs: readonly string[];
  warn(message: string): void;
}

/** What one request wants. For a build, that is one of its steps. */
export interface Step {
  /** To be made fresh, after the rules that feed them. They need not be among the standing rules. */
  rules: Rule[];
  /** The build directory in whose environment all of a build's step runs. */
  buildDir?: string;
  /** Whether it only uses that environment, and leaves the saved one as it is. */
  borrowsEnvironment?: boolean;
  /** What `answer` reads. The rules that write it are made fresh first, and it stays watched. */
  inputs?: Inputs;
  /** The step's own work, once the rules are fresh. The build reads the text from standard output. */
  answer?(context: RuleContext): Promise<string>;
}
