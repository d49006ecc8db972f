// Before one make reads its makefiles: finds the stale targets, and has their old files saved as their recipes start.

import { spawnSync } from "node:child_process";
import fs from "node:fs";
import path from "node:path";
import { isDeepStrictEqual } from "node:util";
import { DiskScan } from "../../observe/disk-scan.js";
import { ownershipOf } from "../../observe/outputs.js";
import { NOTHING, Present } from "../../record/action-record.js";
import { entryAt, statKeyOf } from "../../system/files.js";
import { shownPath } from "../../workspace/paths.js";
import { type Build, noteOnce, type Watched, watchedKey } from "../build.js";
import { digestOfRecipe } from "../changing-words.js";
import { hasOption, type Invocation, onlyUsesResults } from "../command-line.js";
import { canExpand, type Expansion, expand, type Recipe } from "../expansion.js";
import type { SavedTarget } from "../journal.js";
import {
  type FolderRecord,
  readRecord,
  statKeyOfTarget,
  unseenTarget,
  withRecipe,
  writeRecord,
} from "../record.js";
import { describeFile, hasPublicRecipe, isAsRecorded, ownerOf, placeOf } from "../target-file.js";
import { type Comparison, differencesOf, Settings } from "./compare.js";
import { countOf, type Decision, decide, type Mode, summary, type TargetFacts } from "./decide.js";
import { planText } from "./plan-text.js";
import { targetsToSave } from "./saved-targets.js";

/** No recipe has this digest, so a target that has it stays stale until it is remade. */
const DAMAGED = "unknown";

interface Verdict {
  recipe: Recipe;
  facts: TargetFacts;
  isByproduct: boolean;
  isRecordExact: boolean;
  decision: Decision;
}

function variablesIn({ targets }: FolderRecord): string[] {
  return [...new Set([...targets.values()].map(({ shared }) => shared))].flatMap(({ names }) => names);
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
    if (record.isDamaged) differences.files = "the record of the last build is damaged";
    const [place, last] = [path.resolve(folder, target), known?.file ?? null];
    const isRecordExact = isAsRecorded(place, last) && last.origin !== "found";
    const owner = isRecordExact ? "ours" : ownerOf(place, last);
    const file = owner === "missing" && known?.leftNothing === "intermediate" ? "intermediate" : owner;
    const facts: TargetFacts = {
      file,
      hasPrerequisites: recipe.prerequisites.length > 0,
      editedByproduct: () =>
        Object.entries(known?.byproducts ?? {}).find(
          ([each, output]) => ownershipOf(each, output) === "edited",
        )?.[0] ?? null,
      isUnfinished: known?.isUnfinished ?? false,
      isForMakefile: recipe.isForMakefile,
      differences,
    };
    const decision = decide(facts, mode);
    // Make looks at an intermediate file only when it remakes what depends on it. That comes later in this loop.
    const isPassedOn = decision.kind === "force" && file === "intermediate";
    if (isPassedOn) staleIntermediates.set(target, decision.cause);
    verdicts.set(target, {
      recipe,
      facts,
      isByproduct,
      isRecordExact,
      decision: isPassedOn ? { kind: "leave" } : decision,
    });
  }
  return verdicts;
}

/** Says what is remade and why. Of a target that is left alone or new to us, it tells only once. */
function report(
  build: Build,
  verdicts: ReadonlyMap<string, Verdict>,
  { record, shown }: Comparison,
  mode: Mode,
): void {
  const [forced, spared] = [new Map<string, string>(), new Map<string, string>()];
  const unseen: string[] = [];
  for (const [target, { facts, isByproduct, decision }] of verdicts) {
    const known = record.targets.get(target);
    const isOwnToMake = facts.isForMakefile || facts.differences.isKnownToMake;
    if (decision.kind === "force") forced.set(shown(target), decision.cause);
    else if (decision.kind === "spare") {
      if (!known?.wasSpared && !facts.differences.isKnownToMake)
        spared.set(
          shown(target),
          `${decision.cause}, but ${shown(decision.byproduct ?? target)} may hold your work`,
        );
    } else if (facts.file === "foreign" && known?.file?.origin !== "found" && !isByproduct && !isOwnToMake) {
      unseen.push(shown(target));
    }
  }
  if (forced.size > 0) build.say(summary(forced, mode));
  if (mode.onlyAsks) return;
  if (spared.size > 0)
    build.say(
      `leaving ${countOf([...spared.keys()])} to make: ${[...spared.values()][0]}; delete that file to have it remade`,
    );
  if (unseen.length > 0 && !mode.takesWhatWasBuilt)
    build.say(
      `${countOf(unseen)}: not made under unstale, so the flags and inputs are unknown until the next remake`,
    );
}

/** Notes the content of each file that is not ours, so that a later edit shows. Tells whether any record changed. */
function noteFiles(
  verdicts: ReadonlyMap<string, Verdict>,
  { record, folder, settings }: Comparison,
  mode: Mode,
): boolean {
  let hasChanged = false;
  for (const [target, { recipe, facts, isRecordExact, decision }] of verdicts) {
    if (isRecordExact && decision.kind !== "spare") continue;
    const stored = record.targets.get(target);
    const isPresent = facts.file === "ours" || facts.file === "foreign";
    // An install may have other flags than the build had, so its recipes say nothing about a built target.
    if (stored ? !isPresent && facts.file !== "edited" : !isPresent || mode.takesWhatWasBuilt) continue;
    const before = stored?.file ?? null;
    const present = isPresent
      ? describeFile(placeOf(path.resolve(folder, target), before), "found", before)
      : null;
    // The record of our own file only gets its new stat key, which spares reading it again.
    const file =
      present && before && facts.file === "ours"
        ? { ...before, output: present.output }
        : (present ?? before);
    const wasSpared = decision.kind === "spare" || (stored?.wasSpared ?? false);
    if (stored && isDeepStrictEqual([stored.file, stored.wasSpared], [file, wasSpared])) continue;
    const digest = record.isDamaged ? DAMAGED : digestOfRecipe(recipe, record.changingShapes);
    const isPublic = hasPublicRecipe(path.resolve(folder, target), recipe.commands);
    const known = stored ?? {
      ...unseenTarget(),
      own: withRecipe(NOTHING, digest, isPublic),
      assigned: settings.assigned,
    };
    record.targets.set(target, { ...known, file, wasSpared });
    hasChanged = true;
  }
  return hasChanged;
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
    const statKey = statKeyOfTarget(path.resolve(folder, target));
    if (statKey === null && record.targets.get(target)?.leftNothing === "phony") continue;
    const isPending = earlier?.statKey === statKey && !build.observation.runOf(earlier.label);
    // A makefile that is forced at each restart would restart make for ever.
    const inherited = isPending && !isForMakefile ? earlier.cause : null;
    const cause = verdict?.decision.kind === "force" ? verdict.decision.cause : inherited;
    const owner = verdict?.facts.file ?? earlier?.owner ?? "missing";
    const entry = {
      label: build.observation.newLabel(),
      statKey,
      owner: owner === "intermediate" ? "missing" : owner,
      cause,
    };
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
  const isAwaited = (name: string): boolean => forced.has(name) && watched.get(name)?.statKey === null;
  for (const [target, { cause }] of watched)
    if (cause !== null || recipes.get(target)?.prerequisites.some(isAwaited)) forced.add(target);
  return [...forced];
}

/** The expansion cannot have the rules of unstale.toml run, whose outputs a recipe may read or a makefile include. */
async function expandAfterRules(make: Invocation, expandOnce: () => Promise<Expansion>): Promise<Expansion> {
  const expansion = await expandOnce();
  if (expansion.rulesScript === null) return expansion;
  const statKeys = (): string =>
    expansion.makefiles.map((name) => statKeyOf(path.resolve(make.folder, name))).join();
  const before = statKeys();
  // If a rule fails, the real make asks again and reports it.
  const { status, stderr } = spawnSync("/bin/sh", {
    input: expansion.rulesScript,
    cwd: make.folder,
    env: make.env,
  });
  if (status === 0) fs.writeSync(2, stderr);
  return status === 0 && (stderr.length > 0 || statKeys() !== before) ? expandOnce() : expansion;
}

/** Returns the text of the plan, which is empty for a make that is left alone. */
export async function planMake(build: Build, make: Invocation): Promise<string> {
  if (!canExpand(make)) return "";
  const { folder } = make;
  const workspace = build.workspaceOf(folder);
  const shown = (file: string): string => shownPath(workspace, path.resolve(folder, file));
  const earlier = readRecord(workspace, folder);
  const mayGetFastCheck = build.fastCheckKey !== null && build.makes.length === 0;
  const expansion = await expandAfterRules(make, () =>
    expand(make, variablesIn(earlier), build.ignoredVariables, mayGetFastCheck),
  );
  // Another make of this build may have written the record in the meantime.
  const record = readRecord(workspace, folder, earlier);
  const mode = modeOf(build, make, record);

  build.observation.read();
  const present = new Present(new DiskScan());
  const settings = new Settings(make, expansion);
  const comparison: Comparison = {
    folder,
    record,
    expansion,
    present,
    settings,
    counts: build.counts,
    shown,
  };
  const verdicts = judge(build, comparison, mode);
  report(build, verdicts, comparison, mode);
  const watched = watch(build, verdicts, comparison);
  const forced = forcedTargets(watched, expansion.recipes);
  const saved = mode.onlyAsks
    ? new Map<string, SavedTarget>()
    : targetsToSave(watched, new Set(forced), comparison);

  const { journal } = build;
  if (!mode.onlyAsks) {
    const cutShort = `\`make -nB\` stops at an error in ${shown(".")}, so the targets after that are left to make`;
    const hasNoted =
      expansion.isCutShort && expansion.recipes.size > 0 && noteOnce(build, record, "cut short", cutShort);
    if (noteFiles(verdicts, comparison, mode) || hasNoted) writeRecord(workspace, folder, record);
    journal.add([...saved.values()]);
    for (const [target, entry] of watched)
      if (saved.has(target)) entry.statKey = statKeyOfTarget(path.resolve(folder, target));
    const { files: atStart, scan } = present;
    build.makes.push({
      make,
      workspace,
      expansion,
      record,
      watched,
      atStart,
      scan,
      startMs: Date.now(),
    });
  }
  const labels = new Map(mode.onlyAsks ? [] : [...watched].map(([target, { label }]) => [target, label]));
  const isOutOfDate = (target: string): boolean =>
    watched.get(target)?.statKey === null || journal.isBackdated(saved.get(target)?.file ?? "");
  return planText({
    forced,
    outOfDate: expansion.hasExtraPrerequisites ? null : new Set(forced.filter(isOutOfDate)),
    labels,
    saveCommands: new Map(
      [...saved].flatMap(([target, { file }]) => {
        const command = journal.commandToSave(file);
        return command === null ? [] : [[target, command]];
      }),
    ),
    journal: labels.size > 0 ? journal.open() : "",
    folder,
    values: expansion.values,
    variables: (label) => build.observation.variables(label),
  });
}
