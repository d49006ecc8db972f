// A target that is fresh now may read a file that this very make is about to change, and that no rule names for it: an
// order-only header, or a Fortran module. Such a target gets a probe as a further prerequisite. When make comes to the
// probe, we look at those files again, and give the probe a new date if one has changed.

import fs from "node:fs";
import path from "node:path";
import { DiskScan } from "../../observe/disk-scan.js";
import type { RecordedFile } from "../../observe/file-record.js";
import { NOTHING, Present } from "../../record/action-record.js";
import { changes } from "../../record/changes.js";
import type { Watched } from "../build.js";
import { fileRecord } from "../records/target-record.js";
import { hashWithoutStamp } from "../stamped-files.js";
import { decide, summary } from "./decide.js";
import type { Planning, Verdict } from "./judge.js";

export interface LateInputs {
  files: RecordedFile[];
  stamped: Record<string, string>;
  /** The targets that must be finished before the files are looked at. */
  after: string[];
  /** Whether one of those is sure to be remade. */
  isLikely: boolean;
}

export interface Probe {
  file: string;
  label: number;
  after: string[];
  targets: string[];
}

/** The fresh targets that could be forced, and whose inputs a recipe that comes before them may still change. */
export function lateInputs(
  verdicts: ReadonlyMap<string, Verdict>,
  planning: Planning,
): Map<string, LateInputs> {
  const { build, folder, expansion, mode, comparison } = planning;
  const late = new Map<string, LateInputs>();
  const producers = new Map<string, string>();
  // Both hold only the targets so far, in the order of a make without -j.
  const [mayRun, willRun] = [new Set<string>(), new Set<string>()];
  // A file that an earlier make of this build has judged is finished, or else nothing orders it before our targets.
  const isOfOthers = (file: string): boolean =>
    build.records.isGenerated(file) || (build.records.get(file) !== undefined && !build.watched.has(file));
  const mayChange = new Map<RecordedFile, boolean>();
  const isLate = (input: RecordedFile): boolean => {
    const producer = producers.get(input.path);
    if (producer !== undefined) return mayRun.has(producer);
    if (!mayChange.has(input)) mayChange.set(input, input.aspect !== "listing" && isOfOthers(input.path));
    return mayChange.get(input) === true;
  };
  const hasInputs = [...verdicts.values()].some(({ known }) => known && known.own.files.files.length > 0);

  for (const [target, recipe] of hasInputs ? expansion.recipes : []) {
    const { known, facts, decision } = verdicts.get(target) ?? {};
    const named = new Set(recipe.prerequisites);
    const files =
      mayRun.size > 0 && decision?.kind === "leave"
        ? (known?.own.files.files.filter(
            (input) => isLate(input) && !named.has(producers.get(input.path) ?? ""),
          ) ?? [])
        : [];
    const wouldBe =
      files.length > 0 &&
      facts &&
      decide({ ...facts, differences: { ...facts.differences, files: "" } }, mode);
    if (wouldBe && wouldBe.kind === "force") {
      const after = [
        ...new Set([...recipe.orderOnly, ...files.flatMap((input) => producers.get(input.path) ?? [])]),
      ];
      late.set(target, {
        files,
        stamped: known?.stamped ?? {},
        after,
        isLikely: after.some((name) => willRun.has(name)),
      });
    }
    const isSure = decision !== undefined && decision.kind !== "leave" && decision.kind !== "spare";
    if (isSure || recipe.prerequisites.some((name) => willRun.has(name))) willRun.add(target);
    const runs =
      willRun.has(target) ||
      recipe.isPhony ||
      late.has(target) ||
      recipe.prerequisites.some((name) => mayRun.has(name));
    if (runs || comparison.alwaysRuns(recipe)) mayRun.add(target);
    producers.set(recipe.file, target);
    for (const peer of recipe.peers) producers.set(path.resolve(folder, peer), target);
  }
  return late;
}

/** Targets that wait for the same files share a probe, since each probe costs a process. */
export function setProbes(
  late: ReadonlyMap<string, LateInputs>,
  watched: ReadonlyMap<string, Watched>,
  { build, mode, shown }: Planning,
): Probe[] {
  const probes = new Map<string, Probe>();
  for (const [target, { files, stamped, after }] of late) {
    const key = JSON.stringify([
      after,
      files.map(({ path: file, aspect, state }) => aspect + file + state).sort(),
    ]);
    const known = probes.get(key);
    if (known) {
      known.targets.push(target);
      continue;
    }
    const label = build.observation.newLabel(null);
    const probe = { file: path.join(build.folder, `probe-${label}`), label, after, targets: [target] };
    probes.set(key, probe);
    fs.writeFileSync(probe.file, "");
    fs.utimesSync(probe.file, 0, 0);
    build.onReaching.set(label, () => {
      const before = { ...NOTHING, files: fileRecord(files) };
      const [change] = changes(
        before,
        { ...before, files: new Present(new DiskScan()).filesOf(before.files) },
        { shown, counts: ({ path: file }) => !(file in stamped) || hashWithoutStamp(file) !== stamped[file] },
      );
      if (!change) return {};
      for (const entry of probe.targets.flatMap((name) => watched.get(name) ?? [])) entry.cause = change.text;
      build.say(summary(new Map(probe.targets.map((name) => [shown(name), change.text])), mode));
      return { touched: probe.file };
    });
  }
  return [...probes.values()];
}
