// Before one make reads its makefiles: finds the stale targets, and has their old files saved as their recipes start.

import { spawnSync } from "node:child_process";
import path from "node:path";
import { DiskScan } from "../../observe/disk-scan.js";
import { Present } from "../../record/action-record.js";
import { attempt } from "../../system/failure.js";
import { entryAt, statKeyOf } from "../../system/files.js";
import { ancestry } from "../../system/process/processes.js";
import { shownPath } from "../../workspace/paths.js";
import type { Build, Watched } from "../build.js";
import { hasOption, type Invocation } from "../command-line.js";
import { shellNeededIn } from "../direct-commands.js";
import { expansionOf } from "../expansion/cache.js";
import { canExpand, commandFor, type Expansion, type ExpansionCommand } from "../expansion/expand.js";
import { foldersOf } from "../expansion/parse.js";
import type { SavedTarget } from "../journal.js";
import { namesInMakefiles } from "../makefile-names.js";
import { actionsOf, type Maker } from "../records/target-record.js";
import { rewriteKey } from "../target-file.js";
import { givenVariables, isRecordedFile, usesResults } from "../variables.js";
import { Comparison } from "./compare.js";
import { judge, noteFiles, type Planning, report, type Verdict } from "./judge.js";
import { planText } from "./plan-text.js";
import { lateInputs, setProbes } from "./probes.js";
import { arrangeSaving, targetsToSave } from "./saved-targets.js";
import { offerSkipping } from "./skipping.js";

function lookAhead({ records }: Build, { folder }: Invocation): Present {
  const present = new Present(new DiskScan());
  for (const [key, target] of records.madeIn(folder)) {
    if (!key.includes("\0")) present.scan.statOf(key);
    for (const { files } of actionsOf(target)) present.filesOf(files);
  }
  return present;
}

/** The expansion cannot have the rules of unstale.toml run, whose outputs a recipe may read or a makefile include. */
async function expandAfterRules(
  build: Build,
  make: Invocation,
  command: ExpansionCommand,
): Promise<{ expansion: Expansion; present: Present }> {
  const expanding = expansionOf(command, build.keepsExpansions);
  // While the second make runs, there is time to read the records and to look at the files.
  const early = build.isResident || build.makes.length > 0 ? null : attempt(() => lookAhead(build, make));
  const expanded = await expanding;
  const first = { expansion: expanded.expansion, present: early ?? new Present(expanded.scan) };
  const { rulesScript, makefiles } = first.expansion;
  if (rulesScript === null) return first;
  const statKeys = (): string => makefiles.map((name) => statKeyOf(path.resolve(make.folder, name))).join();
  const before = statKeys();
  // If a rule fails, the real make asks again and reports it.
  const { status, stderr } = spawnSync("/bin/sh", { input: rulesScript, cwd: make.folder, env: make.env });
  if (status === 0) build.print(stderr.toString());
  const mayDiffer = status === 0 && (stderr.length > 0 || statKeys() !== before);
  const { expansion } = mayDiffer ? await expansionOf(command, build.keepsExpansions) : first;
  return { expansion, present: new Present(new DiskScan()) };
}

function makerOf(build: Build, { folder }: Invocation, expansion: Expansion): Maker {
  const [outermost] = build.makes;
  const { goals } = build.outermost.args;
  const names = [
    ...namesInMakefiles(expansion, folder).variables,
    ...(outermost ? namesInMakefiles(outermost.expansion, outermost.make.folder).variables : []),
  ];
  for (const name of names) build.followed.add(name);
  const { phony, defaultGoal } = outermost?.expansion ?? expansion;
  const named = goals.filter(
    (goal) =>
      goal !== defaultGoal &&
      (phony.has(goal) || !isRecordedFile(build, path.resolve(build.outermost.folder, goal))),
  );
  return { folder, given: givenVariables(build, names), goals: named.join(" ") };
}

/** A make that has remade a makefile starts again, and may then have other recipes for the targets that it has not run. */
function forgetBeforeRestart(build: Build, pid: number): void {
  for (const { watched } of build.makes.filter((planned) => planned.pid === pid))
    for (const entry of watched.values()) {
      const isPending = !build.observation.runOf(entry.label) && !entry.recipe.isForMakefile;
      if (isPending && build.watched.get(entry.key) === entry) build.watched.delete(entry.key);
    }
}

/** Gives a label to each target that may be a file. One that an earlier make forced in vain is forced again. */
function watch(
  keys: ReadonlyMap<string, string>,
  verdicts: ReadonlyMap<string, Verdict>,
  { build, expansion, scan }: Planning,
): Map<string, Watched> {
  const watched = new Map<string, Watched>();
  const besidePhony = [...expansion.recipes.values()].some(({ isPhony }) => isPhony);
  for (const [target, recipe] of expansion.recipes) {
    const [key, verdict] = [keys.get(target), verdicts.get(target)];
    if (key === undefined || verdict?.facts.file === "folder") continue;
    const earlier = build.watched.get(key);
    const statKey = rewriteKey(
      scan.statOf(recipe.file) ?? (verdict?.facts.file === "missing" ? null : entryAt(recipe.file)),
    );
    if (statKey === null && build.records.get(key)?.leftNothing === "phony") continue;
    const isPending = earlier?.statKey === statKey && !build.observation.runOf(earlier.label);
    // A makefile that is forced at each restart would restart make for ever.
    const inherited = isPending && !recipe.isForMakefile ? earlier.cause : null;
    const cause = verdict?.decision.kind === "force" ? verdict.decision.cause : inherited;
    const found = verdict?.facts.file ?? earlier?.owner ?? "missing";
    const owner = found === "intermediate" ? "missing" : found;
    const label = build.observation.newLabel({ recipe, searched: foldersOf(recipe), besidePhony });
    const backdatedFor = verdict?.decision.kind === "backdate" ? verdict.decision.cause : null;
    const entry = { label, key, recipe, statKey, owner, cause, backdatedFor, wasSkipped: false };
    watched.set(target, entry);
    if (verdict || isPending) build.watched.set(key, entry);
  }
  return watched;
}

/**
 * Make 4.4 does not look at a missing file that is .SECONDARY unless it remakes what depends on that file. So a
 * target is forced too if a forced prerequisite is missing. Prerequisites come first in `watched`.
 */
function forcedTargets(watched: ReadonlyMap<string, Watched>): Set<string> {
  const forced = new Set<string>();
  const isAwaited = (name: string): boolean => forced.has(name) && watched.get(name)?.statKey === null;
  for (const [target, { cause, recipe }] of watched)
    if (cause !== null || (forced.size > 0 && recipe.prerequisites.some(isAwaited))) forced.add(target);
  return forced;
}

/** The rule for a group of targets runs under the name of the first one that is due. */
function labelsOf(watched: ReadonlyMap<string, Watched>): Map<string, number> {
  const labels = new Map<string, number>();
  for (const [target, { label, recipe }] of watched)
    for (const name of [target, ...recipe.peers]) labels.set(name, label);
  return labels;
}

function labelPhonies({ observation }: Build, { recipes }: Expansion): number | null {
  const phonies = [...recipes.values()].filter(({ isPhony }) => isPhony);
  const recipe = {
    commands: phonies.flatMap(({ commands }) => commands),
    work: phonies.flatMap(({ work }) => work),
  };
  return phonies[0]
    ? observation.newLabel({ recipe, searched: foldersOf(phonies[0]), besidePhony: false })
    : null;
}

/** Returns the text of the plan, which is empty for a make that is left alone. */
export async function planMake(build: Build, pid: number, make: Invocation): Promise<string> {
  if (!canExpand(make)) return "";
  const { folder } = make;
  const { journal, observation } = build;
  const command = commandFor(make, build.ignoredVariables);
  const { expansion, present } = await expandAfterRules(build, make, command);
  const { scan } = present;
  observation.read();
  build.records.refresh();
  forgetBeforeRestart(build, pid);

  // The outermost make decides, since its `install` may well start a sub-make for `all`.
  build.usesResults ??= usesResults(make.args.goals, expansion, (file) => isRecordedFile(build, file));
  const mode = { onlyAsks: hasOption(make.args, "nq"), usesResults: build.usesResults };
  const shown = (file: string): string => shownPath(build.workspace, path.resolve(folder, file));
  const maker = makerOf(build, make, expansion);
  const comparison = new Comparison(build, make, expansion, maker, present, shown);
  const planning: Planning = { build, folder, expansion, maker, mode, comparison, scan, shown };

  const { keys, verdicts } = judge(planning);
  const late = lateInputs(verdicts, planning);
  // Without a probe we cannot wait and see, so a target is forced if its input is about to be remade.
  const canProbe = expansion.hasExtraPrerequisites && !mode.onlyAsks;
  for (const [target, { files, isLikely }] of canProbe ? [] : late) {
    const verdict = verdicts.get(target);
    if (verdict && isLikely)
      verdict.decision = { kind: "force", cause: `${shown(files[0]?.path ?? "")} changes` };
  }
  report(verdicts, planning);
  const watched = watch(keys, verdicts, planning);
  const forced = forcedTargets(watched);
  const probes = canProbe ? setProbes(late, watched, planning) : [];

  const within = build.makes.length > 0 ? observation.labelsAround(() => ancestry(pid)) : [];
  const phonyLabel = within.length > 0 && !mode.onlyAsks ? labelPhonies(build, expansion) : null;

  let saved = new Map<string, SavedTarget>();
  let asking: number[] = [];
  if (!mode.onlyAsks) {
    if (expansion.isCutShort && expansion.recipes.size > 0 && build.records.takeNote(`cut short ${folder}`))
      build.say(
        `expanding the recipes stops at an error in ${shown(".")}, so the targets after that are left to make`,
      );
    noteFiles(verdicts, planning);
    saved = targetsToSave(watched, { forced, probed: probes.flatMap(({ targets }) => targets) }, planning);
    if (watched.size > 0) journal.open();
    const planned = {
      pid,
      make,
      command,
      expansion,
      maker,
      within,
      phonyLabel,
      watched,
      atStart: present.files,
      startMs: Date.now(),
    };
    build.makes.push(planned);
    asking = [...arrangeSaving(build, saved, watched), ...offerSkipping(build, planned, verdicts)];
  }

  // Make 4.2 would show our prerequisite in $^. An old date is enough for it.
  const needsPrerequisite = (target: string): boolean =>
    expansion.hasExtraPrerequisites || !journal.isBackdated(saved.get(target)?.file ?? "");
  const needsShell = shellNeededIn(folder);
  return planText({
    forced: [
      ...[...forced].filter(needsPrerequisite),
      ...new Set([...forced].flatMap((target) => watched.get(target)?.recipe.members ?? [])),
    ],
    missing: expansion.hasExtraPrerequisites
      ? null
      : new Set([...forced].filter((target) => watched.get(target)?.statKey === null)),
    probes,
    goneHeaders: expansion.goneHeaders,
    labels: mode.onlyAsks ? new Map() : labelsOf(watched),
    phonyLabel,
    asking,
    shelled: [...watched.values()].flatMap(({ label, recipe }) => (needsShell(recipe) ? [label] : [])),
    folder,
    variables: (label) => observation.variables(label),
  });
}
