// Before one make reads its makefiles: finds the stale targets, and notes on disk that they are about to be remade.

import fs from "node:fs";
import path from "node:path";
import type { RecordedFile } from "../observe/file-record.js";
import { entryAt } from "../system/stat.js";
import { shownPath } from "../workspace/paths.js";
import { type Build, noteOnce, type PlannedMake, type Watched } from "./build.js";
import { digestOfRecipe } from "./changing-words.js";
import { hasOption, onlyUsesResults, valuesOfOption } from "./command-line.js";
import { type Comparison, differencesOf, FileComparison, Settings } from "./compare.js";
import { countOf, decide, type Mode, summary, type TargetFacts } from "./decide.js";
import { expand, type Invocation } from "./expansion.js";
import { planText } from "./plan-text.js";
import { type FolderRecord, readRecord, stampOfTarget, type TargetRecord, writeRecord } from "./record.js";

const UNSEEN = { inputs: [], stamp: null, leftNothing: null, cause: null };

export function variablesIn({ targets }: FolderRecord): string[] {
  const shared = new Set([...targets.values()].flatMap(({ inputs }) => inputs));
  return [...shared].flatMap(({ variables }) => Object.keys(variables));
}

function fileState(file: string, known: TargetRecord | undefined): TargetFacts["file"] {
  const stat = entryAt(file);
  if (!stat) return known?.leftNothing === "intermediate" ? "intermediate" : "missing";
  if (stat.isDirectory()) return "folder";
  return known?.stamp === stampOfTarget(file) ? "ours" : "foreign";
}

/** CMake's makefiles have the gate, and a makefile that comes through a pipe cannot be read twice. */
function canPlan({ folder, args }: Invocation): boolean {
  const isPipe = (file: string): boolean => /^(-|\/dev\/.*|\/proc\/.*)$/.test(file);
  const isOfCMake = ["CMakeCache.txt", "CMakeFiles"].some((name) => entryAt(path.join(folder, name)));
  return !isOfCMake && !hasOption(args, "t") && !valuesOfOption(args, "f").some(isPipe);
}

function modeOf(build: Build, make: Invocation, record: FolderRecord): Mode {
  const isFile = (goal: string): boolean => entryAt(path.resolve(make.folder, goal))?.isFile() ?? false;
  const isMade = (goal: string): boolean => isFile(goal) && record.targets.has(goal);
  // The outermost make decides, since its `install` may well start a sub-make for `all`.
  build.takesWhatWasBuilt ??= onlyUsesResults(make.args, isMade);
  return { onlyAsks: hasOption(make.args, "nq"), takesWhatWasBuilt: build.takesWhatWasBuilt };
}

/** The record that a target has while the build runs. A build that is killed leaves this one behind. */
function recordDuring(known: TargetRecord, state: TargetFacts["file"], willRun: boolean): TargetRecord {
  const stamp = state === "foreign" ? null : known.stamp;
  const isUnfinished = known.isUnfinished || (willRun && known.leftNothing !== "phony");
  return stamp === known.stamp && isUnfinished === known.isUnfinished
    ? known
    : { ...known, stamp, isUnfinished };
}

/** Returns the text of the plan. */
export async function planMake(build: Build, make: Invocation): Promise<string> {
  if (!canPlan(make)) return "";
  const { folder, args } = make;
  const workspace = build.workspaceOf(folder);
  const names = variablesIn(readRecord(workspace, folder));
  const expansion = await expand(make, names, build.ignoredVariables);
  // Another make of this build may have written the record in the meantime.
  const record = readRecord(workspace, folder);
  const files = new FileComparison(record);
  const settings = new Settings(make, expansion, files.scan);
  const shown = (file: string): string => shownPath(workspace, path.resolve(folder, file));
  const comparison: Comparison = { folder, record, expansion, files, settings, counts: build.counts, shown };
  const mode = modeOf(build, make, record);
  const heldOld = valuesOfOption(args, "o");
  const watched = new Map<string, Watched>();
  const [causes, removed, unseen] = [new Map<string, string>(), [] as string[], [] as string[]];
  let hasNews = false;

  build.observation.read();
  for (const [target, recipe] of expansion.recipes) {
    const file = path.resolve(folder, target);
    if (build.ignoresTarget(shown(target))) continue;
    const stored = record.targets.get(target);
    const state = fileState(file, stored);
    const earlier = build.watched.get(`${folder}\0${target}`);
    const stamp = stampOfTarget(file);
    const entry: Watched = { label: build.observation.newLabel(), stamp, cause: null };
    if (state !== "folder" && stored?.leftNothing !== "phony") watched.set(target, entry);
    if (earlier) {
      // The first make that meets a target decides. Two that differ would otherwise remake it in turn for ever.
      const isPending = stamp === earlier.stamp && !build.observation.runOf(earlier.label);
      entry.cause = isPending && !recipe.isForMakefile ? earlier.cause : null;
      if (isPending) build.watched.set(`${folder}\0${target}`, entry);
      continue;
    }
    build.watched.set(`${folder}\0${target}`, entry);

    const isUnfinished = stored?.isUnfinished ?? record.isDamaged;
    const differences = differencesOf(target, recipe, comparison);
    const facts = { file: state, isUnfinished, isForMakefile: recipe.isForMakefile, differences };
    const decision = heldOld.includes(target) ? ({ kind: "leave" } as const) : decide(facts, mode);
    if (decision.kind === "force") {
      entry.cause = record.isDamaged ? "the record of the last build is damaged" : decision.cause;
      causes.set(shown(target), entry.cause);
      if (decision.removes && heldOld.length === 0) removed.push(file);
    } else if (state === "foreign" && stored?.stamp !== null && !differences.isKnownToMake)
      unseen.push(shown(target));

    // An install may have other flags than the build had, so its recipes are no baseline for a built target.
    if (state === "folder" || (!stored && state === "foreign" && mode.takesWhatWasBuilt)) continue;
    const digest = (): string => digestOfRecipe(recipe, record.changingShapes);
    const known = stored ?? { ...UNSEEN, recipe: digest(), assigned: settings.assigned, isUnfinished };
    const during = recordDuring(known, state, decision.kind !== "leave" && state !== "intermediate");
    record.targets.set(target, during);
    hasNews ||= during !== stored;
  }

  if (causes.size > 0) build.say(summary(causes, mode));
  if (!mode.onlyAsks) {
    if (unseen.length > 0 && !mode.takesWhatWasBuilt)
      build.say(
        `${countOf(unseen)}: not made under unstale, so the flags and inputs are unknown until the next remake`,
      );
    if (expansion.isCutShort && expansion.makefiles.length > 0 && expansion.recipes.size > 0) {
      const note = `\`make -nB\` stops at an error in ${shown(".")}, so the targets after that are left to make`;
      hasNews = noteOnce(build, record, "cut short", note) || hasNews;
    }
    if (hasNews) writeRecord(workspace, folder, record);
    for (const file of removed) fs.rmSync(file, { force: true });
    const atStart: RecordedFile[] = files.present;
    const planned: PlannedMake = { make, workspace, expansion, watched, atStart, startMs: Date.now() };
    for (const [target, entry] of watched) entry.stamp = stampOfTarget(path.resolve(folder, target));
    build.makes.push(planned);
  }
  const forced = [...watched].flatMap(([target, { cause }]) => (cause === null ? [] : [target]));
  const labels = new Map(mode.onlyAsks ? [] : [...watched].map(([target, { label }]) => [target, label]));
  return planText({ forced, labels, variables: (label) => build.observation.variables(label) });
}
