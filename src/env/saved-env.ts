// The environments that a build directory, or the workspace itself, keeps between requests.

import type { Environment } from "../system/environment.js";
import { REPLACEMENT } from "../system/text/non-utf8.js";
import { peekState } from "../workspace/state-file.js";
import type { Values } from "./stored-value.js";
import { textsOf, toStoredValue, withoutValues } from "./stored-value.js";
import type { TrackedVariables } from "./tracked-variables.js";
import { track } from "./tracked-variables.js";

export interface SavedValues {
  /** The names that were tracked, with `*` for any characters. Those that `values` lacks were unset. */
  names: readonly string[];
  /** PATH is among them. A secret has only its digest. */
  values: Values;
}

export interface SavedEnv {
  /** From the last configure by hand, adoption or `sync`. It supplies the toolchain variables that a build lacks. */
  base: SavedValues | null;
  /** What the last build or command ran in. The daemon uses this until the snapshot is written again. */
  lastRequest: SavedValues | null;
  /** What the last build ran in. Installing, packaging and testing get the variables that they lack from it. */
  lastBuild: SavedValues | null;
  pinned: boolean;
  /** The snapshot's version when `lastRequest` was saved. */
  snapshotVersion: string | null;
  /** The size of git's log of HEAD when `lastRequest` was saved. */
  reflogBytes: number;
  /** HEAD's commit at that time, in a repository that has no such file. */
  headCommit: string | null;
  /** What was last said about the kept variables, so that it is said once. */
  notice: string | null;
}

export const NO_SAVED_ENV: SavedEnv = {
  base: null,
  lastRequest: null,
  lastBuild: null,
  pinned: false,
  snapshotVersion: null,
  reflogBytes: 0,
  headCommit: null,
  notice: null,
};

/** A build directory, or the workspace for the rules of unstale.toml. Each has an environment of its own. */
export interface EnvScope {
  /** The state file. */
  file: string;
  saved: SavedEnv;
  /** True for a directory that we have not configured yet. What it has saved is then disregarded. */
  isNew: boolean;
  /** False where writing would bring a deleted folder back. */
  canSave: boolean;
  tracked: TrackedVariables;
  /** The variables of `[env] ignore` that are read. They keep their values. */
  ignored: readonly string[];
  /** Untracked names that the base holds all the same, since an edit may come to read them. */
  isBuiltin(name: string): boolean;
  selectsToolchain(name: string, value: string | null): boolean;
  /** Whether a request names another compiler or toolchain file than the saved environment has. */
  selectsOtherToolchain(requested: Environment, saved: Environment): boolean;
  /** The texts of those secrets that the project keeps in its cache. */
  cachedSecrets(values: Values): Environment;
  /** Removes what the preset has added. Saved in the base, that would outlast an edit of the preset. */
  withoutPreset(env: Environment): Environment;
  /** What the searches of the last configure would find through this PATH. */
  foundThrough(searchPath: string | null): string[];
}

export function readSavedEnv(file: string): SavedEnv | null {
  return peekState<SavedEnv>(file);
}

/** Whether the snapshot was written after the scope's last request, so that the daemon follows the snapshot. */
export function followsSnapshot(saved: SavedEnv, snapshotVersion: string | null): boolean {
  return snapshotVersion !== null && (snapshotVersion !== saved.snapshotVersion || !saved.lastRequest);
}

/** `names` may hold patterns. A value that is not UTF-8 is left out, since it could not be passed on. */
export function savedValuesOf(
  env: Environment,
  names: readonly string[],
  tracks: (name: string) => boolean,
): SavedValues {
  const entries = Object.entries(env)
    .filter(([name, text]) => (name === "PATH" || tracks(name)) && !text.includes(REPLACEMENT))
    .sort(([left], [right]) => (left < right ? -1 : 1));
  return {
    names,
    values: Object.fromEntries(entries.map(([name, text]) => [name, toStoredValue(name, text)])),
  };
}

/** The saved variables as an environment. Secrets are left out, since their text is not stored. */
export function environmentIn(saved: SavedValues | null): Environment {
  return textsOf(saved?.values ?? {});
}

export function withoutNames(saved: SavedValues | null, names: readonly string[]): SavedValues | null {
  return saved && { ...saved, values: withoutValues(saved.values, names) };
}

/** Whether the variable's value, or that it was unset, is known. */
export function covers(saved: SavedValues | null): (name: string) => boolean {
  if (!saved) return () => false;
  const { has } = track(saved.names, []);
  return (name) => name === "PATH" || Object.hasOwn(saved.values, name) || has(name);
}
