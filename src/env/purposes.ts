// The table of what each kind of request reads of a scope's saved environments, and what it saves.

import type { EnvScope } from "./saved-env.js";

export type LayerName =
  /** The caller's environment, or the snapshot when the daemon works ahead. */
  | "request"
  /** The variables of `[env] ignore`, set or unset as in the last request. */
  | "ignored variables"
  /**
   * The base's variables that select the toolchain, and the folders of its PATH that the request lacks. A request that
   * selects another compiler or toolchain file gets none.
   */
  | "toolchain of base"
  /** The tracked variables that the last build had, and the folders of its PATH that the request lacks. */
  | "values of last build"
  /** PATH and every tracked or ignored variable, set or unset as in the last request. */
  | "all of last request"
  /** The same, as in the last build. */
  | "all of last build";

export interface Policy {
  /** An earlier layer wins over a later one. */
  reads: readonly LayerName[];
  /** When the chosen environment is saved as that of the last request. Nothing else is saved before then. */
  saves: "before the jobs" | "once accepted" | "never";
  /** What happens to the base once the directory is configured. `extend` adds newly tracked variables. */
  base: "replace" | "extend" | "keep";
  /** Whether a build step with this purpose is saved as the last build. */
  savesLastBuild: boolean;
  /** Whether the message about kept variables is saved, so that the next build does not repeat it. */
  savesNotice: boolean;
}

export const POLICIES = {
  /** `make`, `unstale start` and `vars reset`, and the daemon after the snapshot was written. */
  build: {
    reads: ["ignored variables", "request", "toolchain of base"],
    saves: "before the jobs",
    base: "extend",
    savesLastBuild: true,
    savesNotice: true,
  },
  /** A configure by hand. It saves late, because it first compares its variables with the saved ones. */
  configure: {
    reads: ["request", "ignored variables", "toolchain of base"],
    saves: "once accepted",
    base: "replace",
    savesLastBuild: false,
    savesNotice: true,
  },
  /** `make install`, `make test` and other goals that only use what was built. */
  install: {
    reads: ["ignored variables", "request", "values of last build"],
    saves: "before the jobs",
    base: "keep",
    savesLastBuild: true,
    savesNotice: false,
  },
  /** `unstale sync`. */
  switch: {
    reads: ["request"],
    saves: "before the jobs",
    base: "replace",
    savesLastBuild: false,
    savesNotice: true,
  },
  /** `unstale detach`, and the daemon after a file was saved. */
  "as last request": {
    reads: ["all of last request", "request"],
    saves: "never",
    base: "keep",
    savesLastBuild: false,
    savesNotice: false,
  },
  /** A build that a test starts, and root's build in another user's directory. */
  "as last build": {
    reads: ["all of last build", "request"],
    saves: "before the jobs",
    base: "keep",
    savesLastBuild: true,
    savesNotice: false,
  },
} as const satisfies Record<string, Policy>;

export type Purpose = keyof typeof POLICIES;

/** The purpose's row, adjusted for a scope that is pinned or has nothing saved yet. */
export function policyOf(purpose: Purpose, { saved, isNew }: EnvScope): Policy {
  const row: Policy = POLICIES[purpose];
  const policy: Policy = saved.pinned
    ? { ...row, reads: POLICIES["as last request"].reads, base: "keep" }
    : row;
  return isNew || !saved.lastRequest ? { ...policy, reads: ["request"] } : policy;
}
