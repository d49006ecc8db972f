// What a scope saves of the environment that a request ran in.

import type { Environment } from "../system/environment.js";
import type { Purpose, ResolvedEnv } from "./resolve-env.js";
import type { EnvScope, SavedEnv, SavedValues } from "./saved-env.js";
import { covers, NO_SAVED_ENV, savedValuesOf } from "./saved-env.js";

function valuesFor(scope: EnvScope, env: Environment): SavedValues {
  const { tracked, ignored } = scope;
  return savedValuesOf(
    env,
    [...tracked.names, ...ignored],
    (name) => tracked.has(name) || ignored.includes(name),
  );
}

export function baseFor(scope: EnvScope, env: Environment): SavedValues {
  const { tracked, isBuiltin } = scope;
  return savedValuesOf(
    scope.withoutPreset(env),
    tracked.names,
    (name) => tracked.has(name) || isBuiltin(name),
  );
}

/** A variable that an edit has only now come to read was not stored with the base, though its shell had it. */
function withNewlyTracked(scope: EnvScope, base: SavedValues, env: Environment): SavedValues {
  const isKnown = covers(base);
  const isNew = (name: string): boolean =>
    scope.tracked.has(name) && !isKnown(name) && !scope.isBuiltin(name);
  const added = savedValuesOf(scope.withoutPreset(env), [], isNew).values;
  const names = [...new Set([...base.names, ...scope.tracked.names])].sort();
  return { names, values: { ...added, ...base.values } };
}

/**
 * An external project is first configured in the middle of a build, and may read variables that were not tracked
 * when that build began. Adds their values to those of the build, so that a later install has them.
 */
export function withLateVariables(scope: EnvScope, env: Environment): SavedEnv {
  const extended = (saved: SavedValues | null): SavedValues | null => {
    if (!saved) return null;
    const isKnown = covers(saved);
    const added = savedValuesOf(env, [], (name) => scope.tracked.has(name) && !isKnown(name)).values;
    const names = [...new Set([...saved.names, ...scope.tracked.names])];
    return { names, values: { ...added, ...saved.values } };
  };
  return { ...scope.saved, own: extended(scope.saved.own), built: extended(scope.saved.built) };
}

/** Before any rule runs, so that the daemon does not undo the work even if it fails. */
export function withRequest(scope: EnvScope, { env, unavailable }: ResolvedEnv): SavedEnv {
  const saved = scope.isNew ? { ...NO_SAVED_ENV, pinned: scope.saved.pinned } : scope.saved;
  const own = valuesFor(scope, env);
  const secrets = Object.entries({ ...saved.base?.values, ...saved.built?.values, ...saved.own?.values });
  const kept = Object.fromEntries(secrets.filter(([name]) => unavailable.includes(name)));
  return { ...saved, own: { ...own, values: { ...own.values, ...kept } } };
}

/** Once the directory is configured for it. A compiler that does not work therefore never becomes the base. */
export function withAccepted(
  scope: EnvScope,
  saved: SavedEnv,
  resolved: ResolvedEnv,
  purpose: Purpose,
): SavedEnv {
  const { env, kept, keptFolders } = resolved;
  const { base, pinned } = saved;
  const replaces = !pinned && (purpose === "switch" || purpose === "configure");
  if (!base || replaces) return { ...saved, base: baseFor(scope, env) };
  const isBaseShell = purpose === "build" && !pinned && kept.length + keptFolders.length === 0;
  return isBaseShell ? { ...saved, base: withNewlyTracked(scope, base, env) } : saved;
}
