// After the build: records the recipe and the inputs of each target that one make has remade.

import path from "node:path";
import { setTimeout as delay } from "node:timers/promises";
import type { Values } from "../../env/stored-value.js";
import { DiskScan } from "../../observe/disk-scan.js";
import {
  type Access,
  type FileRecord,
  NO_FILES,
  type Reason,
  recordFiles,
} from "../../observe/file-record.js";
import { type PathLookup, pathEffect } from "../../observe/path-lookups.js";
import { type ActionRecord, NOTHING } from "../../record/action-record.js";
import { entryAt, statOf, TICK_MS } from "../../system/files.js";
import { shownPath } from "../../workspace/paths.js";
import { type Build, noteOnce, type PlannedMake } from "../build.js";
import { differences, digestOfRecipe, mayHoldTime, shapeOf } from "../changing-words.js";
import { expand, type Recipe } from "../expansion.js";
import { type Reads, readsOf } from "../observation.js";
import { Settings } from "../plan/compare.js";
import { countOf } from "../plan/decide.js";
import {
  type FolderRecord,
  hasRecipe,
  readRecord,
  SUB_MAKE_ARGUMENTS,
  sharing,
  unseenTarget,
  withRecipe,
  writeRecord,
} from "../record.js";
import { hasPublicRecipe } from "../target-file.js";
import { byproductsOf, fileAfter, isUndone, type Outcome } from "./outcome.js";

/** An input that changes during this many builds in a row, after the recipe has read it, is no longer followed. */
const MOST_RACES = 2;

interface Made extends Outcome {
  reads: Reads;
}

/**
 * A recipe may expand to something else once its prerequisites exist, as with `$(shell cat version)`. So the
 * expansion to record is one from after the build. Also returns the targets whose recipes never expand alike.
 */
async function finalExpansion(build: Build, planned: PlannedMake, made: Made[], record: FolderRecord) {
  const { make, expansion } = planned;
  const known = record.changingShapes;
  const names = made.flatMap(({ reads }) => reads.variables.filter(build.counts));
  const isAsBefore = ({ target, recipe, isRewritten }: Made): boolean =>
    !isRewritten && hasRecipe(record.targets.get(target), digestOfRecipe(recipe, known));
  if (made.every(isAsBefore) && names.every((name) => expansion.names.has(name)))
    return { after: expansion, words: [], unsteady: [] };
  const after = await expand(make, names, build.ignoredVariables);
  const isSuspect =
    differences(expansion.recipes, after.recipes, known).size > 0 ||
    mayHoldTime(after.recipes, known, new Date());
  if (!isSuspect) return { after, words: [], unsteady: [] };
  if (mayHoldTime(after.recipes, known, new Date())) await delay(1010 - (Date.now() % 1000));
  const { recipes } = await expand(make, [], build.ignoredVariables);
  const words = [...differences(after.recipes, recipes, known)].flatMap(([target, all]) =>
    all.filter((word) => /\d/.test(word)).map((word) => ({ target, shape: shapeOf(word) })),
  );
  const unsteady = [
    ...differences(after.recipes, recipes, [...known, ...new Set(words.map(({ shape }) => shape))]).keys(),
  ];
  return { after, words, unsteady };
}

/**
 * If the user saved a makefile during the build, the targets were made by the recipes from before. A hidden one, as
 * Redis's .make-settings, is taken for the work of a phony target, which we do not observe.
 */
function wasEdited(build: Build, { make, expansion, startMs }: PlannedMake): boolean {
  return expansion.makefiles.some((name) => {
    const file = path.resolve(make.folder, name);
    const isOutput =
      build.observation.written.has(file) || expansion.recipes.has(name) || /\/\.[^/]*$/.test(file);
    return !isOutput && (statOf(file)?.ctimeMs ?? 0) > startMs;
  });
}

/** Keeps a file that the build has made from seeming to have changed after a recipe read it. */
function asReadAfterMaking(access: Access, scan: DiskScan): Access {
  // The clock that dates files is coarse, and the file may have been made just before it was read.
  const timeMs = access.timeMs + TICK_MS;
  const stat = scan.statOf(access.path);
  // Each new hard link moves the file's ctime.
  const wasOnlyLinked = stat?.isFile() && stat.nlink > 1 && stat.mtimeMs < timeMs;
  return { ...access, timeMs: wasOnlyLinked ? Infinity : timeMs };
}

/** The files that each recipe read. `racing` is a file that is left out of them. */
function filesOf(build: Build, planned: PlannedMake, made: Made[], record: FolderRecord, scan: DiskScan) {
  const { written } = build.observation;
  const accesses: Access[] = [];
  const known = new Map<Access, number>();
  const positionOf = (access: Access): number => {
    if (!known.has(access)) known.set(access, accesses.push(access) - 1);
    return known.get(access) ?? 0;
  };
  const sharedPositions = made.map(({ reads }) =>
    reads.shared.filter((access) => !build.ignoresInput(access.path)).map(positionOf),
  );
  const positions = made.map(({ file, recipe, reads, run }) => {
    const prerequisites = new Set(
      recipe.prerequisites.map((name) => path.resolve(planned.make.folder, name)),
    );
    // Other recipes' folders and temporary files are no inputs, nor are the outputs of the recipe's own sub-make.
    const isOutput = ({ path: place, aspect }: Access): boolean =>
      place === file ||
      (written.has(place) && aspect !== "listing" && (run.ranMake || scan.typeOf(place) !== "file"));
    const isMade = (place: string): boolean =>
      prerequisites.has(place) || written.has(place) || planned.expansion.written.has(place);
    const dated = (access: Access): Access =>
      isMade(access.path) ? asReadAfterMaking(access, scan) : access;
    const inputs = reads.inputs.filter((access) => !isOutput(access) && !build.ignoresInput(access.path));
    return inputs.map(dated).map(positionOf);
  });
  const atStart = { files: planned.atStart, reasons: record.reasons };
  // The real make's `$(shell)` and `$(file)` are not observed, but the expansion has shown what they create.
  const history = { atStart, written: [...written.keys(), ...planned.expansion.created] };
  const seen = recordFiles(accesses, scan, history);
  const reasonAt = sharing(record.reasons, (reason: Reason) => reason);
  for (const file of seen.files)
    file.reasons = file.reasons.flatMap((index) => seen.reasons[index] ?? []).map(reasonAt);
  const followedAt = (list: number[]): FileRecord => ({
    files: list.flatMap((position) => seen.files[position] ?? []).filter(({ races }) => races < MOST_RACES),
    reasons: record.reasons,
  });
  return made.map((_, index) => {
    const [own = [], shared = []] = [positions[index], sharedPositions[index]];
    const racing = [...own, ...shared].find((position) => (seen.files[position]?.races ?? 0) >= MOST_RACES);
    return { own: followedAt(own), shared: followedAt(shared), racing: seen.files[racing ?? -1] };
  });
}

/** Records the targets whose recipes succeeded, with all that they read. */
async function recordMade(
  build: Build,
  planned: PlannedMake,
  done: readonly Outcome[],
  earlier: FolderRecord,
) {
  const { make, workspace, watched } = planned;
  const scan = new DiskScan();
  const made = done.map((each) => ({
    ...each,
    reads: readsOf(each.run, each.recipe, { ...each.context, scan }),
  }));
  const { after, words, unsteady } = await finalExpansion(build, planned, made, earlier);
  const record = readRecord(workspace, make.folder, earlier);
  const shown = (file: string): string => shownPath(workspace, path.resolve(make.folder, file));
  const note = (key: string, text: string): boolean => noteOnce(build, record, key, text);

  const withRecipeOf = (action: ActionRecord, target: string, recipe: Recipe): ActionRecord => {
    const isPublic = hasPublicRecipe(path.resolve(make.folder, target), recipe.commands);
    return withRecipe(action, digestOfRecipe(recipe, record.changingShapes), isPublic);
  };

  const shapes = [...record.changingShapes];
  record.changingShapes = [...new Set([...shapes, ...words.map(({ shape }) => shape)])];
  // The word itself is not shown, since it may be the value of a variable.
  if (words[0])
    build.say(
      `a word in the recipe of ${shown(words[0].target)} differs at each make, so it remakes nothing`,
    );
  if (unsteady.length > 0)
    note(
      "unsteady",
      `${countOf(unsteady.map(shown))}: the recipe differs at each make, so it is not compared`,
    );
  // The targets that were not remade need their digest without the new shapes too.
  for (const [target, recipe] of words.length > 0 ? planned.expansion.recipes : []) {
    const known = record.targets.get(target);
    if (hasRecipe(known, digestOfRecipe(recipe, shapes))) known.own = withRecipeOf(known.own, target, recipe);
  }

  const { recipes } = wasEdited(build, planned) ? planned.expansion : after;
  const settings = new Settings(make, after);
  const lists = filesOf(build, planned, made, record, scan);
  for (const [index, outcome] of made.entries()) {
    const { target, file, reads, run } = outcome;
    const recipe = recipes.get(target) ?? outcome.recipe;
    const { own = NO_FILES, shared = NO_FILES, racing } = lists[index] ?? {};
    const [rewritten] = reads.rewritten.filter((each) => each !== file);
    if (rewritten !== undefined)
      note(
        "rewritten",
        `the recipe of ${shown(target)} changes ${shown(rewritten)}, which it reads, so that is not followed`,
      );
    if (racing)
      note(
        racing.path,
        `${shown(racing.path)} changes in each build after ${shown(target)} has read it, so it is not followed`,
      );
    const names = reads.variables.filter(build.counts);
    const lookups = reads.programs.map((name): PathLookup => ({ kind: "name", name, every: false }));
    const found = pathEffect(lookups, settings.searchFolders(recipe), scan);
    const command: Values = run.ranMake ? { [SUB_MAKE_ARGUMENTS]: settings.arguments } : {};
    const action = { ...NOTHING, command, files: own };
    const left = fileAfter(build, outcome, record.targets.get(target)?.file ?? null);
    record.targets.set(target, {
      own: unsteady.includes(target) ? action : withRecipeOf(action, target, recipe),
      shared: { command: {}, names, values: settings.values(names, recipe), lookups, found, files: shared },
      assigned: settings.assigned,
      file: left,
      byproducts: record.targets.get(target)?.byproducts ?? {},
      isUnfinished: false,
      wasSpared: false,
      leftNothing: entryAt(file) ? null : run.wrote.has(file) ? "intermediate" : "phony",
      cause: watched.get(target)?.cause ?? null,
    });
  }
  return record;
}

export async function finishMake(
  build: Build,
  planned: PlannedMake,
  outcomes: readonly Outcome[],
): Promise<void> {
  const { make, workspace } = planned;
  if (outcomes.length === 0) return;
  const done = outcomes.filter(({ result }) => result === "done");
  const earlier = readRecord(workspace, make.folder, planned.record);
  const record = done.length > 0 ? await recordMade(build, planned, done, earlier) : earlier;
  for (const outcome of outcomes) {
    const { target, result } = outcome;
    const known = record.targets.get(target);
    if (result === "done" || (result === "byproduct" && !known)) continue;
    const file = fileAfter(build, outcome, known?.file ?? null);
    const isUnfinished = (result !== "byproduct" && !isUndone(outcome)) || (known?.isUnfinished ?? false);
    record.targets.set(target, { ...(known ?? unseenTarget()), file, isUnfinished });
  }
  const byTarget = new Map(outcomes.map((outcome) => [outcome.target, outcome]));
  for (const [target, known] of record.targets) {
    const outcome = byTarget.get(target);
    // What any recipe has rewritten is no edit of the user's.
    const untouched = Object.entries(known.byproducts).filter(
      ([file]) => !build.observation.written.has(file),
    );
    known.byproducts = { ...Object.fromEntries(untouched), ...(outcome && byproductsOf(build, outcome)) };
  }
  writeRecord(workspace, make.folder, record);
}
