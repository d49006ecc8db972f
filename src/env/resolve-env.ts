// Works out the environment that rules run in, from a request's own and from what their scope has saved.

import type { Environment } from "../system/environment.js";
import { valueIn } from "../system/environment.js";
import { isWithin } from "../system/files.js";
import type { EnvScope, SavedValues } from "./saved-env.js";
import { covers } from "./saved-env.js";
import { restoreFolders } from "./search-path.js";
import type { Value } from "./stored-value.js";
import { digestOf } from "./stored-value.js";

export type Purpose =
  /** What is set is followed. What is unset is too, unless it selects the toolchain of the base. */
  | "build"
  /** As for a build, and it becomes the base. */
  | "configure"
  /** Whatever is unset has the value of the last build. */
  | "install"
  /** Everything is followed, and it becomes the base. */
  | "switch"
  /** Nothing is followed: the scope's own environment stays. */
  | "own"
  /** Nothing is followed: the environment of the last build comes back. */
  | "as built";

export interface ResolvedEnv {
  env: Environment;
  /** The tracked variables that the request lacks and the base supplies. */
  kept: string[];
  /** Likewise for the folders of PATH through which something is found. */
  keptFolders: string[];
  /** The variables in which the request differs from a pinned scope. */
  notFollowed: string[];
  /** Secrets that should be kept, but whose text nobody has. They are missing from `env`. */
  unavailable: string[];
}

class Resolver {
  readonly env: Record<string, string>;
  readonly unavailable: string[] = [];
  readonly #known: readonly Environment[];

  constructor(requested: Environment, known: readonly Environment[]) {
    this.env = { ...requested };
    this.#known = [requested, ...known];
  }

  /** Gives the variable its saved value, or unsets it if it has none. */
  restore(name: string, { values }: SavedValues): void {
    const value = Object.hasOwn(values, name) ? values[name] : undefined;
    const text = value && (value.text ?? this.#secret(name, value));
    if (typeof text === "string") this.env[name] = text;
    else delete this.env[name];
    if (text === null) this.unavailable.push(name);
  }

  /** Gives the names that it restored. */
  fillIn(saved: SavedValues | null, keeps: (name: string, value: string | null) => boolean): string[] {
    if (!saved) return [];
    const lacking = Object.entries(saved.values)
      .filter(([name, { text }]) => name !== "PATH" && valueIn(this.env, name) === null && keeps(name, text))
      .map(([name]) => name);
    for (const name of lacking) this.restore(name, saved);
    return lacking;
  }

  /** Gives the folders that it restored. */
  fillInPath(saved: SavedValues | null): string[] {
    const { path, restored } = restoreFolders(valueIn(this.env, "PATH"), saved?.values.PATH?.text ?? "");
    if (restored.length > 0) this.env.PATH = path;
    return restored;
  }

  #secret(name: string, { seal }: Value): string | null {
    const texts = this.#known.flatMap((env) => valueIn(env, name) ?? []);
    return texts.find((text) => digestOf(name, text) === seal) ?? null;
  }
}

function takeWhole(
  scope: EnvScope,
  requested: Environment,
  saved: SavedValues,
  resolver: Resolver,
): string[] {
  const isKnown = covers(saved);
  const names = Object.keys({ ...requested, ...saved.values }).filter(
    (name) => isKnown(name) && (scope.tracked.has(name) || scope.ignored.includes(name)),
  );
  for (const name of [...names, ...(saved.values.PATH ? ["PATH"] : [])]) resolver.restore(name, saved);
  const differing = names.filter((name) => scope.tracked.has(name) && resolver.env[name] !== requested[name]);
  return differing.filter((name) => name !== "PATH" && !resolver.unavailable.includes(name));
}

function findsOther(scope: EnvScope, left: Environment, right: Environment): boolean {
  const found = (env: Environment): string => scope.foundThrough(valueIn(env, "PATH")).join("\n");
  return left.PATH !== right.PATH && (scope.tracked.has("PATH") || found(left) !== found(right));
}

/** `known` are environments in which the text of a saved secret may be found. */
export function resolveEnv(
  scope: EnvScope,
  requested: Environment,
  purpose: Purpose,
  known: readonly Environment[],
): ResolvedEnv {
  const { base, own, built, pinned } = scope.saved;
  const resolver = new Resolver(requested, known);
  const { env, unavailable } = resolver;
  const resolved: ResolvedEnv = { env, kept: [], keptFolders: [], notFollowed: [], unavailable };
  if (scope.isNew || !own) return resolved;

  if (pinned || purpose === "own" || purpose === "as built") {
    const differing = takeWhole(
      scope,
      requested,
      purpose === "as built" && !pinned ? (built ?? own) : own,
      resolver,
    );
    if (!pinned) return resolved;
    return {
      ...resolved,
      notFollowed: findsOther(scope, requested, env) ? [...differing, "PATH"] : differing,
    };
  }
  if (purpose === "switch") return resolved;

  for (const name of scope.ignored.filter(covers(own))) {
    if (purpose !== "configure" || valueIn(requested, name) === null) resolver.restore(name, own);
  }
  if (purpose === "install") {
    resolver.fillIn(built ?? own, scope.tracked.has);
    resolver.fillInPath(built ?? own);
    return resolved;
  }
  const kept = resolver.fillIn(
    base,
    (name, value) => !scope.ignored.includes(name) && scope.selectsToolchain(name, value),
  );
  const restored = resolver.fillInPath(base);
  const found =
    restored.length > 0 && findsOther(scope, requested, env) ? scope.foundThrough(env.PATH ?? null) : [];
  const keptFolders = restored.filter((folder) =>
    found.some((file) => isWithin(folder.replace(/\/s?bin$/, ""), file)),
  );
  return { ...resolved, kept: kept.filter(scope.tracked.has), keptFolders };
}
