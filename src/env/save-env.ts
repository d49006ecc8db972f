// What a scope saves of the environment that a request ran in. These functions only compute; the session writes.

import type { Environment } from "../system/environment.js";
import type { Policy } from "./purposes.js";
import type { ResolvedEnv } from "./resolve-env.js";
import type { EnvScope, SavedEnv, SavedValues } from "./saved-env.js";
import { covers, NO_SAVED_ENV, savedValuesOf } from "./saved-env.js";

/** How far a request has come when its environment is saved. */
export interface Progress {
  /** Whether the directory is configured for it. A compiler that does not work thus never becomes the base. */
  accepted: boolean;
  /** A build asks at the gate first, and then once for each task. Null for a command. */
  step: "first" | "later" | null;
}

function baseFor(scope: EnvScope, env: Environment): SavedValues {
  const { tracked, isBuiltin } = scope;
  return savedValuesOf(
    scope.withoutPreset(env),
    tracked.names,
    (name) => tracked.has(name) || isBuiltin(name),
  );
}

/** Adds the variables that were not yet tracked when `saved` was taken, with their values in `env`. */
function withNewlyTracked(
  scope: EnvScope,
  saved: SavedValues,
  env: Environment,
  isKnown: (name: string) => boolean = covers(saved),
): SavedValues {
  const added = savedValuesOf(env, [], (name) => scope.tracked.has(name) && !isKnown(name)).values;
  const names = [...new Set([...saved.names, ...scope.tracked.names])];
  return { names, values: { ...added, ...saved.values } };
}

/**
 * An external project is first configured in the middle of a build, and may read variables that were not tracked
 * when that build began. Adds their values to those of the build, so that a later install has them.
 */
export function withLateVariables(scope: EnvScope, env: Environment): SavedEnv {
  const { lastRequest, lastBuild } = scope.saved;
  return {
    ...scope.saved,
    lastRequest: lastRequest && withNewlyTracked(scope, lastRequest, env),
    lastBuild: lastBuild && withNewlyTracked(scope, lastBuild, env),
  };
}

/** An unavailable secret keeps its digest, so that a later request which has its text still matches. */
function requestValues({ tracked, ignored, saved }: EnvScope, resolved: ResolvedEnv): SavedValues {
  const counts = (name: string): boolean => tracked.has(name) || ignored.includes(name);
  const { names, values } = savedValuesOf(resolved.env, [...tracked.names, ...ignored], counts);
  const earlier = { ...saved.base?.values, ...saved.lastBuild?.values, ...saved.lastRequest?.values };
  const secrets = Object.entries(earlier).filter(([name]) => resolved.unavailable.includes(name));
  return { names, values: { ...values, ...Object.fromEntries(secrets) } };
}

function acceptedBase(
  scope: EnvScope,
  base: SavedValues | null,
  { env, kept, keptFolders, leavesBase }: ResolvedEnv,
  policy: Policy,
): SavedValues {
  if (!base || policy.base === "replace") return baseFor(scope, env);
  // A build that needed nothing from the base is taken to run in the shell that the base came from.
  if (policy.base === "keep" || leavesBase || kept.length + keptFolders.length > 0) return base;
  const isCovered = covers(base);
  const isKnown = (name: string): boolean => isCovered(name) || scope.isBuiltin(name);
  return withNewlyTracked(scope, base, scope.withoutPreset(env), isKnown);
}

export function savedAfter(
  scope: EnvScope,
  resolved: ResolvedEnv,
  policy: Policy,
  { accepted, step }: Progress,
): SavedEnv {
  const saved = scope.isNew ? { ...NO_SAVED_ENV, pinned: scope.saved.pinned } : scope.saved;
  const lastRequest = requestValues(scope, resolved);
  // A task may read a variable that the gate does not compare, so its step counts as part of the build.
  const isBuild = policy.savesLastBuild && (step === "later" || (step === "first" && accepted));
  return {
    ...saved,
    base: accepted ? acceptedBase(scope, saved.base, resolved, policy) : saved.base,
    lastRequest,
    lastBuild: isBuild ? lastRequest : saved.lastBuild,
  };
}
