// What can be asked of a workspace, and what comes back. All of it travels as JSON.

import type { Environment } from "../system/environment.js";
import type { Failure } from "../system/failure.js";
import type { Stream } from "../system/process/run-child.js";

export type Request =
  /** Something may have changed, and nobody waits. */
  | { kind: "ahead" }
  /** A null `env` publishes nothing. Here and below, `buildDirs` are absolute, and none stands for all. */
  | { kind: "sync"; env: Environment | null; afresh: boolean; buildDirs: string[] }
  /** The answer is the JSON of a list of `PlannedRule`: what `sync` would do. */
  | { kind: "dry-run"; env: Environment; afresh: boolean; buildDirs: string[] }
  /** `cmakeArgs` are relative to `cwd`. Without `cmake`, no build directory is searched for or made. */
  | {
      kind: "start";
      env: Environment;
      cwd: string;
      buildDirs: string[];
      preset: string | null;
      cmakeArgs: string[];
      cmake: boolean;
      /** Whether it adopts only directories that are configured, since the user's own `cmake` comes next. */
      onlyConfigured?: boolean | undefined;
    }
  /** `unstale cmake`, as process `pid`. `argv` starts with the real CMake, and configures a directory of the workspace. */
  | { kind: "configure"; env: Environment; pid: number; cwd: string; argv: string[] }
  /** A build asks, from process `pid`. The first word names a kind of rule, which reads the rest. */
  | { kind: "step"; env: Environment; pid: number; words: string[] }
  /** Drops the options, defaults or variables of the base that have these names. */
  | { kind: "reset"; env: Environment; buildDir: string | null; names: string[] }
  | { kind: "pin"; buildDirs: string[]; pinned: boolean }
  | { kind: "detach"; env: Environment; buildDirs: string[] };

export interface PlannedRule {
  title: string;
  kind: string;
  /** `run` also for a rule that is fresh now, if one that it reads from would run. */
  action: "run" | "nothing" | "wait" | "fail";
  cause: string | null;
  /** What would be removed, if anything. */
  removes?: string;
}

/** Whoever waits for a request. Messages come without the `unstale:` prefix. */
export interface Listener {
  /** Something that the user should read. */
  say(message: string): void;
  /** What a long job is doing now. */
  progress(message: string): void;
  /** Whole lines that a tool has printed. A listener without this gets a failed tool's output in the failure. */
  output?(text: string, stream: Stream): void;
  /** Aborts when the requester has gone, which cancels the work done for it. */
  readonly signal: AbortSignal;
}

export interface Outcome {
  /** Empty when all that was asked for is fresh. */
  failures: Failure[];
  /** What a step prints for the build that asked. Usually empty. */
  answer: string;
}
