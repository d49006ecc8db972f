// After the build: how the recipe of each target ended, and whose the file is that it left.

import path from "node:path";
import { DiskScan } from "../../observe/disk-scan.js";
import { type Output, recordOutput } from "../../observe/outputs.js";
import { entryAt, statOf, TICK_MS } from "../../system/files.js";
import { type Build, type PlannedMake, watchedKey } from "../build.js";
import type { Recipe } from "../expansion.js";
import { addUnobserved, type Run, type RunContext } from "../observation.js";
import { Settings } from "../plan/compare.js";
import { statKeyOfTarget } from "../record.js";
import { describeFile, isCompiled, type Owner, placeOf, type TargetFile } from "../target-file.js";

export interface Outcome {
  target: string;
  file: string;
  /** The file, or what the user's link leads to. */
  place: string;
  recipe: Recipe;
  run: Run;
  context: RunContext;
  /**
   * `doubtful`: a command failed and yet the build succeeded, so either the makefile ignores that command's failure,
   * or it ignores the failure of a whole sub-make. `byproduct`: only another target's recipe wrote the file.
   */
  result: "done" | "failed" | "doubtful" | "byproduct";
  ownerBefore: Owner;
  /** Whether the recipe found no file, as in a clean build. */
  beganEmpty: boolean;
  /** False for a recipe that runs each time, and seldom changes its target. */
  isRewritten: boolean;
  /** Whether `$(file)` or `$(shell)` writes the target, which happens in make itself, unobserved. */
  isWrittenByMake: boolean;
  hasComeBack: boolean;
}

/** Make runs a recipe's commands until one fails. It starts no process for a bare `:`, nor for a missing program. */
function ranToItsEnd(run: Run, { commands }: Recipe, isRewritten: boolean): boolean {
  if (run.hasUnobserved) return isRewritten && !run.lastStatus;
  const expected = commands.filter((command) => command !== ":").length;
  return run.commands >= expected && (expected === 0 || run.lastStatus === 0);
}

/** `started` holds the labels of the recipes that make has started. A target that nothing touched has no outcome. */
export function outcomesOf(
  build: Build,
  planned: PlannedMake,
  started: ReadonlySet<number>,
  succeeded: boolean,
): Outcome[] {
  const { make, record, expansion, watched, startMs } = planned;
  const { observation } = build;
  const scan = new DiskScan();
  const settings = new Settings(make, expansion);
  const isOutermost = make.env.MAKELEVEL === build.makes[0]?.make.env.MAKELEVEL;
  // Make starts a recipe only once it takes the prerequisites for made.
  const accepted = new Set(
    [...watched].flatMap(
      ([target, { label }]) => (started.has(label) && expansion.recipes.get(target)?.prerequisites) || [],
    ),
  );
  return [...watched].flatMap(([target, { label, statKey, owner }]): Outcome[] => {
    const [file, recipe] = [path.resolve(make.folder, target), expansion.recipes.get(target)];
    const hasStarted = started.has(label);
    const isLatest = build.watched.get(watchedKey(make.folder, target))?.label === label;
    const isWrittenByMake = expansion.written.has(file);
    if (!recipe || !(hasStarted || (isLatest && (isWrittenByMake || observation.written.has(file)))))
      return [];
    const now = statKeyOfTarget(file);
    const isRewritten = now !== null && now !== statKey;
    if (!hasStarted && !isRewritten) return [];

    const run = observation.runOf(label) ?? observation.newRun();
    const ranMs = Math.max(startMs, statOf(file)?.ctimeMs ?? 0);
    const context = {
      observation,
      folder: make.folder,
      searched: settings.searchFolders(recipe),
      scan,
      ranMs,
    };
    addUnobserved(run, recipe, context);
    const resultOf = (): Outcome["result"] => {
      if (!hasStarted && observation.written.has(file)) return "byproduct";
      if (accepted.has(target) || ranToItsEnd(run, recipe, isRewritten)) return "done";
      if (!succeeded) return "failed";
      return isOutermost || !run.lastStatus ? "done" : "doubtful";
    };
    // A link that the recipe has made is its result. Through any other link, it has written the file behind.
    const isOwnLink = entryAt(file)?.isSymbolicLink() && (entryAt(file)?.ctimeMs ?? 0) >= run.startMs;
    const place = isOwnLink ? file : placeOf(file, record.targets.get(target)?.file ?? null);
    const facts = {
      target,
      file,
      place,
      recipe,
      run,
      context,
      ownerBefore: owner,
      isRewritten,
      isWrittenByMake,
    };
    const beganEmpty = owner === "missing" || build.journal.wasMovedAside(place);
    return [{ ...facts, beganEmpty, result: resultOf(), hasComeBack: false }];
  });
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
  const files = isCompiled(place) ? [] : [...run.wrote].filter(isLeft);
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
function wasEditedSince(place: string, writer: Run): boolean {
  const entry = entryAt(place);
  if (!entry || writer.hasUnobserved || writer.commands === 0 || isCompiled(place)) return false;
  const endMs = writer.endMs + TICK_MS;
  return entry.ctimeMs > endMs && (entry.mtimeMs > endMs || entry.mtimeMs < writer.startMs);
}

function originAfter(outcome: Outcome): TargetFile["origin"] {
  const { file, place, run, context, ownerBefore, beganEmpty, isWrittenByMake } = outcome;
  if (!beganEmpty && (run.readFirst.has(file) || run.amendedFirst.has(file))) {
    if (ownerBefore !== "ours") return "found";
    // `ar` updates an archive in place, and yet makes the same one from nothing.
    return isCompiled(place) ? "made" : "updated";
  }
  if (run.wrote.has(file)) return place === file ? "made" : "updated";
  if (isWrittenByMake) return beganEmpty || ownerBefore === "ours" ? "made" : "found";
  if (isCompiled(place)) return run.hasUnobserved ? "made" : "updated";
  // A sub-make or a static program has written it. Or else a phony target has, which we cannot tell from the user.
  const isOfBuild = context.observation.written.has(file) || run.hasUnobserved;
  return isOfBuild && (beganEmpty || ownerBefore === "ours") ? "updated" : "found";
}

/** The record of a target's file after the build. `known` is the one from before it. */
export function fileAfter(build: Build, outcome: Outcome, known: TargetFile | null): TargetFile | null {
  const { file, place, run, ownerBefore, isRewritten, hasComeBack } = outcome;
  if (hasComeBack || !isRewritten) {
    if (!known || ownerBefore !== "ours") return known;
    // Coming back from another file system gives our file a new inode.
    return describeFile(place, hasComeBack || !run.readFirst.has(file) ? known.origin : originAfter(outcome));
  }
  const left = describeFile(place, originAfter(outcome));
  if (!left || !wasEditedSince(place, build.observation.written.get(file) ?? run)) return left;
  // What the recipe wrote is lost to us, so no content may pass for it.
  return { ...left, output: { ...left.output, content: "", statKey: "" } };
}
