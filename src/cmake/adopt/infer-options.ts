// Infers which entries of a cache the user chose. We configure in a scratch directory and compare the two caches.
// The differing entries that most likely caused the others are passed with -D, and we repeat until the caches agree.
// The entries that had to be passed are the user's options, and the rest is derived.

import { digestOf, toStoredValues } from "../../env/stored-value.js";
import { track } from "../../env/tracked-variables.js";
import { type Environment, filterEnvironment, isProgram, isShim, valueIn } from "../../system/environment.js";
import { type Failure, jobError } from "../../system/failure.js";
import { isBuiltinVariable } from "../../system/known-variables.js";
import { firstItems, shortList } from "../../system/text/short-list.js";
import { detectedIn } from "../build-dir/generated-build.js";
import { type InferredOptions, isFound, type Ledger, workingFolderWith } from "../build-dir/ledger.js";
import { cached, chosenEntries, type Entry, parseCache } from "../formats/cmake-cache.js";
import { findPreset, presetVariables, readPresets } from "../formats/presets.js";
import { definitionOf, definitions, type UserOption } from "../formats/user-options.js";
import { originOf } from "../reads/file-origin.js";
import {
  hiddenResults,
  indistinctVariable,
  isHidden,
  isMissingPath,
  isReproduced,
  isSearchResult,
  RANKS,
  rankOf,
  valueAfter,
  variablesBehind,
  withVariables,
} from "./causes.js";
import { dropDerivedGuesses } from "./derived-guesses.js";
import { configureWithEvident, hasDeclaredDefault, settersIn } from "./evident-options.js";
import {
  configureTrial,
  differing,
  type Guess,
  type Inference,
  userOptionsOf,
  variablesOf,
} from "./inference.js";
import { likelyPresets } from "./likely-presets.js";
import { countGeneratedDifferences, lostResults, recoverVariables } from "./same-build.js";
import type { ScratchConfigurer, ScratchResult } from "./scratch-configure.js";
import { warningFlags } from "./warning-flags.js";

export interface InferenceEnv {
  /** The environment now. */
  env: Environment;
  /** The tracked values of the directory's last configure. Empty for a directory that was just found. */
  earlier: Environment;
  /** Takes what the user should know about the result. */
  say?(message: string): void;
  /** The name of a found directory. With it, one that would lose something in this environment is refused. */
  guardedAs?: string;
}

/** After this many rounds, all that still differs is taken for a choice. */
const MOST_ROUNDS = 10;
/** After this many configures, no more guesses are put to the test. */
const MOST_TRIALS = 24;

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

/** Tries the presets in turn until one reproduces the directory, and else keeps the one that comes nearest. */
async function choosePreset(state: Inference, presets: readonly (string | null)[]): Promise<ScratchResult> {
  const { open } = state;
  let best: { kept: Partial<Inference>; trial: ScratchResult; distance: number } | null = null;
  for (const preset of presets) {
    Object.assign(state, { preset, open });
    const trial = await configureWithEvident(state);
    if (presets.length === 1) return trial;
    const generated = trial.succeeded ? countGeneratedDifferences(state, trial) : Number.MAX_SAFE_INTEGER / 2;
    const distance = differing(state, trial).length + generated;
    if (!best || distance < best.distance)
      best = { kept: { preset, open: state.open, guesses: state.guesses }, trial, distance };
    if (distance === 0) break;
  }
  Object.assign(state, best?.kept);
  return best?.trial ?? configureTrial(state);
}

function undoGrowth(state: Inference, trial: ScratchResult): void {
  const chosen = definitions(userOptionsOf(state, state.guesses));
  state.open = state.open.flatMap((entry) => {
    const given = chosen.find(({ name }) => name === entry.name)?.value ?? "";
    const original = beforeGrowth(entry, given, trial);
    return original.value === given && entry.value !== given ? [] : [original];
  });
}

/** An entry that differs only because the environment has changed since the last configure is no option. */
async function dropEnvironmentEffects(
  state: Inference,
  earlier: Environment,
  trial: ScratchResult,
): Promise<void> {
  const { env } = state;
  const tracked = track(Object.keys(trial.observations.variables), []);
  const now = differing(state, trial);
  // The project may not configure at all without its own variables; then only CMake's are taken away.
  for (const dropped of [tracked.has, (name: string) => tracked.has(name) && isBuiltinVariable(name)]) {
    const before = { ...filterEnvironment(env, (name) => name === "PATH" || !dropped(name)), ...earlier };
    const moved = Object.keys({ ...env, ...before }).some((name) => env[name] !== before[name]);
    if (!moved || now.length === 0) return;
    const other = await configureTrial(state, { env: before });
    state.open = state.open.filter((entry) => !now.includes(entry) || !isReproduced(entry, other));
    if (other.succeeded || !trial.succeeded) return;
  }
}

/** Takes back the new guesses that did not help. Returns whether the options have changed by that. */
function reviseGuesses(state: Inference, added: readonly Guess[], trial: ScratchResult): boolean {
  const revised = state.guesses.flatMap((guess): Guess[] => {
    const { entry, variables } = guess;
    const value = valueAfter(entry, trial);
    if (!added.includes(guess) || (value === null && !trial.succeeded)) return [guess];
    if (variables !== null && isReproduced(entry, trial)) return [guess];
    if (variables !== null) return isHidden(entry) || value === null ? [] : [{ ...guess, variables: null }];
    // What the project overwrites, such as a timestamp, or no longer reads, cannot be chosen.
    return value?.includes(entry.value) === false || trial.unused.includes(entry.name) ? [] : [guess];
  });
  const changed = added.some((guess) => guess.variables !== null && !revised.includes(guess));
  state.guesses = revised;
  return changed;
}

function guessFor(state: Inference, entry: Entry, differedIn: ScratchResult): Guess[] {
  const wasFound = isFound(state.start);
  const variables = wasFound ? variablesBehind(entry, state.cache, differedIn, state.env) : null;
  const changed = Object.entries(withVariables(state.env, variables ?? {}));
  if (changed.some(([name, value]) => state.env[name] !== value)) return [{ entry, variables, differedIn }];
  return isHidden(entry) ? [] : [{ entry, variables: null, differedIn }];
}

/**
 * A trial that fails before any entry differs may have stopped at a download. No option so far turns that one off, so
 * the real configure makes it too, and the trial is repeated with it.
 */
async function withNeededDownloads(state: Inference, trial: ScratchResult): Promise<ScratchResult> {
  const isStuck = !trial.succeeded && differing(state, trial).every(({ name }) => !trial.cache.has(name));
  if (!isStuck || state.mayDownload) return trial;
  state.mayDownload = true;
  return configureTrial(state);
}

async function giveUntilEqual(state: Inference, first: ScratchResult): Promise<ScratchResult> {
  let trial = await withNeededDownloads(state, first);
  for (let round = 1; differing(state, trial).length > 0; round++) {
    const [previous, suspects] = [trial, differing(state, trial)];
    const lowest = RANKS.find((rank) => suspects.some((entry) => rankOf(entry, previous) === rank));
    const given = suspects.filter((entry) => round >= MOST_ROUNDS || rankOf(entry, previous) === lowest);
    const added = given.flatMap((entry) => guessFor(state, entry, previous));
    state.guesses = [...state.guesses, ...added];
    state.open = state.open.filter((entry) => !given.includes(entry));
    if (added.length === 0) continue;
    trial = await configureTrial(state);
    if (reviseGuesses(state, added, trial)) trial = await configureTrial(state);
    trial = await withNeededDownloads(state, trial);
  }
  return trial;
}

function presetsToTry({ start, cache, env }: Inference, say: (message: string) => void): (string | null)[] {
  if (!isFound(start)) return [start.preset];
  const { presets, missing, fault } = readPresets(start, env);
  const problem = fault?.message ?? (missing.length > 0 ? `the preset file ${missing[0]} is missing` : null);
  if (problem === null) return likelyPresets(presets, start, cache, env);
  say(`${problem}; if a preset configured this directory, its variables are kept as your options`);
  return [null];
}

/** Whether adoption refused the directory named `title`, which `unstale sync --fresh` can then adopt. */
export function isRefusal(failure: Failure, title: string): boolean {
  return failure.kind === "job" && failure.refusedDir === title;
}

function refuseIfAny(lost: readonly string[], title: string, { pendingOptions }: Ledger): void {
  if (lost.length === 0) return;
  const advice =
    "it is not adopted; run `unstale start` in the environment in which you configured it, " +
    "or `unstale sync --fresh` to adopt it with this change";
  const ofOptions = pendingOptions.length > 0 ? "; your options were not applied, so give them again" : "";
  const cause = `${title} would build something else here: ${firstItems(lost).join("; ")}; ${advice}${ofOptions}`;
  throw jobError(cause, "", { refusedDir: title });
}

/** Tells of the entries for which the cache cannot show whether the user chose them. */
function reportDoubts(state: Inference, say: (message: string) => void): void {
  const given = state.guesses.filter(({ variables }) => variables === null);
  for (const { entry, differedIn } of given) {
    if (differedIn === null || rankOf(entry, differedIn) !== "searched" || !isMissingPath(entry.value))
      continue;
    const advice = `\`unstale vars reset ${entry.name}\` lets CMake search again`;
    say(`${entry.name} names a file that does not exist, and is kept as your option; ${advice}`);
  }
}

/**
 * The entries that the project does not read now, though another branch or another option may. Nothing tells whether
 * the user chose them, and plain CMake would keep them, so they are kept. The results of searches are not, and nor is
 * an entry that has the default which a listfile declares.
 */
function unreadEntries(state: Inference, trial: ScratchResult): Entry[] {
  const preset = findPreset({ ...state.start, preset: state.preset }, state.env);
  const given = new Set([
    ...presetVariables(preset, state.env).keys(),
    ...definitions(userOptionsOf(state, state.guesses)).map(({ name }) => name),
  ]);
  const setters = settersIn(
    trial.observations.listfiles.filter((file) => originOf(file, state.start) === "project"),
  );
  return chosenEntries(state.cache).filter((entry) => {
    const { name, type, value } = entry;
    if (hasDeclaredDefault(entry, setters)) return false;
    const isUnread = !trial.cache.has(name) || trial.unused.includes(name);
    const isResult = isSearchResult(entry) || (type.endsWith("PATH") && state.cache.has(`${name}-ADVANCED`));
    const isOfCMake = /^(CMAKE|CPACK|FETCHCONTENT)_/.test(name);
    const isOpen = state.start.unclassifiedEntries.includes(name) && !given.has(name);
    return isOpen && isUnread && !isResult && !isOfCMake && !value.endsWith("NOTFOUND");
  });
}

/** What a command gives beats what we have only inferred. */
function yielding(option: UserOption, { guesses, env }: Inference, first: ScratchResult): UserOption {
  const guess = guesses.find(({ entry }) => option.kind === "define" && entry.name === option.name);
  const variable = guess && indistinctVariable(guess.entry, guess.differedIn ?? first);
  if (!variable || option.kind !== "define") return option;
  const value = valueIn(env, variable);
  return { ...option, yieldsTo: { variable, unless: value === null ? null : digestOf(variable, value) } };
}

export async function inferUserOptions(
  start: Ledger,
  { env, earlier, say = () => {}, guardedAs }: InferenceEnv,
  scratch: ScratchConfigurer,
): Promise<InferredOptions> {
  const wasFound = isFound(start);
  const cache = parseCache(start.lastCacheText);
  const hidden = wasFound ? hiddenResults(cache, detectedIn(start.folder)) : [];
  const open = [
    ...chosenEntries(cache).filter(({ name }) => start.unclassifiedEntries.includes(name)),
    ...hidden,
    // A CMake that is started by its full path can find a shim on PATH. Our configures find the real program.
  ].filter(({ value }) => !(isProgram(value) && isShim(value)));
  const state: Inference = {
    start,
    cache,
    env,
    scratch,
    preset: null,
    open,
    guesses: [],
    recovered: {},
    trials: 0,
    mayDownload: false,
  };

  const first = await choosePreset(state, presetsToTry(state, say));
  undoGrowth(state, first);
  await dropEnvironmentEffects(state, earlier, first);
  const toKeep = state.open.filter(isHidden);
  let trial = await giveUntilEqual(state, first);
  if (trial.succeeded) {
    const pruned = await dropDerivedGuesses(state, trial, MOST_TRIALS);
    trial = await giveUntilEqual(state, pruned ?? (await configureTrial(state)));
  }
  if (!trial.succeeded) {
    say(
      "no scratch configure succeeds, so results may have been taken for options; `unstale vars` lists them",
    );
  } else if (wasFound) {
    const [last, unexplained] = await recoverVariables(state, trial);
    if (guardedAs !== undefined) {
      const lost = unexplained.length > 0 ? unexplained : await lostResults(state, toKeep, last);
      refuseIfAny(lost, guardedAs, start);
    }
  }
  reportDoubts(state, say);
  const unread = trial.succeeded ? unreadEntries(state, trial) : [];
  if (unread.length > 0) {
    const names = shortList(unread.map(({ name }) => name));
    say(
      `the project does not read ${names} now; each is kept as your option, and \`unstale vars reset\` drops one`,
    );
  }
  return {
    preset: state.preset,
    cwd: workingFolderWith(start, state.preset),
    userOptions: [
      ...userOptionsOf(state, state.guesses).map((option) =>
        wasFound ? yielding(option, state, first) : option,
      ),
      ...unread.map((entry) => ({ ...definitionOf(entry), mayBeUnread: true })),
      ...(wasFound ? warningFlags(cache, trial.cache) : []),
    ],
    defaults: { ...start.defaults, ...toStoredValues(variablesOf(state, state.guesses)) },
  };
}
