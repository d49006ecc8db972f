// Gathers the facts about each target of one make, has them decided, and tells the user what follows.

import type { Values } from "../../env/stored-value.js";
import { keptFreshUntilMs } from "../../migration/make-records.js";
import type { DiskScan } from "../../observe/disk-scan.js";
import { ownershipOf } from "../../observe/outputs.js";
import { statKeyFrom } from "../../system/files.js";
import type { Build } from "../build.js";
import { assignedName } from "../command-line.js";
import type { Expansion } from "../expansion/expand.js";
import { type Recipe, startsMake } from "../expansion/parse.js";
import {
  assumedRecord,
  forwardingKey,
  hasRecipe,
  type Maker,
  RECIPE,
  recipePart,
  type TargetRecord,
} from "../records/target-record.js";
import { describeFile, isCompiled, type Owner, ownerOf, placeOf, type TargetFile } from "../target-file.js";
import { isInstallVariable } from "../variables.js";
import type { Comparison } from "./compare.js";
import {
  countOf,
  type Decision,
  decide,
  type Mode,
  NO_DIFFERENCES,
  summary,
  type TargetFacts,
} from "./decide.js";

/** No recipe has this digest, so a target that has it stays stale until it is remade. */
const DAMAGED: Values = { [RECIPE]: { digest: "unknown", text: null } };
const UNKNOWN = "not made under unstale, so the flags and inputs are unknown";

/** One make, as its plan sees it. */
export interface Planning {
  build: Build;
  folder: string;
  expansion: Expansion;
  maker: Maker;
  mode: Mode;
  comparison: Comparison;
  scan: DiskScan;
  shown(file: string): string;
}

export interface Verdict {
  recipe: Recipe;
  key: string;
  known: TargetRecord | undefined;
  facts: TargetFacts;
  /** Whether the file has the stat key of its record, which is the usual case. */
  isAsRecorded: boolean;
  /** Whether we take the file for what its recipe makes, although we did not see that. */
  isTrusted: boolean;
  /** Whether it is an object, an archive or a program whose content no record has. */
  isUnknown: boolean;
  decision: Decision;
}

/** A script may start the sub-make, which only the record of the same recipe can tell. */
function keyOf(recipe: Recipe, { build, folder }: Planning): string {
  const key = forwardingKey(recipe.file, folder);
  return startsMake(recipe) || hasRecipe(build.records.get(key), recipe) ? key : recipe.file;
}

function ownerNow({ file }: Recipe, key: string, last: TargetFile | null, { build }: Planning): Owner {
  const owner = ownerOf(file, last);
  // A sub-make may have remade the file of a forwarding rule without that rule.
  const isOfSubMake = key !== file && ownerOf(file, build.records.get(file)?.file ?? null) === "ours";
  return isOfSubMake ? "ours" : owner;
}

function hasRecordedContent(file: string, last: TargetFile | null): boolean {
  return last !== null && ["ours", "copy"].includes(ownershipOf(placeOf(file, last), last.output));
}

function verdictOn(recipe: Recipe, key: string, planning: Planning, inherited: string | null): Verdict {
  const { build, folder, mode, comparison, scan } = planning;
  const { file: place } = recipe;
  const stat = scan.statOf(place);
  // Another recipe has just made it in passing, as `cc -c *.c` does. A clean build would keep that file too.
  const isByproduct = build.observation.replaced.has(place) && key === place;
  const known = isByproduct ? undefined : build.records.get(key);
  const last = known?.file ?? null;
  const isAsRecorded = last?.output.statKey === statKeyFrom(stat);
  let owner: Owner = "missing";
  if (isAsRecorded && last.origin !== "found") owner = "ours";
  else if (stat || last) owner = ownerNow(recipe, key, last, planning);

  const isUnrecorded = owner === "foreign" && !hasRecordedContent(place, last);
  const modifiedMs = stat?.mtimeMs ?? 0;
  // A phony recipe is not observed, but the date shows that it has written the file.
  const isOfThisBuild = isByproduct || (modifiedMs > build.startMs && modifiedMs <= Date.now());
  const isTrusted =
    isUnrecorded && (isOfThisBuild || (!known && modifiedMs <= keptFreshUntilMs(build.workspace, folder)));
  const isUnknown = isUnrecorded && !isTrusted && isCompiled(place);

  let differences =
    (known && owner !== "missing") || known?.leftNothing
      ? comparison.differencesOf(recipe, known)
      : NO_DIFFERENCES;
  if (inherited !== null) differences = { ...differences, settings: inherited, isIntended: true };
  if (build.records.isDamaged(key))
    differences = { ...differences, files: "the record of the last build is damaged" };
  else if (isUnknown && differences.settings === null) {
    // After a plain `make CFLAGS=-O3`, we have no variables for `make install` to take over.
    const isIntended = build.outermost.args.assignments.some(
      (text) => !isInstallVariable(assignedName(text)),
    );
    differences = { ...differences, settings: UNKNOWN, isIntended };
  }
  const facts: TargetFacts = {
    file: owner === "missing" && known?.leftNothing === "intermediate" ? "intermediate" : owner,
    isFallback: recipe.prerequisites.length === 0 && !(key !== place && isCompiled(place)),
    isUnfinished: known?.isUnfinished ?? false,
    isForMakefile: recipe.isForMakefile,
    differences,
    editedByproduct: () =>
      Object.entries(known?.byproducts ?? {}).find(
        ([each, output]) => ownershipOf(each, output) === "edited",
      )?.[0] ?? null,
    isOutOfDate: () => comparison.isOutOfDate(recipe),
    alwaysRuns: () => comparison.alwaysRuns(recipe),
  };
  return { recipe, key, known, facts, isAsRecorded, isTrusted, isUnknown, decision: decide(facts, mode) };
}

/**
 * Returns the key of each target that may be a file, and a verdict on those that no earlier make of the build has
 * judged. Two makes that differ would remake a target in turn for ever.
 */
export function judge(planning: Planning): { keys: Map<string, string>; verdicts: Map<string, Verdict> } {
  const { build, expansion, shown } = planning;
  const [keys, verdicts] = [new Map<string, string>(), new Map<string, Verdict>()];
  // Make looks at an intermediate file only when it remakes what depends on it, which comes later in this loop.
  const staleIntermediates = new Map<string, string>();
  for (const [target, recipe] of expansion.recipes) {
    if (recipe.isPhony || build.ignoresTarget?.(shown(target))) continue;
    const key = keyOf(recipe, planning);
    keys.set(target, key);
    if (build.watched.has(key)) continue;
    const stale =
      staleIntermediates.size > 0
        ? recipe.prerequisites.find((name) => staleIntermediates.has(name))
        : undefined;
    const verdict = verdictOn(recipe, key, planning, staleIntermediates.get(stale ?? "") ?? null);
    if (verdict.decision.kind === "force" && verdict.facts.file === "intermediate") {
      staleIntermediates.set(target, verdict.decision.cause);
      verdict.decision = { kind: "leave" };
    }
    verdicts.set(target, verdict);
  }
  return { keys, verdicts };
}

/** Says what is remade and why. Of a target that is left alone or new to us, it tells only once. */
export function report(verdicts: ReadonlyMap<string, Verdict>, { build, mode, shown }: Planning): void {
  const [forced, spared] = [new Map<string, string>(), new Map<string, string>()];
  const unseen: string[] = [];
  for (const [target, { recipe, key, known, facts, isTrusted, decision }] of verdicts) {
    // A recipe that runs each time may find nothing to do, but a compiler or a linker will not.
    const isRecompiled = decision.kind === "backdate" && key === recipe.file && isCompiled(recipe.file);
    if (decision.kind === "force" || isRecompiled) forced.set(shown(target), decision.cause);
    else if (decision.kind === "spare") {
      if (!known?.wasSpared && !facts.alwaysRuns())
        spared.set(
          shown(target),
          `${decision.cause}, but ${shown(decision.byproduct ?? target)} may hold your work`,
        );
    } else if (
      facts.file === "foreign" &&
      known?.file?.origin !== "found" &&
      !isTrusted &&
      !facts.isForMakefile
    ) {
      if (!facts.alwaysRuns() && !facts.isOutOfDate() && !isCompiled(recipe.file)) unseen.push(shown(target));
    }
  }
  if (forced.size > 0) build.say(summary(forced, mode));
  if (mode.onlyAsks) return;
  if (spared.size > 0)
    build.say(
      `leaving ${countOf([...spared.keys()])} to make: ${[...spared.values()][0]}; delete that file to have it remade`,
    );
  if (unseen.length > 0 && !mode.usesResults)
    build.say(`${countOf(unseen)}: ${UNKNOWN} until the next remake`);
}

/** Notes the content of each file that is not as recorded, so that a later edit shows. */
export function noteFiles(verdicts: ReadonlyMap<string, Verdict>, { build, maker, mode }: Planning): void {
  for (const {
    recipe,
    key,
    known,
    facts,
    isAsRecorded,
    isTrusted,
    isUnknown,
    decision,
  } of verdicts.values()) {
    const wasSpared = decision.kind === "spare" || (known?.wasSpared ?? false);
    const isPresent = (facts.file === "ours" || facts.file === "foreign") && !isUnknown;
    if ((isAsRecorded || !isPresent) && wasSpared === (known?.wasSpared ?? false)) continue;
    // An install may have other flags than the build had, so its recipes say nothing about a built target.
    if (!known && mode.usesResults && !isTrusted) continue;
    const before = known?.file ?? null;
    const present = isPresent ? describeFile(placeOf(recipe.file, before), "found", before) : null;
    // The record of our own file only gets its new stat key, which spares reading it again.
    const file =
      present && before && facts.file === "ours"
        ? { ...before, output: present.output }
        : (present ?? before);
    const assumed = (): TargetRecord =>
      assumedRecord(build.records.isDamaged(key) ? DAMAGED : recipePart(recipe, []), maker);
    build.records.set(key, { ...(known ?? assumed()), file, wasSpared });
  }
}
