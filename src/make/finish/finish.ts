// After the build: brings back what failed recipes have lost, and records each target that was remade.

import path from "node:path";
import type { Values } from "../../env/stored-value.js";
import { DiskScan } from "../../observe/disk-scan.js";
import { holds, type RecordedFile, rescan } from "../../observe/file-record.js";
import { type PathLookup, pathEffect } from "../../observe/path-lookups.js";
import { type ActionRecord, NOTHING } from "../../record/action-record.js";
import { entryAt, statOf } from "../../system/files.js";
import { shownPath } from "../../workspace/paths.js";
import type { Build, PlannedMake } from "../build.js";
import { foldersOf, type Recipe, startsMake } from "../expansion/parse.js";
import { argumentsValue, valuesFor } from "../plan/compare.js";
import { countOf } from "../plan/decide.js";
import {
  assumedRecord,
  fileRecord,
  forwardingKey,
  recipePart,
  SUB_MAKE_ARGUMENTS,
  UNSEEN,
} from "../records/target-record.js";
import { describeFile, hasPublicRecipe, ownerOf } from "../target-file.js";
import { rememberVariables } from "../variables.js";
import { mayGetFastCheck } from "./fast-check.js";
import { type FinalRecipe, FinalRecipes, hadSameRecipe } from "./final-recipes.js";
import { type Inputs, inputsOf, subMakesOf, withRecords, withSubMakes } from "./inputs.js";
import {
  byproductsOf,
  fileAfter,
  hasNoReplacement,
  hasRunPart,
  isUndone,
  type Outcome,
  outcomesOf,
  wasEditedSince,
} from "./outcome.js";

/** Gives one action to all the targets that have the same toolchain and the same environment. */
class SharedActions {
  readonly #build: Build;
  readonly #scan: DiskScan;
  readonly #known = new Map<string, { env: Recipe["env"]; action: ActionRecord }[]>();

  constructor(build: Build, scan: DiskScan) {
    [this.#build, this.#scan] = [build, scan];
  }

  of({ variables, programs, shared }: Inputs, recipe: Recipe): ActionRecord {
    const key = `${variables} ${programs} ${shared.length}`;
    const candidates = this.#known.get(key) ?? [];
    const hasFiles = (files: readonly RecordedFile[]): boolean =>
      files === shared || files.every((file, index) => file === shared[index]);
    const same = candidates.find(({ env, action }) => env === recipe.env && hasFiles(action.files.files));
    if (same) return same.action;
    const names = variables.filter(this.#build.counts);
    for (const name of names) this.#build.followed.add(name);
    const lookups = programs.map((name): PathLookup => ({ kind: "name", name, every: false }));
    const found = pathEffect(lookups, foldersOf(recipe), this.#scan);
    const action = {
      command: {},
      names,
      values: valuesFor(names, recipe),
      lookups,
      found,
      files: fileRecord(shared),
    };
    this.#known.set(key, [...candidates, { env: recipe.env, action }]);
    return action;
  }
}

/** Tells once of what is left out of the comparison. */
function noteOmissions(build: Build, { file, run }: Outcome, { rewritten, racing }: Inputs): void {
  const shown = (each: string): string => shownPath(build.workspace, each);
  const changed = rewritten.find((each) => each !== file);
  if (changed !== undefined && build.records.takeNote("rewritten"))
    build.say(
      `the recipe of ${shown(file)} changes ${shown(changed)}, which it reads, so that is not followed`,
    );
  for (const program of run.unobserved)
    if (build.records.takeNote(`unobserved ${program}`))
      build.say(
        `${shown(path.normalize(program))} cannot be observed (run for ${shown(file)}), so only it and the paths among its arguments are followed`,
      );
  if (racing && build.records.takeNote(racing.path))
    build.say(
      `${shown(racing.path)} changes in each build after ${shown(file)} has read it, so it is not followed`,
    );
}

function noteChangingRecipes(build: Build, finals: readonly FinalRecipe[]): void {
  const named = (some: readonly FinalRecipe[]): string =>
    countOf(some.map(({ recipe }) => shownPath(build.workspace, recipe.file)));
  const [withWord, unsteady] = [
    finals.filter(({ hasNewShapes }) => hasNewShapes),
    finals.filter(({ isUnsteady }) => isUnsteady),
  ];
  // The word itself is not shown, since it may be the value of a variable.
  if (withWord.length > 0)
    build.say(`a word in the recipe of ${named(withWord)} differs at each make, so it remakes nothing`);
  if (unsteady.length > 0 && build.records.takeNote("unsteady"))
    build.say(`${named(unsteady)}: the recipe differs at each make, so it is not compared`);
}

function recordMade(
  build: Build,
  planned: PlannedMake,
  outcome: Outcome,
  seen: Inputs,
  final: FinalRecipe,
  shared: SharedActions,
): void {
  const { file, run, watched } = outcome;
  const { recipe, shapes, isUnsteady } = final;
  const forwards = startsMake(recipe) || subMakesOf(build, outcome).length > 0;
  const key = forwards ? forwardingKey(file, planned.make.folder) : file;
  const known = build.records.get(key);
  // Another make has remade the target while this one still ran.
  if (known && wasEditedSince(build, outcome) && ownerOf(file, known.file) === "ours") return;
  noteOmissions(build, outcome, seen);
  const ranPart = known && hasRunPart(outcome, recipe, seen.hasReadAll);
  const inputs = ranPart ? withRecords(seen, [known], file) : seen;
  const command: Values = {
    ...(run.ranMake && { [SUB_MAKE_ARGUMENTS]: argumentsValue(planned.make) }),
    ...(!isUnsteady && recipePart(recipe, shapes)),
  };
  const left = fileAfter(build, outcome, known?.file ?? null);
  // What any recipe has rewritten is no edit of the user's.
  const untouched = Object.entries(known?.byproducts ?? {}).filter(
    ([each]) => !build.observation.written.has(each),
  );
  const maySkip =
    inputs.isSufficient && !ranPart && !isUnsteady && shapes.length === 0 && hasPublicRecipe(recipe);
  build.records.set(key, {
    ...UNSEEN,
    own: { ...NOTHING, command, files: fileRecord(inputs.own) },
    shared: shared.of(inputs, recipe),
    maker: planned.maker,
    file: left,
    byproducts: { ...Object.fromEntries(untouched), ...byproductsOf(build, outcome) },
    leftBeside: maySkip ? [...run.wrote].filter((each) => each !== file && statOf(each)?.isFile()) : null,
    stamped: inputs.stamped,
    changingShapes: shapes,
    leftNothing: left || entryAt(file) ? null : run.wrote.has(file) ? "intermediate" : "phony",
    cause: watched.cause ?? watched.backdatedFor,
  });
}

function recordOther(build: Build, { maker }: PlannedMake, outcome: Outcome): void {
  const { result, watched } = outcome;
  const known = build.records.get(watched.key);
  const file = fileAfter(build, outcome, known?.file ?? null);
  if (result === "byproduct") {
    build.records.set(watched.key, {
      ...(known ?? assumedRecord(recipePart(watched.recipe, []), maker)),
      file,
    });
    return;
  }
  const byproducts = { ...known?.byproducts, ...byproductsOf(build, outcome) };
  const isUnfinished = !isUndone(outcome) || (known?.isUnfinished ?? false);
  build.records.set(watched.key, { ...(known ?? UNSEEN), file, byproducts, isUnfinished });
}

/** A skipped target and its inputs have new dates. With their new stat keys, the next make need not read them again. */
function recordSkipped(build: Build, scan: DiskScan): void {
  const skipped = build.makes.flatMap(({ watched }) =>
    [...watched.values()].filter(({ wasSkipped }) => wasSkipped),
  );
  for (const { key, recipe } of skipped) {
    const known = build.records.get(key);
    const now = known?.file && describeFile(recipe.file, known.file.origin);
    if (!now || now.output.content !== known.file?.output.content || !holds(known.own.files, scan)) continue;
    build.records.set(key, {
      ...known,
      file: now,
      own: { ...known.own, files: rescan(known.own.files, scan) },
    });
  }
  const names = skipped.map(({ recipe }) => shownPath(build.workspace, recipe.file));
  if (names.length > 0) build.say(`skipped ${countOf(names)}: the inputs have the same content`);
}

/** A file that another recipe has rewritten is no edit of the user's, so it no longer guards its first writer. */
function forgetRewrittenByproducts({ observation, records, watched }: Build): void {
  for (const [key, { label }] of watched) {
    const known = records.get(key);
    const files = Object.keys(known?.byproducts ?? {});
    const isKept = (file: string): boolean =>
      [undefined, observation.runOf(label)].includes(observation.written.get(file));
    if (!known || files.every(isKept)) continue;
    const byproducts = Object.fromEntries(Object.entries(known.byproducts).filter(([file]) => isKept(file)));
    records.set(key, { ...known, byproducts });
  }
}

/** If this fails, the journal stays for the next build. */
export async function finishBuild(build: Build, succeeded: boolean): Promise<void> {
  const started = new Set(build.journal.started().map(({ label }) => label));
  const makes = build.makes.map((planned) => {
    const outcomes = outcomesOf(build, planned, started, succeeded);
    return { planned, outcomes, done: outcomes.filter(({ result }) => result === "done") };
  });
  const all = makes.flatMap(({ outcomes }) => outcomes);
  const unreplaced = new Set(all.filter(hasNoReplacement).map(({ place }) => place));
  const restored = build.journal.settle((file) => unreplaced.has(file));
  for (const outcome of all) outcome.hasComeBack = restored.has(outcome.place);
  build.records.refresh();
  const hasNewRecipes = all.some(
    (outcome) => outcome.isRewritten && outcome.result === "done" && !hadSameRecipe(build, outcome),
  );

  build.keepsExpansions ||= succeeded && mayGetFastCheck(build);
  const recipes = new FinalRecipes(build);
  const expanding = Promise.all(makes.map(({ planned, done }) => recipes.of(planned, done)));
  // Should the next step throw, a failure of this one must not end the process.
  expanding.catch(() => {});
  const scan = new DiskScan();
  const inputs = makes.map(({ planned, done }) =>
    done.length > 0 ? inputsOf(build, planned, done, scan) : [],
  );
  const finals = await expanding;
  noteChangingRecipes(build, finals.flat());

  // A sub-make comes after the make that started it, whose record takes in the sub-make's.
  const shared = new SharedActions(build, scan);
  for (const [position, { planned, outcomes, done }] of [...makes.entries()].reverse()) {
    for (const outcome of outcomes) if (outcome.result !== "done") recordOther(build, planned, outcome);
    for (const [index, outcome] of done.entries()) {
      const [own, final] = [inputs[position]?.[index], finals[position]?.[index]];
      if (own && final) recordMade(build, planned, outcome, withSubMakes(build, outcome, own), final, shared);
    }
  }
  if (all.length > 0) forgetRewrittenByproducts(build);
  recordSkipped(build, scan);
  build.records.save();
  rememberVariables(build, hasNewRecipes);
  build.journal.close(build.say);
}
