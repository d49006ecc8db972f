// After the build: the files, variables and programs on which each recipe depended, with those of its sub-makes.

import path from "node:path";
import type { DiskScan } from "../../observe/disk-scan.js";
import { type Access, type RecordedFile, recordFiles, USED } from "../../observe/file-record.js";
import { isNoiseVariable } from "../../observe/noise.js";
import { TICK_MS } from "../../system/files.js";
import { memoized } from "../../system/maps.js";
import type { Build, PlannedMake } from "../build.js";
import { neededFor, type Recipe } from "../expansion/parse.js";
import { namesInMakefiles } from "../makefile-names.js";
import type { Reads } from "../observation.js";
import { adoptFiles, fileRecord, type TargetRecord } from "../records/target-record.js";
import { hashWithoutStamp } from "../stamped-files.js";
import type { Outcome } from "./outcome.js";

/** An input that changes during this many builds in a row, after the recipe has read it, is no longer followed. */
const MOST_RACES = 2;

export interface Inputs extends Pick<Reads, "variables" | "programs" | "rewritten"> {
  own: RecordedFile[];
  shared: RecordedFile[];
  /** A file that is left out, since it keeps changing. */
  racing: RecordedFile | undefined;
  stamped: Record<string, string>;
  /** Whether the same inputs allow the recipe to be skipped. */
  isSufficient: boolean;
  /** False if it left out a prerequisite that its commands name. */
  hasReadAll: boolean;
}

export function subMakesOf({ makes }: Build, { watched, run }: Outcome): PlannedMake[] {
  return run.ranMake ? makes.filter(({ within }) => within.includes(watched.label)) : [];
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

/**
 * Returns a test for a file that a recipe has read, and that a recipe which make always runs later has then rewritten.
 * Automake looks at config.h.in while make remakes the makefiles, before autoheader runs. A clean build has that order
 * too, so the file has not changed behind the reader's back.
 */
function laterWriteTest(
  { makes, observation }: Build,
  { pid }: PlannedMake,
): (file: string, reader: string) => boolean {
  // A make that restarts is planned again.
  const plans = makes.filter((planned) => planned.pid === pid);
  const entries = plans.flatMap(({ watched }) => [...watched]);
  const targets = new Map(entries.map(([target, { label }]) => [observation.runOf(label), target]));
  const recipes = new Map(plans.flatMap(({ expansion }) => [...expansion.recipes]));
  const neededBy = memoized((target: string) => neededFor([target], recipes));
  return (file, reader) => {
    const run = observation.written.get(file);
    const writer = run && targets.get(run);
    if (writer === undefined || writer === reader) return false;
    const isBeforeAll = recipes.get(reader)?.isForMakefile && !recipes.get(writer)?.isForMakefile;
    return isBeforeAll || neededBy(writer).has(reader);
  };
}

/** The folders that a recipe's sub-makes have listed, for the names that their `$(wildcard)` calls may match. */
function wildcardsOf(build: Build, outcome: Outcome): Access[] {
  const { run } = outcome;
  const names = subMakesOf(build, outcome).flatMap(
    ({ expansion, make }) => namesInMakefiles(expansion, make.folder).wildcards,
  );
  const events = names.length > 0 ? (build.observation.listings.get(run) ?? []) : [];
  const reasons = [{ ...USED, filter: { names, subfolders: [] } }];
  const folders = new Map(events.map(({ text, number }) => [run.activity.normalized(text), number === 1]));
  // The sub-make may itself have added files, so a listing counts as it is afterwards.
  return [...folders].map(([folder, found]) => ({
    path: folder,
    aspect: "listing",
    found,
    timeMs: Infinity,
    reasons,
    written: false,
  }));
}

/** `ar r $@ $?` reads only the members that were newer, so its inputs say nothing about the others. */
function readAllNamed({ work, prerequisites }: Recipe, folder: string, { inputs, shared }: Reads): boolean {
  const words = new Set(work.flatMap((command) => command.split(/[\s'";&|()<]+/)));
  const unread = new Set(
    prerequisites.flatMap((name) => (words.has(name) ? path.resolve(folder, name) : [])),
  );
  for (const accesses of [inputs, shared])
    for (const { path: file, aspect } of unread.size > 0 ? accesses : [])
      if (aspect === "content") unread.delete(file);
  return unread.size === 0;
}

/** Returns the inputs of each outcome. */
export function inputsOf(
  build: Build,
  planned: PlannedMake,
  done: readonly Outcome[],
  scan: DiskScan,
): (Inputs | null)[] {
  const { written } = build.observation;
  const { folder } = planned.make;
  const accesses: Access[] = [];
  /** -1 for an ignored path. */
  const positionOf = memoized((access: Access) =>
    build.ignoresInput(access.path) ? -1 : accesses.push(access) - 1,
  );
  // A path outside the workspace is shared until a recipe writes it.
  const split = memoized((shared: Access[]) => ({
    positions: shared.filter((access) => !written.has(access.path)).map(positionOf),
    nowOwn: shared.filter((access) => written.has(access.path)),
  }));
  const isNew = memoized((file: string) => (scan.statOf(file)?.ctimeMs ?? 0) > build.startMs - TICK_MS);
  const afterMaking = memoized((access: Access) => asReadAfterMaking(access, scan));
  const isWrittenLater = laterWriteTest(build, planned);
  const all = done.map((outcome) => {
    const { file, watched, run } = outcome;
    const ofPhonies = subMakesOf(build, outcome).flatMap(({ phonyLabel }) => phonyLabel ?? []);
    const reads = build.observation.readsOf(watched.label, ...ofPhonies);
    if (!reads) return null;
    const prerequisites = new Set(watched.recipe.prerequisites.map((name) => path.resolve(folder, name)));
    // Other recipes' folders and temporary files are no inputs, nor are the outputs of the recipe's own sub-make.
    const isOutput = ({ path: place, aspect }: Access): boolean =>
      place === file ||
      (written.has(place) && aspect !== "listing" && (run.ranMake || scan.typeOf(place) !== "file"));
    // A phony recipe is not observed, so any file that has changed during the build may be its work.
    const followsPhony = [...watched.recipe.prerequisites, ...watched.recipe.orderOnly].some((name) =>
      planned.expansion.phony.has(name),
    );
    const timed = (access: Access): Access => {
      const { path: place } = access;
      if (written.has(place) && isWrittenLater(place, outcome.target)) return { ...access, timeMs: Infinity };
      const isMade =
        written.has(place) ||
        planned.expansion.written.has(place) ||
        ((followsPhony || prerequisites.has(place)) && isNew(place));
      return isMade ? afterMaking(access) : access;
    };
    const { positions: shared, nowOwn } = split(reads.shared);
    const own = [...reads.inputs, ...nowOwn, ...wildcardsOf(build, outcome)]
      .filter((access) => !isOutput(access))
      .map((access) => positionOf(timed(access)));
    const isWhole =
      !own.includes(-1) && !shared.includes(-1) && reads.rewritten.every((each) => each === file);
    const hasReadAll = readAllNamed(watched.recipe, folder, reads);
    return { reads, own, shared, hasReadAll, isSufficient: reads.isRepeatable && isWhole && hasReadAll };
  });
  // The real make's `$(shell)` and `$(file)` are not observed, but the expansion has shown what they create.
  const history = {
    atStart: fileRecord(planned.atStart),
    written: [...written.keys(), ...planned.expansion.created],
  };
  const files = adoptFiles(recordFiles(accesses, scan, history));
  const watchedFiles = new Set([...build.watched.values()].map(({ recipe }) => recipe.file));
  const hashes = new Map<string, string | null>();
  for (const { path: file, aspect } of files) {
    if (aspect !== "content" || hashes.has(file)) continue;
    const hasChanged = (scan.statOf(file)?.ctimeMs ?? 0) > build.startMs;
    if (hasChanged && !watchedFiles.has(file)) build.records.noteGenerated(file);
    const isGenerated = hasChanged || build.records.isGenerated(file) || watchedFiles.has(file);
    hashes.set(file, isGenerated && !/\.(l?o|a)$/.test(file) ? hashWithoutStamp(file) : null);
  }
  const stamped = [...hashes].filter((entry): entry is [string, string] => entry[1] !== null);
  const filesAt = (positions: number[]) => {
    const listed = positions.map((position) => files[position]).filter((file) => file !== undefined);
    const racing = listed.find(({ races }) => races >= MOST_RACES);
    return { followed: racing ? listed.filter(({ races }) => races < MOST_RACES) : listed, racing };
  };
  const [sharedAt, isLogWhole] = [memoized(filesAt), build.observation.isWhole];
  return all.map((each) => {
    if (!each) return null;
    const [own, shared, { variables, programs, rewritten }] = [
      filesAt(each.own),
      sharedAt(each.shared),
      each.reads,
    ];
    const racing = own.racing ?? shared.racing;
    const isSufficient = each.isSufficient && isLogWhole && !racing;
    return {
      variables,
      programs,
      rewritten,
      own: own.followed,
      shared: shared.followed,
      racing,
      isSufficient,
      hasReadAll: each.hasReadAll,
      stamped: Object.fromEntries(
        stamped.filter(([file]) => own.followed.some((input) => input.path === file && input.races === 0)),
      ),
    };
  });
}

/** Adds what the records depend on, except for `target` itself. Where both have a file, its state in `inputs` holds. */
export function withRecords(inputs: Inputs, records: readonly TargetRecord[], target: string): Inputs {
  const shared = [...new Set(records.map((record) => record.shared))];
  const distinct = (files: RecordedFile[]): RecordedFile[] => [
    ...new Map(files.map((file) => [`${file.aspect}${file.path} ${file.reasons}`, file])).values(),
  ];
  const own = records.flatMap((record) => record.own.files.files).filter((file) => file.path !== target);
  const stamped = records
    .flatMap((record) => Object.entries(record.stamped))
    .filter(([file]) => !inputs.own.some((input) => input.path === file));
  const programs = shared.flatMap(({ lookups }) =>
    lookups.flatMap((lookup) => (lookup.kind === "name" ? lookup.name : [])),
  );
  return {
    ...inputs,
    own: distinct([...own, ...inputs.own]),
    shared: distinct([...shared.flatMap(({ files }) => files.files), ...inputs.shared]),
    variables: [...new Set([...inputs.variables, ...shared.flatMap(({ names }) => names)])].sort(),
    programs: [...new Set([...inputs.programs, ...programs])].sort(),
    stamped: { ...Object.fromEntries(stamped), ...inputs.stamped },
  };
}

/** Adds all that the recipe's sub-makes depend on, also for the targets that they found fresh. Those are recorded first. */
export function withSubMakes(build: Build, outcome: Outcome, inputs: Inputs): Inputs {
  const subMakes = subMakesOf(build, outcome);
  if (subMakes.length === 0) return inputs;
  const records = subMakes.flatMap(({ watched }) =>
    [...watched.values()].flatMap(({ key }) => build.records.get(key) ?? []),
  );
  const named = subMakes
    .flatMap(({ expansion, make }) => namesInMakefiles(expansion, make.folder).variables)
    .filter((name) => !isNoiseVariable(name));
  return withRecords({ ...inputs, variables: [...inputs.variables, ...named] }, records, outcome.file);
}
