// Builds the layers that a request reads, and works out the environment that its rules run in.

import type { Environment } from "../system/environment.js";
import { valueIn } from "../system/environment.js";
import { isWithin } from "../system/files.js";
import type { Layer, Origin } from "./choose-values.js";
import { chooseEnvironment, chooseValues } from "./choose-values.js";
import type { LayerName, Purpose } from "./purposes.js";
import { policyOf } from "./purposes.js";
import type { EnvScope, SavedValues } from "./saved-env.js";
import { covers, environmentIn } from "./saved-env.js";
import { restoreFolders } from "./search-path.js";
import { textOf } from "./stored-value.js";

export interface ResolvedEnv {
  env: Environment;
  /** The tracked variables that the request lacks and the base supplies. */
  kept: string[];
  /** The folders that the base adds to PATH, if the configure finds something through them. */
  keptFolders: string[];
  /** Whether the request selects another toolchain than the base, and so has inherited nothing from it. */
  leavesBase: boolean;
  /** The variables in which the request differs from a pinned scope. */
  notFollowed: string[];
  /** Secrets that should be kept, but whose text nobody has. They are missing from `env`. */
  unavailable: string[];
}

type Includes = (name: string, text: string | null) => boolean;

/** A secret is saved as a digest, so its text is looked up in the `known` environments. */
export function savedLayer(
  origin: Origin,
  saved: SavedValues | null,
  known: readonly Environment[],
  includes: Includes,
): Layer {
  const texts = Object.entries(saved?.values ?? {})
    .filter(([name, { text }]) => includes(name, text))
    .map(([name, value]) => ({ name, text: textOf(name, value, known) }));
  return {
    origin,
    values: Object.fromEntries(texts.flatMap(({ name, text }) => (text === null ? [] : [[name, text]]))),
    lostSecrets: texts.filter(({ text }) => text === null).map(({ name }) => name),
  };
}

/** The variables of two toolchains must not mix, so a request that selects its own inherits none of another's. */
function leaves(scope: EnvScope, saved: SavedValues | null, requested: Environment): boolean {
  return saved !== null && scope.selectsOtherToolchain(requested, environmentIn(saved));
}

/** Builds a layer that the table of purposes names. */
export function namedLayer(
  layerName: LayerName,
  scope: EnvScope,
  requested: Environment,
  others: readonly Environment[],
): Layer {
  const { base, lastRequest } = scope.saved;
  const lastBuild = scope.saved.lastBuild ?? lastRequest;
  const layerOf = (origin: Origin, saved: SavedValues | null, includes: Includes): Layer => {
    const layer = savedLayer(origin, saved, others, includes);
    if (!saved || !layer.lostSecrets?.length) return layer;
    return savedLayer(origin, saved, [...others, scope.cachedSecrets(saved.values)], includes);
  };
  const isIgnored = (name: string): boolean => scope.ignored.includes(name);
  const deciding = (origin: Origin, saved: SavedValues | null, wants: (name: string) => boolean): Layer => {
    const isKnown = covers(saved);
    const decides = (name: string): boolean => wants(name) && isKnown(name);
    return { ...layerOf(origin, saved, decides), decides };
  };
  const countsIn = (saved: SavedValues | null) => (name: string) =>
    scope.tracked.has(name) || isIgnored(name) || (name === "PATH" && saved?.values.PATH !== undefined);
  const isOfToolchain = (name: string, text: string | null): boolean =>
    name !== "PATH" && !isIgnored(name) && scope.selectsToolchain(name, text);

  switch (layerName) {
    case "request":
      return { origin: "request", values: requested };
    case "ignored variables":
      return deciding("last request", lastRequest, isIgnored);
    case "toolchain of base":
      return layerOf("base", leaves(scope, base, requested) ? null : base, isOfToolchain);
    case "values of last build": {
      const isLeft = leaves(scope, lastBuild, requested);
      return layerOf(
        "last build",
        lastBuild,
        (name, text) => name !== "PATH" && scope.tracked.has(name) && !(isLeft && isOfToolchain(name, text)),
      );
    }
    case "all of last request":
      return deciding("last request", lastRequest, countsIn(lastRequest));
    case "all of last build":
      return deciding("last build", lastBuild, countsIn(lastBuild));
  }
}

/** The saved PATH whose folders are put back if the request lacks them. */
function savedSearchPath(scope: EnvScope, reads: readonly LayerName[], requested: Environment): string {
  const { base, lastBuild, lastRequest } = scope.saved;
  const ofBuild = reads.includes("values of last build") ? (lastBuild ?? lastRequest) : null;
  const saved = reads.includes("toolchain of base") ? base : ofBuild;
  return leaves(scope, saved, requested) ? "" : (saved?.values.PATH?.text ?? "");
}

/** Whether the difference between two values of PATH matters to the scope. */
function searchDiffers(scope: EnvScope, left: Environment, right: Environment): boolean {
  const found = (env: Environment): string => scope.foundThrough(valueIn(env, "PATH")).join("\n");
  return left.PATH !== right.PATH && (scope.tracked.has("PATH") || found(left) !== found(right));
}

/** The tracked variables that differ, and last PATH if its difference matters. */
function differences(scope: EnvScope, left: Environment, right: Environment): string[] {
  const names = Object.keys({ ...left, ...right }).filter(
    (name) => name !== "PATH" && scope.tracked.has(name) && valueIn(left, name) !== valueIn(right, name),
  );
  return searchDiffers(scope, left, right) ? [...names, "PATH"] : names;
}

/** The folders of PATH, such as /opt/sdk/bin, in whose prefix the configure finds something. */
function usefulFolders(scope: EnvScope, folders: readonly string[], searchPath: string): string[] {
  const found = scope.foundThrough(searchPath);
  return folders.filter((folder) => found.some((file) => isWithin(folder.replace(/\/s?bin$/, ""), file)));
}

/** `known` are the environments, beside the request's, in which the text of a saved secret may be found. */
export function resolveEnv(
  scope: EnvScope,
  requested: Environment,
  purpose: Purpose,
  known: readonly Environment[],
): ResolvedEnv {
  const { reads } = policyOf(purpose, scope);
  const layers = reads.map((name) => namedLayer(name, scope, requested, [requested, ...known]));
  const { path, restored } = restoreFolders(
    valueIn(requested, "PATH"),
    savedSearchPath(scope, reads, requested),
  );
  const env = { ...chooseEnvironment(layers), ...(restored.length > 0 && { PATH: path }) };

  const chosen = [...chooseValues(layers)];
  const unavailable = chosen.filter(([, [winner]]) => winner?.value === null).map(([name]) => name);
  const fromBase = chosen.filter(([, [winner]]) => winner?.layer.origin === "base").map(([name]) => name);
  const keepsFolders = reads.includes("toolchain of base") && searchDiffers(scope, requested, env);
  return {
    env,
    kept: fromBase.filter(scope.tracked.has),
    keptFolders: keepsFolders ? usefulFolders(scope, restored, path) : [],
    leavesBase: leaves(scope, scope.saved.base, requested),
    notFollowed: scope.saved.pinned
      ? differences(scope, requested, env).filter((name) => !unavailable.includes(name))
      : [],
    unavailable,
  };
}
