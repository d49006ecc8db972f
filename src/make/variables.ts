// A phony goal that uses the results, such as `test` or `install`, takes the variables that it is given, and the last
// build's for the rest. This file tells such a goal from a build, and remembers those variables in the private folder.

import { digestOf } from "../env/stored-value.js";
import { isNoiseVariable } from "../observe/noise.js";
import { type Environment, filterEnvironment, valueIn } from "../system/environment.js";
import { holdsSecret, isSecret } from "../system/text/secret.js";
import { privateFile } from "../workspace/private-folder.js";
import { peekState, writeState } from "../workspace/state-file.js";
import type { Build } from "./build.js";
import { assignedName, type Invocation, valuesOfOption } from "./command-line.js";
import { expansionOf } from "./expansion/cache.js";
import { commandFor } from "./expansion/expand.js";
import { type ParsedExpansion, startsMake } from "./expansion/parse.js";

export interface Variables {
  assignments: string[];
  env: Environment;
}

interface LastBuild {
  defaultGoal: string;
  /** Of the last make for the default goal or for files. */
  base: Variables;
  /** Of a later make for phony goals, if it made something with them, as `make release CC=clang` does. */
  latest: (Variables & { goals: string }) | null;
}

const NONE: Variables = { assignments: [], env: {} };
/** The directory variables of the GNU Coding Standards. `make install prefix=...` must recompile nothing. */
const INSTALL_VARIABLE =
  /^((exec_)?prefix|(dest|s?bin|lib|libexec|data|dataroot|sysconf|(shared|local|run)state|(old)?include|doc|info|html|dvi|pdf|ps|lisp|locale|man\d?)dir|install\w*)$/i;

export function isInstallVariable(name: string): boolean {
  return INSTALL_VARIABLE.test(name);
}

type Graph = Pick<ParsedExpansion, "recipes" | "phony" | "defaultGoal">;

/**
 * Whether the goals do something beside making files, and are not what a bare `make` does. A goal that has left no file
 * counts as phony, whether or not it is declared so.
 */
export function usesResults(
  goals: readonly string[],
  graph: Graph,
  isFile: (file: string) => boolean,
): boolean {
  const { recipes, phony, defaultGoal } = graph;
  const isAction = (name: string): boolean => {
    const recipe = recipes.get(name);
    return phony.has(name) || !recipe || !isFile(recipe.file);
  };
  const hasCommand = [...recipes].some(([name, { isPhony }]) => isPhony || goals.includes(name));
  return goals.length > 0 && hasCommand && goals.every((goal) => goal !== defaultGoal && isAction(goal));
}

/**
 * `clean` needs no result, and must not remove a folder that only the last build named. Behind a sub-make we cannot see
 * what a goal needs, so there its name has to tell.
 */
export function needsResults(goals: readonly string[], { recipes }: Graph): boolean {
  if (goals.some((goal) => /clean|clobber|mrproper/.test(goal))) return false;
  return [...recipes].some(
    ([name, recipe]) =>
      startsMake(recipe) || !(recipe.isPhony || recipe.isForMakefile || goals.includes(name)),
  );
}

export function isRecordedFile({ records }: Pick<Build, "records">, file: string): boolean {
  return Boolean(records.get(file)?.file);
}

function keyOf({ folder, args }: Invocation): string {
  return [folder, ...valuesOfOption(args, "f")].join("\0");
}

function readAll({ workspace }: Build): Record<string, LastBuild> {
  return peekState(privateFile(workspace, "make-variables")) ?? {};
}

/** What the make lacks of the earlier variables. A variable that has a new value in the environment is given too. */
function lacking({ assignments, env }: Variables, { args, env: present }: Invocation): Variables {
  const given = new Set(args.assignments.map(assignedName));
  const isLacking = (name: string): boolean =>
    !given.has(name) && [null, valueIn(env, name)].includes(valueIn(present, name));
  return {
    assignments: assignments.filter((text) => isLacking(assignedName(text))),
    env: filterEnvironment(env, (name) => !given.has(name) && valueIn(present, name) === null),
  };
}

export function withVariables(make: Invocation, { assignments, env }: Variables): Invocation {
  return {
    ...make,
    args: { ...make.args, assignments: [...make.args.assignments, ...assignments] },
    env: { ...make.env, ...env },
  };
}

/** The variables that the outermost make takes over. */
export async function keptVariables(build: Build): Promise<Variables> {
  const make = build.outermost;
  const { goals } = make.args;
  const last = goals.length > 0 ? readAll(build)[keyOf(make)] : undefined;
  if (!last || goals.includes(last.defaultGoal)) return NONE;
  // `make test ONLY=parser` says nothing about the next `make test`.
  const kept = lacking(last.latest && last.latest.goals !== goals.join(" ") ? last.latest : last.base, make);
  if (kept.assignments.length + Object.keys(kept.env).length === 0) return NONE;
  const { expansion } = await expansionOf(
    commandFor(withVariables(make, kept), build.ignoredVariables),
    true,
  );
  const takesThem =
    usesResults(goals, expansion, (file) => isRecordedFile(build, file)) && needsResults(goals, expansion);
  return takesThem ? kept : NONE;
}

function followedEnvironment({ outermost, counts }: Build, names: Iterable<string>): Environment {
  const followed = new Set([...names, ...outermost.args.assignments.map(assignedName)]);
  return filterEnvironment(
    outermost.env,
    (name) => followed.has(name) && counts(name) && !isNoiseVariable(name),
  );
}

export function givenDigest(assignment: string): string {
  return digestOf("", assignment).slice(0, 16);
}

/** The user's variables as name -> digest: the arguments, and those of `names` that the environment has. */
export function givenVariables(build: Build, names: Iterable<string>): Record<string, string> {
  const ofEnvironment = Object.entries(followedEnvironment(build, names)).map(
    ([name, text]) => `${name}=${text}`,
  );
  const all = [...ofEnvironment.sort(), ...build.outermost.args.assignments];
  return Object.fromEntries(all.map((text) => [assignedName(text), givenDigest(text)]));
}

/** `hasNewRecipes`: whether some target was made by a recipe that it did not have before. */
export function rememberVariables(build: Build, hasNewRecipes: boolean): void {
  const [first] = build.makes;
  const builds = build.makes.some(({ watched }) =>
    [...watched.values()].some(({ recipe }) => !recipe.isForMakefile),
  );
  if (!first || !builds || (build.usesResults && !hasNewRecipes)) return;
  const { args, env } = build.outermost;
  const isKept = (name: string, text: string): boolean =>
    !isInstallVariable(name) &&
    !build.ignoredVariables.includes(name) &&
    !isSecret(name, text) &&
    !holdsSecret(text);
  const variables: Variables = {
    assignments: args.assignments.filter((text) =>
      isKept(assignedName(text), text.slice(text.indexOf("=") + 1)),
    ),
    env: filterEnvironment(followedEnvironment(build, build.followed), (name) =>
      isKept(name, env[name] ?? ""),
    ),
  };
  const [all, key] = [readAll(build), keyOf(build.outermost)];
  const { defaultGoal } = first.expansion;
  all[key] = build.usesResults
    ? { defaultGoal, base: all[key]?.base ?? NONE, latest: { ...variables, goals: args.goals.join(" ") } }
    : { defaultGoal, base: variables, latest: null };
  writeState(privateFile(build.workspace, "make-variables"), all);
}
