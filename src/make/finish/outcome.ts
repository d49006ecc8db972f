// After the build: how the recipe of each target ended, and whose the file is that it left.

import path from "node:path";
import type { CommandRun } from "../../observe/command-run.js";
import { type Output, recordOutput } from "../../observe/outputs.js";
import { entryAt, statOf, TICK_MS } from "../../system/files.js";
import type { Build, PlannedMake, Watched } from "../build.js";
import { addUnobserved } from "../direct-commands.js";
import type { Recipe } from "../expansion/parse.js";
import { describeFile, isCompiled, placeOf, rewriteKey, type TargetFile } from "../target-file.js";

export interface Outcome {
  target: string;
  watched: Watched;
  file: string;
  /** The file, or what the user's link leads to. */
  place: string;
  run: CommandRun;
  /**
   * `doubtful`: a command failed and yet the build succeeded, so either the makefile ignores that command's failure,
   * or it ignores the failure of a whole sub-make. `byproduct`: only another target's recipe wrote the file.
   */
  result: "done" | "failed" | "doubtful" | "byproduct";
  /** Whether the recipe found no file, as in a clean build. */
  beganEmpty: boolean;
  /** False for a recipe that runs each time, and seldom changes its target. */
  isRewritten: boolean;
  /** Whether `$(file)` or `$(shell)` writes the target, which happens in make itself, unobserved. */
  isWrittenByMake: boolean;
  hasComeBack: boolean;
}

/** Make runs a recipe's commands until one fails. It starts no process for a missing program. */
function ranToItsEnd(run: CommandRun, { commands }: Recipe, isRewritten: boolean): boolean {
  if (run.hasUnobserved) return isRewritten && !run.lastStatus;
  return run.commands >= commands.length && (commands.length === 0 || run.lastStatus === 0);
}

/** `started` holds the labels of the recipes that make has started. A target that nothing touched has no outcome. */
export function outcomesOf(
  build: Build,
  planned: PlannedMake,
  started: ReadonlySet<number>,
  succeeded: boolean,
): Outcome[] {
  const { make, expansion, watched, startMs } = planned;
  const { observation } = build;
  const isOutermost = planned.pid === build.makes[0]?.pid;
  // Make starts a recipe only once it takes the prerequisites for made.
  const accepted = new Set<string>();
  for (const { label, recipe } of watched.values())
    if (started.has(label)) for (const name of recipe.prerequisites) accepted.add(name);
  const outcomes: Outcome[] = [];
  for (const [target, entry] of watched) {
    const { label, key, recipe, statKey, owner } = entry;
    const { file } = recipe;
    if (entry.wasSkipped) continue;
    // A recipe may have deleted the journal, as `git clean` does.
    const hasStarted = started.has(label) || observation.runOf(label) !== undefined;
    const isWrittenByMake = expansion.written.has(file);
    const isWrittenByOthers = (isWrittenByMake || observation.written.has(file)) && key === file;
    if (!hasStarted && !(isWrittenByOthers && build.watched.get(key) === entry)) continue;
    const link = entryAt(file);
    const stat = link?.isSymbolicLink() ? (statOf(file) ?? link) : link;
    const isRewritten = stat !== null && rewriteKey(stat) !== statKey;
    if (!hasStarted && !isRewritten) continue;

    const run = observation.startedRun(label);
    const ranMs = Math.max(startMs, stat?.ctimeMs ?? 0);
    addUnobserved(run, recipe, make.folder, ranMs);
    const resultOf = (): Outcome["result"] => {
      if (!hasStarted && observation.written.has(file)) return "byproduct";
      if (accepted.has(target) || ranToItsEnd(run, recipe, isRewritten)) return "done";
      if (!succeeded) return "failed";
      return isOutermost || !run.lastStatus ? "done" : "doubtful";
    };
    // A link that the recipe has made is its result. Through any other link, it has written the file behind.
    const isUsersLink = link?.isSymbolicLink() && link.ctimeMs < run.startMs;
    const place = isUsersLink ? placeOf(file, build.records.get(key)?.file ?? null) : file;
    outcomes.push({
      target,
      watched: entry,
      file,
      place,
      run,
      result: resultOf(),
      beganEmpty: owner === "missing" || build.journal.wasMovedAside(place),
      isRewritten,
      isWrittenByMake,
      hasComeBack: false,
    });
  }
  return outcomes;
}

/**
 * Whether the run may have left out the commands that make the target. Only some of its double-colon rules may have been
 * due, or `$?` may have named only some prerequisites, or none. A target that we made due had no such reason.
 */
export function hasRunPart(
  { run, watched, isRewritten }: Outcome,
  { commands }: Recipe,
  hasReadAll: boolean,
): boolean {
  if (run.commands < commands.length && !run.hasUnobserved) return true;
  return (
    !(isRewritten && hasReadAll) &&
    watched.statKey !== null &&
    watched.cause === null &&
    watched.backdatedFor === null
  );
}

/** Whether the recipe failed, or wrote nothing in the place of a file that was set aside. */
export function hasNoReplacement({ file, place, run, result, beganEmpty }: Outcome): boolean {
  return result === "failed" || (beganEmpty && !entryAt(place) && !run.wrote.has(file));
}

/**
 * The other files that a recipe has left, such as a parser's header or unpacked sources. A compiler's are left out,
 * since plain make rewrites a dependency file, and that must not keep its object from being remade.
 */
export function byproductsOf({ observation }: Build, { file, place, run }: Outcome): Record<string, Output> {
  const isLeft = (each: string): boolean =>
    each !== file &&
    observation.written.get(each) === run &&
    observation.replaced.has(each) &&
    !isCompiled(each);
  const files = [...run.wrote].filter(isLeft);
  if (files.length === 0 || isCompiled(place)) return {};
  const outputs = files.map((each) => [each, recordOutput(each)] as const);
  return Object.fromEntries(outputs.flatMap(([each, output]) => (output ? [[each, output]] : [])));
}

/** Whether all is as before a recipe that failed, so that the target's old record still holds. */
export function isUndone({ file, run, hasComeBack }: Outcome): boolean {
  return (
    hasComeBack &&
    !run.hasUnobserved &&
    [...run.wrote].every((each) => each === file || !statOf(each)?.isFile())
  );
}

/** Whether somebody wrote the file after the last recipe that did, as during a long `make serve`. */
export function wasEditedSince({ observation, makes }: Build, { file, place, run }: Outcome): boolean {
  const [entry, writer] = [entryAt(place), observation.written.get(file) ?? run];
  if (!entry || writer.hasUnobserved || writer.commands === 0) return false;
  const endMs = writer.endMs + TICK_MS;
  // An older file has been moved there, unless the recipe has linked to it and a later link has moved the ctime.
  const isOlder = entry.mtimeMs < writer.startMs && !(entry.nlink > 1 && isCompiled(place));
  if (entry.ctimeMs <= endMs || (entry.mtimeMs <= endMs && !isOlder)) return false;
  // A phony recipe is not observed. If one names a program, as `strip app` does, the change is taken for its work.
  const namesIt = ({ isPhony, work }: Recipe): boolean =>
    isPhony && work.some((text) => text.includes(path.basename(file)));
  return !(isCompiled(place) && makes.some(({ expansion }) => [...expansion.recipes.values()].some(namesIt)));
}

function originAfter({ observation }: Build, outcome: Outcome): TargetFile["origin"] {
  const { file, place, run, beganEmpty, isWrittenByMake } = outcome;
  const ownerBefore = outcome.watched.owner;
  if (!beganEmpty && (run.readFirst.has(file) || run.amendedFirst.has(file))) {
    if (ownerBefore !== "ours") return "found";
    // `ar` updates an archive in place, and yet makes the same one from nothing.
    return isCompiled(place) ? "made" : "updated";
  }
  if (run.wrote.has(file)) return place === file ? "made" : "updated";
  if (isWrittenByMake) return beganEmpty || ownerBefore === "ours" ? "made" : "found";
  if (isCompiled(place)) return run.hasUnobserved ? "made" : "updated";
  // A sub-make or a static program has written it. Or else a phony target has, which we cannot tell from the user.
  const isOfBuild = observation.written.has(file) || run.hasUnobserved;
  return isOfBuild && (beganEmpty || ownerBefore === "ours") ? "updated" : "found";
}

/** The record of a target's file after the build. `known` is the one from before it. */
export function fileAfter(build: Build, outcome: Outcome, known: TargetFile | null): TargetFile | null {
  const { file, place, run, result, watched, isRewritten, hasComeBack } = outcome;
  if (hasComeBack || !isRewritten) {
    // The recipe has found nothing to do, so it accepts the file.
    if (watched.owner === "foreign" && result === "done") return describeFile(place, "found", known);
    if (!known || watched.owner !== "ours") return known;
    // Coming back from another file system gives our file a new inode.
    return describeFile(
      place,
      hasComeBack || !run.readFirst.has(file) ? known.origin : originAfter(build, outcome),
    );
  }
  const left = describeFile(place, originAfter(build, outcome));
  if (!left || !wasEditedSince(build, outcome)) return left;
  // What the recipe wrote is lost to us, so no content may pass for it.
  return { ...left, output: { ...left.output, content: "", statKey: "" } };
}
