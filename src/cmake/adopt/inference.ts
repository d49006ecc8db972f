// The state of one inference, and its scratch configures.

import type { Environment } from "../../system/environment.js";
import { isBoolean } from "../../system/text/secret-names.js";
import { isFound, type Ledger } from "../build-dir/ledger.js";
import { type Cache, cached, type Entry } from "../formats/cmake-cache.js";
import { type Definition, definitionOf, type UserOption, withOptions } from "../formats/user-options.js";
import { isReproduced, mergeVariables, rankOf, withVariables } from "./causes.js";
import type { ScratchConfigurer, ScratchResult } from "./scratch-configure.js";

/** An entry that scratch configures are given, as an option or through the variables behind it. */
export interface Guess {
  entry: Entry;
  variables: Environment | null;
  /** The configure in which it differed. Null if it was an option evidently, without any configure. */
  differedIn: ScratchResult | null;
}

/** What is known so far. The steps of an inference change it in place. */
export interface Inference {
  readonly start: Ledger;
  readonly cache: Cache;
  readonly env: Environment;
  readonly scratch: ScratchConfigurer;
  preset: string | null;
  /** The entries that are not given, and may still turn out to be choices. */
  open: Entry[];
  guesses: Guess[];
  /** The project's own variables, as the generated build shows them. */
  recovered: Environment;
  trials: number;
  /** Set once a configure has failed although every entry that it reached had its real value. */
  mayDownload: boolean;
}

export interface Variation {
  env?: Environment;
  guesses?: readonly Guess[];
  /** The results of checks that are not given, so that those checks run. */
  withheld?: readonly Entry[];
}

/** The help texts with which CMake's modules store a check's result. They skip a check that has one. */
const CHECK_HELP =
  /^(Have (includes?|function|symbol|library|variable|correct prototype|Fortran function) |Test \w+$|CHECK_TYPE_SIZE: )/;

/** A parallel configure that runs fewer checks than this costs more time than it saves. */
const CHECKS_PER_SHARE = 15;

export function isTrue(value: string | null): boolean {
  return /^(1|TRUE)$/.test(value ?? "");
}

export function checkResults(cache: Cache): Entry[] {
  return [...cache.values()].filter(({ name, type, help }) => {
    const isSize = name.startsWith("HAVE_") && cache.get(name.slice(5))?.help.startsWith("CHECK_TYPE_SIZE: ");
    return type === "INTERNAL" && (CHECK_HELP.test(help) || isSize);
  });
}

export function userOptionsOf({ start }: Inference, guesses: readonly Guess[]): UserOption[] {
  const options = guesses.filter(({ variables }) => variables === null);
  return withOptions(
    start.userOptions,
    options.map(({ entry }) => definitionOf(entry)),
  );
}

export function variablesOf({ recovered }: Inference, guesses: readonly Guess[]): Environment {
  return { ...mergeVariables(guesses.map(({ variables }) => variables ?? {})), ...recovered };
}

/**
 * The checks take most of a configure's time, so they get their results from the real cache. That also keeps a
 * check that would answer differently today from making what follows from it look like a choice.
 */
export function configureTrial(state: Inference, variation: Variation = {}): Promise<ScratchResult> {
  const { env = state.env, guesses = state.guesses, withheld = [] } = variation;
  const results = checkResults(state.cache).filter((entry) => !withheld.includes(entry));
  const answers = results.map(({ name, type, value }): Definition => ({ kind: "define", name, type, value }));
  const userOptions = userOptionsOf(state, guesses);
  const chosen = new Set(userOptions.map((option) => (option.kind === "define" ? option.name : "")));
  // A guess that is left out may be the very switch that turns a download off.
  const hasEverySwitch = state.guesses.every(
    (guess) => guesses.includes(guess) || !isBoolean(guess.entry.value),
  );
  return state.scratch.configure({
    mayDownload: state.mayDownload && hasEverySwitch,
    preset: state.preset,
    userOptions: [...answers.filter(({ name }) => !chosen.has(name)), ...userOptions],
    env: withVariables(env, variablesOf(state, guesses)),
    doing: `finding your options, trial ${++state.trials}`,
    withGenerated: isFound(state.start),
  });
}

/**
 * Runs every check, and returns those that passed in the real directory and fail now. That also fills the cache of
 * checks for the real configure. Each of several configures runs a share of the checks, so that all cores are used.
 * The workers in checks/predict/ cannot do this: they need the checks of an earlier configure of ours.
 */
export async function failingChecks(state: Inference): Promise<Entry[]> {
  const results = checkResults(state.cache);
  if (!results.some(({ value }) => isTrue(value))) return [];
  // check_type_size stores both NAME and HAVE_NAME.
  const checkOf = ({ name }: Entry): string => name.replace(/^HAVE_/, "");
  const checks = [...new Set(results.map(checkOf))];
  const count = Math.min(state.scratch.mostAtOnce ?? 1, Math.ceil(checks.length / CHECKS_PER_SHARE));
  const shares = Array.from({ length: count }, async (_, share) => {
    const withheld = results.filter((entry) => checks.indexOf(checkOf(entry)) % count === share);
    const { cache } = await configureTrial(state, { withheld });
    return withheld.filter(
      ({ name, value }) => isTrue(value) && cache.has(name) && !isTrue(cached(cache, name)),
    );
  });
  // Every CMake must have ended before an error makes the caller remove their folders.
  await Promise.allSettled(shares);
  return (await Promise.all(shares)).flat();
}

export function differing({ open }: Inference, trial: ScratchResult): Entry[] {
  return open.filter((entry) => !isReproduced(entry, trial) && rankOf(entry, trial) !== null);
}
