// Taking back the guesses that only follow from others. Kept as options, they would never follow again.

import { originOf } from "../reads/file-origin.js";
import { isReproduced, rankOf } from "./causes.js";
import type { Setters } from "./evident-options.js";
import { settersIn } from "./evident-options.js";
import { configureTrial, differing, type Guess, type Inference } from "./inference.js";
import type { ScratchResult } from "./scratch-configure.js";

/** Guesses are left out in this many groups, one group in each configure. */
const MOST_GROUPS = 6;

/** Whether the project's text leaves no way for other guesses to decide this entry. */
function isIndependent({ entry, differedIn }: Guess, last: ScratchResult, setters: Setters): boolean {
  const { name } = entry;
  if (differedIn === null) return true;
  const rank = rankOf(entry, differedIn);
  const calls = setters.get(name) ?? [];
  if (rank === "compiler" || rank === "toolchain")
    return calls.length === 0 && !last.cache.has("CMAKE_TOOLCHAIN_FILE");
  if (rank !== "literal") return false;
  if (name.startsWith("CMAKE_")) {
    const caches = calls.some(({ args }) => args.some(({ text }) => text === "CACHE"));
    return (
      !caches &&
      !(name.includes("_FLAGS") && last.cache.has("CMAKE_TOOLCHAIN_FILE")) &&
      !setters.has(`${name}_INIT`)
    );
  }
  const [before, after] = [differedIn, last].map(({ observations }) => observations.entries[name] ?? []);
  return calls.length <= 1 && before?.length === 1 && after?.length === 1 && before[0]?.at === after[0]?.at;
}

/** The last guess, if it came alone, has already been seen to differ with all the others in place. */
function isProven(guess: Guess | undefined, { guesses }: Inference): boolean {
  return guess === guesses.at(-1) && guess?.differedIn !== guesses.at(-2)?.differedIn;
}

function doubtfulGuesses({ guesses, start }: Inference, last: ScratchResult): Guess[] {
  const setters = settersIn(
    last.observations.listfiles.filter((file) => originOf(file, start) === "project"),
  );

  // Two entries may each follow from the other. The one that the project sets first is then taken for the cause.
  const order = Object.keys(last.observations.entries);
  return guesses
    .filter((guess) => !isIndependent(guess, last, setters))
    .sort((left, right) => order.indexOf(left.entry.name) - order.indexOf(right.entry.name));
}

/**
 * `agreeing` reproduces the cache. Returns a configure with the guesses that are left, or null if there was none.
 * Neighbours, which are the likeliest to depend on each other, go into different groups.
 */
export async function dropDerivedGuesses(
  state: Inference,
  agreeing: ScratchResult,
  mostTrials: number,
): Promise<ScratchResult | null> {
  let latest: ScratchResult | null = agreeing;
  for (let doubtful = doubtfulGuesses(state, agreeing); doubtful.length > 0; ) {
    const count = Math.min(doubtful.length, MOST_GROUPS);
    // Going backwards tries what follows before its cause.
    for (let group = count - 1; group >= 0 && state.trials < mostTrials; group--) {
      const left = doubtful.filter((_, index) => index % count === group);
      if (left.length === 1 && isProven(left[0], state)) continue;
      const trial = await configureTrial(state, {
        guesses: state.guesses.filter((one) => !left.includes(one)),
      });
      const derived = left.filter(({ entry }) => isReproduced(entry, trial));
      const agrees = trial.succeeded && differing(state, trial).length === 0;
      if (derived.length === 0 || (left.length === 1 && !agrees)) continue;
      state.guesses = state.guesses.filter((guess) => !derived.includes(guess));
      state.open = [...state.open, ...derived.map(({ entry }) => entry)];
      latest = derived.length === left.length ? trial : null;
    }
    const rest = doubtful.filter((guess) => state.guesses.includes(guess));
    doubtful = rest.length < doubtful.length && doubtful.length > count ? rest : [];
  }
  return latest;
}
