// Which entries of a cache the user chose. We configure in a scratch directory, give the differences that
// are most likely causes, and repeat until the two agree: what we had to give is the user's, the rest followed.

import path from "node:path";
import { track } from "../../env/tracked-variables.js";
import { type Environment, filterEnvironment } from "../../system/environment.js";
import { realPath, statOf } from "../../system/files.js";
import {
  type Cache,
  COMMAND_LINE_HELP,
  cached,
  chosenEntries,
  type Entry,
  parseCache,
} from "../formats/cmake-cache.js";
import { findPreset, type Preset, presetBuildDir, presetVariables, readPresets } from "../formats/presets.js";
import type { Ledger } from "../ledger/ledger.js";
import {
  definitionOf,
  definitions,
  type UserOption,
  withOptions,
  withoutDefinitions,
} from "../ledger/user-options.js";
import type { ScratchConfigurer, ScratchResult } from "./scratch-configure.js";

export interface InferenceEnv {
  /** The environment now. */
  env: Environment;
  /** The tracked values that the cache was last known to rest on. None, for a directory that was just found. */
  earlier: Environment;
}

const MOST_ROUNDS = 8;
const COMPILER_VARIABLES: Readonly<Record<string, string>> = {
  CMAKE_C_COMPILER: "CC",
  CMAKE_CXX_COMPILER: "CXX",
  CMAKE_Fortran_COMPILER: "FC",
  CMAKE_CUDA_COMPILER: "CUDACXX",
};
const LINKER_FLAGS = ["EXE", "SHARED", "MODULE"].map((kind) => `CMAKE_${kind}_LINKER_FLAGS`);
const SEARCH_HELP =
  /^(Path to a (program|file|library)\.|The directory containing a CMake configuration file)/;

/** The preset that builds here and whose variables the cache has, most of them unchanged. */
function likelyPreset(
  { sourceDir, folder, generator }: Ledger,
  cache: Cache,
  env: Environment,
): string | null {
  const score = (preset: Preset): number => {
    const variables = [...presetVariables(preset, env)];
    if (variables.some(([name]) => !cache.has(name)) || (preset.generator ?? generator) !== generator)
      return -1;
    return variables.reduce((sum, [name, value]) => sum + (cached(cache, name) === value ? 1 : -1), 0);
  };
  const here = readPresets(sourceDir, env).presets.filter(
    (preset) => realPath(presetBuildDir(preset, env) ?? "/") === folder,
  );
  // Of a plain `build`, more is asked: people make one by hand all the time.
  const least = (preset: Preset): number => (path.basename(folder).includes(preset.name) ? 0 : 1);
  return (
    here.filter((preset) => score(preset) >= least(preset)).sort((a, b) => score(b) - score(a))[0]?.name ??
    null
  );
}

/** What an entry held before the project added its own flags to it, as it has at every configure since. */
function beforeGrowth(entry: Entry, given: string, { cache, observations }: ScratchResult): Entry {
  const forced = observations.entries[entry.name]?.some(({ how, computed }) => how === "forced" && computed);
  if (!observations.growsOnRerun || !forced) return entry;
  const added = cached(cache, entry.name)?.replace(given, "") ?? "";
  let { value } = entry;
  while (/^[ ;]/.test(added) && value.endsWith(added)) value = value.slice(0, -added.length);
  while (/[ ;]$/.test(added) && value.startsWith(added)) value = value.slice(added.length);
  return { ...entry, value };
}

/** A lower rank is more likely to be a cause of the others. Null is no choice at all. */
function rank(entry: Entry, trial: ScratchResult): number | null {
  const { name, value, help } = entry;
  const places = trial.observations.entries[name] ?? [];
  const searched = SEARCH_HELP.test(help) || places.some(({ how }) => how === "found");
  const present = trial.cache.has(name);
  if (/^CMAKE_\w+_COMPILER$/.test(name)) return 0;
  if (/(^|-)NOTFOUND$/.test(value) || name.endsWith("_COMPILER_ARG1")) return null;
  // What an old search left behind.
  if (searched && ((!present && trial.succeeded) || (path.isAbsolute(value) && !statOf(value)))) return null;
  if (!present) return 4;
  if (searched) return 3;
  const computed = name.startsWith("CMAKE_")
    ? /^CMAKE_INSTALL_\w+DIR$/.test(name)
    : places.some((place) => place.computed || place.how === "forced");
  return computed ? 2 : 1;
}

/** `CC=clang cmake ..` leaves other traces than -D does, and so does LDFLAGS. */
function asVariable({ name, type, value, help }: Entry, cache: Cache): Environment | null {
  const compiler = COMPILER_VARIABLES[name];
  if (compiler && type === "FILEPATH" && help !== COMMAND_LINE_HELP) {
    return { [compiler]: `${value} ${cached(cache, `${name}_ARG1`)?.trim() ?? ""}`.trim() };
  }
  const shared = LINKER_FLAGS.includes(name) && LINKER_FLAGS.every((other) => cached(cache, other) === value);
  return shared && value !== "" ? { LDFLAGS: value } : null;
}

/** What is a choice on its face, and so costs no round. */
function evident(ledger: Ledger, entries: readonly Entry[], env: Environment): Entry[] {
  const given = presetVariables(findPreset(ledger.sourceDir, ledger.preset, env), env);
  return entries.filter(({ name, value, help }) => {
    if (given.has(name) || ledger.choices.some((choice) => choice.kind === "define" && choice.name === name))
      return false;
    return name === "CMAKE_TOOLCHAIN_FILE" ? value !== env.CMAKE_TOOLCHAIN_FILE : help === COMMAND_LINE_HELP;
  });
}

/** What is known so far. The steps below change it in place. */
interface Inference {
  readonly start: Ledger;
  readonly cache: Cache;
  readonly preset: string | null;
  readonly scratch: ScratchConfigurer;
  /** The entries that have not been given yet, and may still turn out to be choices. */
  open: Entry[];
  choices: UserOption[];
  /** The variables that the user evidently had set. */
  variables: Environment;
  trials: number;
}

function configureTrial(state: Inference, env: Environment): Promise<ScratchResult> {
  const { preset, choices, variables } = state;
  const doing = `finding your options, trial ${++state.trials}`;
  return state.scratch.configure({ preset, choices, env: { ...env, ...variables }, doing });
}

function valuesIn(trial: ScratchResult): Map<string, string> {
  return new Map(chosenEntries(trial.cache).map(({ name, value }) => [name, value]));
}

function differing({ open }: Inference, trial: ScratchResult): Entry[] {
  const values = valuesIn(trial);
  return open.filter((entry) => values.get(entry.name) !== entry.value && rank(entry, trial) !== null);
}

function give(state: Inference, entries: readonly Entry[]): void {
  for (const entry of entries) {
    const variable = state.start.stage === "found" ? asVariable(entry, state.cache) : null;
    if (variable) state.variables = { ...state.variables, ...variable };
    else state.choices = withOptions(state.choices, [definitionOf(entry)]);
  }
  state.open = state.open.filter((entry) => !entries.includes(entry));
}

function undoGrowth(state: Inference, trial: ScratchResult): void {
  state.open = state.open.flatMap((entry) => {
    const given = definitions(state.choices).find(({ name }) => name === entry.name)?.value ?? "";
    const original = beforeGrowth(entry, given, trial);
    return original.value === given && entry.value !== given ? [] : [original];
  });
}

/** A difference that is due to today's variables is nobody's choice. */
async function dropEnvironmentEffects(
  state: Inference,
  { env, earlier }: InferenceEnv,
  trial: ScratchResult,
): Promise<void> {
  const tracked = track(Object.keys(trial.observations.variables), []);
  const before = { ...filterEnvironment(env, (name) => name === "PATH" || !tracked.has(name)), ...earlier };
  const moved = Object.keys({ ...env, ...before }).some((name) => env[name] !== before[name]);
  if (!moved || differing(state, trial).length === 0) return;
  const unexplained = new Set(differing(state, await configureTrial(state, before)));
  const now = new Set(differing(state, trial));
  state.open = state.open.filter((entry) => unexplained.has(entry) || !now.has(entry));
}

/** An entry that the project overwrites, such as a timestamp, cannot be chosen. */
function dropOverwritten(state: Inference, given: readonly Entry[], trial: ScratchResult): void {
  const values = valuesIn(trial);
  const futile = given.filter(({ name, value }) => values.get(name)?.includes(value) === false);
  state.choices = withoutDefinitions(state.choices, (name) => futile.some((entry) => entry.name === name));
}

async function giveUntilEqual(state: Inference, env: Environment, first: ScratchResult): Promise<void> {
  for (let trial = first; differing(state, trial).length > 0; ) {
    const [previous, suspects] = [trial, differing(state, trial)];
    if (state.trials >= MOST_ROUNDS) return give(state, suspects);
    const lowest = Math.min(...suspects.map((entry) => rank(entry, previous) ?? 0));
    const given = suspects.filter((entry) => rank(entry, previous) === lowest);
    give(state, given);
    trial = await configureTrial(state, env);
    dropOverwritten(state, given, trial);
  }
}

export async function inferUserOptions(
  start: Ledger,
  environments: InferenceEnv,
  scratch: ScratchConfigurer,
): Promise<Ledger> {
  const { env } = environments;
  const cache = parseCache(start.lastCacheText);
  const preset = start.stage === "found" ? likelyPreset(start, cache, env) : start.preset;
  const open = chosenEntries(cache).filter(({ name }) => start.unclassifiedEntries.includes(name));
  const { choices } = start;
  const state: Inference = { start, cache, preset, scratch, open, choices, variables: {}, trials: 0 };

  give(state, evident({ ...start, preset }, open, env));
  const first = await configureTrial(state, env);
  undoGrowth(state, first);
  await dropEnvironmentEffects(state, environments, first);
  await giveUntilEqual(state, env, first);
  return {
    ...start,
    preset,
    choices: state.choices,
    defaults: { ...start.defaults, ...state.variables },
    unclassifiedEntries: [],
    stage: start.stage === "found" ? "inferred" : start.stage,
  };
}
