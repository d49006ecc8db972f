// Before one make reads its makefiles: finds the stale targets, and notes on disk that they are about to be remade.

import fs from "node:fs";
import path from "node:path";
import type { Environment } from "../system/environment.js";
import { entryAt } from "../system/stat.js";
import { shownPath } from "../workspace/paths.js";
import { type Build, noteOnce, type Watched, watchedKey } from "./build.js";
import { canExpand, expansionWritesTargets, mainMakefiles } from "./can-expand.js";
import { digestOfRecipe } from "./changing-words.js";
import { hasOption, onlyUsesResults } from "./command-line.js";
import { type Comparison, differencesOf, FileComparison, Settings } from "./compare.js";
import { countOf, type Decision, decide, type Mode, summary, type TargetFacts } from "./decide.js";
import { expand, type Invocation, type Recipe } from "./expansion.js";
import { planText } from "./plan-text.js";
import { type FolderRecord, readRecord, stampOfTarget, type TargetRecord, writeRecord } from "./record.js";
import { staleSubMakes } from "./skipped-makes.js";

const UNSEEN = { inputs: [], stamp: null, leftNothing: null, cause: null };
const WRITES_TARGETS = "writes targets";

interface Verdict {
  recipe: Recipe;
  facts: TargetFacts;
  isByproduct: boolean;
  decision: Decision;
}

function variablesIn({ targets }: FolderRecord): string[] {
  const shared = new Set([...targets.values()].flatMap(({ inputs }) => inputs));
  return [...shared].flatMap(({ variables }) => Object.keys(variables));
}

function fileState(file: string, known: TargetRecord | undefined): TargetFacts["file"] {
  const stat = entryAt(file);
  if (!stat) return known?.leftNothing === "intermediate" ? "intermediate" : "missing";
  if (stat.isDirectory()) return "folder";
  return known?.stamp === stampOfTarget(file, stat) ? "ours" : "foreign";
}

function modeOf(build: Build, { folder, args }: Invocation, record: FolderRecord): Mode {
  const isMade = (goal: string): boolean =>
    record.targets.has(goal) && entryAt(path.resolve(folder, goal))?.isFile() === true;
  // The outermost make decides, since its `install` may well start a sub-make for `all`.
  build.takesWhatWasBuilt ??= onlyUsesResults(args, isMade);
  return { onlyAsks: hasOption(args, "nq"), takesWhatWasBuilt: build.takesWhatWasBuilt };
}

/** The first make of a build that meets a target judges it. Two that differ would remake it in turn for ever. */
function judge(build: Build, comparison: Comparison, mode: Mode): Map<string, Verdict> {
  const { folder, record, expansion, shown } = comparison;
  const verdicts = new Map<string, Verdict>();
  const staleIntermediates = new Map<string, string>();
  for (const [target, recipe] of expansion.recipes) {
    if (build.watched.has(watchedKey(folder, target)) || build.ignoresTarget?.(shown(target))) continue;
    // Another recipe has just made it in passing, as `cc -c *.c` does. A clean build would keep that file too.
    const isByproduct = build.observation.replaced.has(path.resolve(folder, target));
    if (isByproduct) record.targets.delete(target);
    const known = record.targets.get(target);
    const differences = differencesOf(target, recipe, comparison);
    differences.settings ??=
      recipe.prerequisites.flatMap((name) => staleIntermediates.get(name) ?? [])[0] ?? null;
    const file = fileState(path.resolve(folder, target), known);
    const isUnfinished = known?.isUnfinished ?? record.isDamaged;
    const facts = { file, isUnfinished, isForMakefile: recipe.isForMakefile, differences };
    const decision = decide(facts, mode);
    // Make looks at an intermediate file only when it remakes what depends on it. That comes later in this loop.
    const isPassedOn = decision.kind === "force" && file === "intermediate";
    if (isPassedOn) staleIntermediates.set(target, decision.cause);
    verdicts.set(target, { recipe, facts, isByproduct, decision: isPassedOn ? { kind: "leave" } : decision });
  }
  return verdicts;
}

/** Gives each target the record that a killed build should leave behind. Tells whether that changed any. */
function markDue(
  verdicts: ReadonlyMap<string, Verdict>,
  { record, settings }: Comparison,
  mode: Mode,
): boolean {
  let hasChanged = false;
  for (const [target, { recipe, facts, decision }] of verdicts) {
    const stored = record.targets.get(target);
    // An install may have other flags than the build had, so its recipes say nothing about a built target.
    if (facts.file === "folder" || (!stored && facts.file === "foreign" && mode.takesWhatWasBuilt)) continue;
    const stamp = facts.file === "foreign" ? null : (stored?.stamp ?? null);
    const isUnfinished = facts.isUnfinished || (decision.kind !== "leave" && stored?.leftNothing !== "phony");
    if (stored?.stamp === stamp && stored.isUnfinished === isUnfinished) continue;
    const digest = digestOfRecipe(recipe, record.changingShapes);
    const known = stored ?? { ...UNSEEN, recipe: digest, assigned: settings.assigned };
    record.targets.set(target, { ...known, stamp, isUnfinished });
    hasChanged = true;
  }
  return hasChanged;
}

function report(
  build: Build,
  verdicts: ReadonlyMap<string, Verdict>,
  { record, shown }: Comparison,
  mode: Mode,
): void {
  const causes = new Map<string, string>();
  const unseen: string[] = [];
  for (const [target, { facts, isByproduct, decision }] of verdicts) {
    const isNewlyForeign =
      !isByproduct && facts.file === "foreign" && record.targets.get(target)?.stamp !== null;
    if (decision.kind === "force")
      causes.set(
        shown(target),
        record.isDamaged ? "the record of the last build is damaged" : decision.cause,
      );
    else if (isNewlyForeign && !facts.isForMakefile && !facts.differences.isKnownToMake)
      unseen.push(shown(target));
  }
  if (causes.size > 0) build.say(summary(causes, mode));
  if (unseen.length > 0 && !mode.onlyAsks && !mode.takesWhatWasBuilt)
    build.say(
      `${countOf(unseen)}: not made under unstale, so the flags and inputs are unknown until the next remake`,
    );
}

/** Gives a label to each target that may be a file. One that an earlier make forced in vain is forced again. */
function watch(
  build: Build,
  verdicts: ReadonlyMap<string, Verdict>,
  comparison: Comparison,
): Map<string, Watched> {
  const { folder, record, expansion } = comparison;
  const watched = new Map<string, Watched>();
  for (const [target, { isForMakefile }] of expansion.recipes) {
    const [verdict, earlier] = [verdicts.get(target), build.watched.get(watchedKey(folder, target))];
    if (!(verdict || earlier) || verdict?.facts.file === "folder") continue;
    const stamp = stampOfTarget(path.resolve(folder, target));
    if (stamp === null && record.targets.get(target)?.leftNothing === "phony") continue;
    const isPending = earlier?.stamp === stamp && !build.observation.runOf(earlier.label);
    // A makefile that is forced at each restart would restart make for ever.
    const inherited = isPending && !isForMakefile ? earlier.cause : null;
    const cause = verdict?.decision.kind === "force" ? verdict.decision.cause : inherited;
    const entry = { label: build.observation.newLabel(), stamp, cause };
    watched.set(target, entry);
    if (verdict || isPending) build.watched.set(watchedKey(folder, target), entry);
  }
  return watched;
}

/**
 * Make 4.4 does not look at a missing file that is .SECONDARY unless it remakes what depends on that file. So a
 * target is forced too if a forced prerequisite is missing. Prerequisites come first in `recipes`.
 */
function forcedTargets(
  watched: ReadonlyMap<string, Watched>,
  recipes: ReadonlyMap<string, Recipe>,
): string[] {
  const forced = new Set<string>();
  const isAwaited = (name: string): boolean => forced.has(name) && watched.get(name)?.stamp === null;
  for (const [target, { cause }] of watched)
    if (cause !== null || recipes.get(target)?.prerequisites.some(isAwaited)) forced.add(target);
  return [...forced];
}

/**
 * With Make 4.2, a prerequisite that forces a target would appear in its $^. So a forced target that is still there
 * gets an old date. Returns the targets that make will now remake by itself.
 */
function makeOutOfDate(
  forced: readonly string[],
  { folder, expansion }: Comparison,
  mode: Mode,
): Set<string> {
  const outOfDate = new Set<string>();
  for (const target of forced) {
    const file = path.resolve(folder, target);
    const isKept = entryAt(file) !== null;
    if (isKept && (mode.onlyAsks || !expansion.recipes.get(target)?.prerequisites.length)) continue;
    if (isKept) fs.lutimesSync(file, 0, 0);
    outOfDate.add(target);
  }
  return outOfDate;
}

/** Returns the text of the plan, which is empty for a make that is left alone. */
export async function planMake(build: Build, make: Invocation): Promise<string> {
  if (!canExpand(make)) return "";
  const { folder } = make;
  const workspace = build.workspaceOf(folder);
  const shown = (file: string): string => shownPath(workspace, path.resolve(folder, file));
  const earlier = readRecord(workspace, folder);
  const isUnsafe =
    earlier.notes.includes(WRITES_TARGETS) || expansionWritesTargets(folder, mainMakefiles(make));
  const mayGetFastCheck = build.fastCheckKey !== null && build.makes.length === 0;
  const observed = (env: Environment): Environment =>
    mayGetFastCheck ? build.observation.observedExpansion(env) : env;
  const expansion = isUnsafe
    ? null
    : await expand(make, variablesIn(earlier), build.ignoredVariables, observed);
  // Another make of this build may have written the record in the meantime.
  const record = readRecord(workspace, folder, earlier);
  const mode = modeOf(build, make, record);
  const note = (key: string, text: string): void => {
    if (!mode.onlyAsks && noteOnce(build, record, key, text)) writeRecord(workspace, folder, record);
  };
  if (!expansion || expansionWritesTargets(folder, expansion.makefiles)) {
    note(WRITES_TARGETS, `a recipe in ${shown(".")} writes its target with $(file), so this is plain make`);
    return "";
  }

  build.observation.read();
  const files = new FileComparison(record);
  const settings = new Settings(make, expansion, files.scan);
  const comparison: Comparison = { folder, record, expansion, files, settings, counts: build.counts, shown };
  const verdicts = judge(build, comparison, mode);
  report(build, verdicts, comparison, mode);
  if (!mode.onlyAsks && markDue(verdicts, comparison, mode)) writeRecord(workspace, folder, record);
  if (expansion.isCutShort && expansion.recipes.size > 0)
    note(
      "cut short",
      `\`make -nB\` stops at an error in ${shown(".")}, so the targets after that are left to make`,
    );
  for (const [target, { decision }] of verdicts)
    if (decision.kind === "force" && decision.removes)
      fs.rmSync(path.resolve(folder, target), { force: true });

  const watched = watch(build, verdicts, comparison);
  const forced = forcedTargets(watched, expansion.recipes);
  const addedSubMakes = staleSubMakes(build, { make, workspace, expansion }, record, forced);
  for (const subMake of addedSubMakes)
    build.say(`also making ${shown(subMake.folder)}, which was made with other arguments or compilers`);
  const { present: atStart, scan } = files;
  if (!mode.onlyAsks)
    build.makes.push({
      make,
      workspace,
      expansion,
      watched,
      atStart,
      scan,
      startMs: Date.now(),
      addedSubMakes,
    });
  return planText({
    forced,
    outOfDate: expansion.hasExtraPrerequisites ? null : makeOutOfDate(forced, comparison, mode),
    firstCommands: addedSubMakes.map(({ command }) => command),
    labels: new Map(mode.onlyAsks ? [] : [...watched].map(([target, { label }]) => [target, label])),
    values: expansion.values,
    variables: (label) => build.observation.variables(label),
  });
}
