// Adoption must not change what a directory builds. A variable that was set when the user configured, and is
// not now, would do so. This recovers such variables where the generated build shows them, and names the rest.

import { valueIn } from "../../system/environment.js";
import { readText } from "../../system/files.js";
import { isBuiltinVariable } from "../../system/known-variables.js";
import { isSecret } from "../../system/text/secret.js";
import { firstItems } from "../../system/text/short-list.js";
import { detectedIn, flagWords, isOutOfDate } from "../build-dir/generated-build.js";
import type { Ledger } from "../build-dir/ledger.js";
import { type Entry, parseCache } from "../formats/cmake-cache.js";
import { originOf } from "../reads/file-origin.js";
import { namesReadIn } from "../reads/observations.js";
import { hiddenResults, isReproduced, valueAfter } from "./causes.js";
import {
  checkResults,
  configureTrial,
  failingChecks,
  type Inference,
  isTrue,
  variablesOf,
} from "./inference.js";
import { type Generated, readGenerated, type ScratchResult } from "./scratch-configure.js";

/** What the real directory has and a scratch configure's lacks, and the reverse. */
interface GeneratedDifference {
  lost: Generated;
  gained: Generated;
}

const MARKER = /unstale_marker_(\d+)_/g;
const MOST_NAMED = 6;

function without(items: readonly string[], others: readonly string[]): string[] {
  const known = new Set(others);
  return items.filter((item) => !known.has(item));
}

function missingFrom(other: Generated, generated: Generated): Generated {
  const missing = Object.entries(generated).map(
    ([key, items]) => [key, without(items, other[key] ?? items)] as const,
  );
  return Object.fromEntries(missing.filter(([, items]) => items.length > 0));
}

function countOf(generated: Generated): number {
  return Object.values(generated).flat().length;
}

function compareGenerated({ start }: Inference, trial: ScratchResult): GeneratedDifference {
  const files = Object.keys(trial.generated).flatMap((file) => (file === "" ? [] : [[file, file] as const]));
  const real = readGenerated(start.folder, files);
  return { lost: missingFrom(trial.generated, real), gained: missingFrom(real, trial.generated) };
}

export function countGeneratedDifferences(state: Inference, trial: ScratchResult): number {
  const { lost, gained } = compareGenerated(state, trial);
  return countOf(lost) + countOf(gained);
}

/** The text between `head` and `tail`, from each item that starts and ends with them. */
function middles(items: readonly string[], head: string, tail: string): string[] {
  return items
    .filter((item) => item.length > head.length + tail.length && item.startsWith(head) && item.endsWith(tail))
    .map((item) => item.slice(head.length, item.length - tail.length));
}

/**
 * Maps the number of each marker to the value that its variable must have had. For example, `-DSDK=/opt` in the
 * real build and `-DSDK=unstale_marker_0_` in the marked one show that variable 0 was "/opt".
 */
function valuesAtMarkers(
  marked: Generated,
  { lost, gained }: GeneratedDifference,
  projectText: string,
): Map<number, string> {
  const values = new Map<number, string>();
  for (const [key, items] of Object.entries(lost)) {
    for (const item of marked[key] ?? []) {
      const [head = "", index, tail = "", ...more] = item.split(MARKER);
      if (index === undefined || more.length > 0) continue;
      // Without the variable, a project may compute the value, such as a date or a commit. The user did not set that.
      const computes = middles(gained[key] ?? [], head, tail).some(
        (fallback) => !projectText.includes(fallback),
      );
      const fitting = middles(items, head, tail);
      if (fitting.length > 0 && !computes) values.set(Number(index), fitting.join(" "));
    }
  }
  return values;
}

/** Whether setting the variables to anything at all brings the generated build nearer to the real one. */
function isSwitchedBy(marked: Generated, { lost, gained }: GeneratedDifference): boolean {
  if (countOf(lost) === 0) return countOf(missingFrom(marked, gained)) > 0;
  return countOf(missingFrom(marked, lost)) < countOf(lost);
}

/**
 * Sets each variable that the project reads and the environment lacks to a marker, which shows where its value
 * would stand. Returns the configure to go on with, and a phrase if a variable is missing whose value is not known.
 */
export async function recoverVariables(
  state: Inference,
  trial: ScratchResult,
): Promise<[ScratchResult, string[]]> {
  const { start, env } = state;
  const listfiles = trial.observations.listfiles.filter((file) => originOf(file, start) === "project");
  const known = { ...env, ...variablesOf(state, state.guesses) };
  const unset = namesReadIn(listfiles).filter(
    (name) =>
      name in trial.observations.variables && valueIn(known, name) === null && !isBuiltinVariable(name),
  );
  // If the project was edited since, that may explain any difference, and plain CMake would configure here too.
  if (unset.length === 0 || countGeneratedDifferences(state, trial) === 0 || isOutOfDate(start.buildDir))
    return [trial, []];

  const markers = Object.fromEntries(unset.map((name, index) => [name, `unstale_marker_${index}_`]));
  const { succeeded, generated: marked } = await configureTrial(state, { env: { ...env, ...markers } });
  if (!succeeded) return [trial, []];
  const projectText = listfiles.map(readText).join("\n");
  const valuesFor = (difference: GeneratedDifference): [string, string][] =>
    Array.from(valuesAtMarkers(marked, difference, projectText), ([index, value]) => [
      unset[index] ?? "",
      value,
    ]);
  const values = valuesFor(compareGenerated(state, trial)).filter(([name, value]) => !isSecret(name, value));
  state.recovered = Object.fromEntries(values);
  let last = values.length > 0 ? await configureTrial(state) : trial;
  if (!last.succeeded || countGeneratedDifferences(state, last) >= countGeneratedDifferences(state, trial))
    [state.recovered, last] = [{}, trial];

  const rest = compareGenerated(state, last);
  const others = isSwitchedBy(marked, rest) ? unset.filter((name) => !(name in state.recovered)) : [];
  const suspects = [...new Set([...valuesFor(rest).map(([name]) => name), ...others])];
  const [file] = Object.keys({ ...rest.lost, ...rest.gained });
  const phrase = `${file || "its commands"} would change, and the project reads ${suspects.join(", ")}, not set here`;
  return [last, suspects.length > 0 ? [phrase] : []];
}

/** What the directory has found and a configure in this environment would not, one phrase for each. */
export async function lostResults(
  state: Inference,
  results: readonly Entry[],
  trial: ScratchResult,
): Promise<string[]> {
  const { env } = state;
  const hidden = results
    .filter((entry) => !isReproduced(entry, trial) && valueAfter(entry, trial) !== null)
    .map((entry) => `${entry.name} is ${entry.value} and would be ${valueAfter(entry, trial) || "empty"}`);
  const overruled = Object.entries(variablesOf(state, state.guesses))
    .filter(([name, value]) => name !== "PATH" && (valueIn(env, name) ?? value) !== value)
    .map(
      ([name, value]) => `it was configured with ${name}=${value}, and here ${name}=${valueIn(env, name)}`,
    );
  if (hidden.length + overruled.length > 0) return [...overruled, ...hidden];
  const failing = await failingChecks(state);
  return failing.map(({ name }) => `the check ${name} passed and would fail`);
}

/** What a directory builds with, as far as it can be named in a line. */
export function buildSummary({ folder, lastCacheText }: Ledger): string[] {
  const cache = parseCache(lastCacheText);
  const compilers = Object.entries(detectedIn(folder)).filter(([name]) => name.endsWith("_COMPILER"));
  const found = [...hiddenResults(cache, {}), ...checkResults(cache).filter(({ value }) => isTrue(value))];
  return [
    ...compilers.map(([, program]) => program),
    ...found.map(({ name, value }) => `${name}=${value}`),
    ...flagWords(folder),
  ];
}

/** Null if the two summaries are the same. */
export function describeBuildChange(before: readonly string[], after: readonly string[]): string | null {
  const [lost, gained] = [without(before, after), without(after, before)];
  const parts = [
    ...(gained.length > 0 ? [`with ${firstItems(gained, { most: MOST_NAMED }).join(" ")}`] : []),
    ...(lost.length > 0 ? [`without ${firstItems(lost, { most: MOST_NAMED }).join(" ")}`] : []),
  ];
  return parts.length === 0 ? null : `a fresh configure here builds ${parts.join(", and ")}`;
}
