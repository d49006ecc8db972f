// Builds the layers that a request reads, and works out the environment that its rules run in.

import type { Environment } from "../system/environment.js";
import { valueIn } from "../system/environment.js";
import { isWithin } from "../system/files.js";
import type { Layer, Origin } from "./choose-values.js";
import { chooseEnvironment, chooseValues } from "./choose-values.js";
import type { LayerName, Purpose } from "./purposes.js";
import { policyOf } from "./purposes.js";
import type { EnvScope, SavedValues } from "./saved-env.js";
import { covers } from "./saved-env.js";
import { restoreFolders } from "./search-path.js";
import { textOf } from "./stored-value.js";

export interface ResolvedEnv {
  env: Environment;
  /** The tracked variables that the request lacks and the base supplies. */
  kept: string[];
  /** The folders that the base adds to PATH, if the configure finds something through them. */
  keptFolders: string[];
  /** The variables in which the request differs from a pinned scope. */
  notFollowed: string[];
  /** Secrets that should be kept, but whose text nobody has. They are missing from `env`. */
  unavailable: string[];
}

/** A secret is saved as a digest, so its text is looked up in the `known` environments. */
export function savedLayer(
  origin: Origin,
  saved: SavedValues | null,
  known: readonly Environment[],
  includes: (name: string, text: string | null) => boolean,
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

/** Builds a layer that the table of purposes names. */
export function namedLayer(
  layerName: LayerName,
  scope: EnvScope,
  requested: Environment,
  known: readonly Environment[],
): Layer {
  const { base, lastRequest } = scope.saved;
  const lastBuild = scope.saved.lastBuild ?? lastRequest;
  const isIgnored = (name: string): boolean => scope.ignored.includes(name);
  const deciding = (origin: Origin, saved: SavedValues | null, wants: (name: string) => boolean): Layer => {
    const isKnown = covers(saved);
    const decides = (name: string): boolean => wants(name) && isKnown(name);
    return { ...savedLayer(origin, saved, known, decides), decides };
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
      return savedLayer("base", base, known, isOfToolchain);
    case "values of last build":
      return savedLayer("last build", lastBuild, known, (name) => name !== "PATH" && scope.tracked.has(name));
    case "all of last request":
      return deciding("last request", lastRequest, countsIn(lastRequest));
    case "all of last build":
      return deciding("last build", lastBuild, countsIn(lastBuild));
  }
}

/** The saved PATH whose folders are put back if the request lacks them. */
function savedSearchPath({ saved }: EnvScope, reads: readonly LayerName[]): string {
  if (reads.includes("toolchain of base")) return saved.base?.values.PATH?.text ?? "";
  if (!reads.includes("values of last build")) return "";
  return (saved.lastBuild ?? saved.lastRequest)?.values.PATH?.text ?? "";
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
  const { path, restored } = restoreFolders(valueIn(requested, "PATH"), savedSearchPath(scope, reads));
  const env = { ...chooseEnvironment(layers), ...(restored.length > 0 && { PATH: path }) };

  const chosen = [...chooseValues(layers)];
  const unavailable = chosen.filter(([, [winner]]) => winner?.value === null).map(([name]) => name);
  const fromBase = chosen.filter(([, [winner]]) => winner?.layer.origin === "base").map(([name]) => name);
  const keepsFolders = reads.includes("toolchain of base") && searchDiffers(scope, requested, env);
  return {
    env,
    kept: fromBase.filter(scope.tracked.has),
    keptFolders: keepsFolders ? usefulFolders(scope, restored, path) : [],
    notFollowed: scope.saved.pinned
      ? differences(scope, requested, env).filter((name) => !unavailable.includes(name))
      : [],
    unavailable,
  };
}
