// The headers, sources and libraries that the outputs were made from. Packages and archives install such files with
// old dates, so make and ninja miss the change.

import { basename } from "node:path";
import { DiskScan, isSystemPath } from "../../../observe/disk-scan.js";
import { type Aspect, holds, type RecordedFile, rescan } from "../../../observe/file-record.js";
import { type FileTests, takeFileTests } from "../../../observe/files-test.js";
import { isWithin, isWithinAny, remove, setMtime, statOf, TICK_MS } from "../../../system/files.js";
import { quoteShell } from "../../../system/text/quote.js";
import { buildRulesStatKey, readBuildRules } from "../../build-dir/build-rules.js";
import { readDependencyLists } from "../../build-dir/dependency-lists.js";
import type { BuildPaths } from "../../build-dir/ledger.js";
import { Store } from "../../build-dir/store.js";
import { holdsSources } from "../leftovers/removable.js";
import { storedWritten } from "../leftovers/written-files.js";
import { type InputFacts, isMissedChange } from "./missed-change.js";

export interface BuildInputs {
  files: RecordedFile[];
  recordedMs: number;
  rulesStatKey: string;
  /** For each target, an object that had not been compiled yet, so that its inputs are not among `files`. */
  awaited: string[];
  /** The files that the configure had written. */
  generated: string[];
  /** The outputs that are stale though they look new, with their dates and the input that changed. */
  stale: { output: string; builtMs: number; cause: string }[];
}

const IN_TARGET_FOLDER = /\/(CMakeFiles|\.o)\//;
/** The fast check follows the folders of the inputs where there are more files than this. */
const MOST_STAT_KEYS = 200;
/** An editor or a checkout dates a file when it writes it. A date that is older by this much was set. */
const BACKDATED_MS = 1000;

function readStored(folder: string): BuildInputs {
  return (
    new Store(folder).read<BuildInputs>("inputs") ?? {
      files: [],
      recordedMs: 0,
      rulesStatKey: "",
      awaited: [],
      generated: [],
      stale: [],
    }
  );
}

function isUnchanged(
  folder: string,
  { files, recordedMs, rulesStatKey, awaited, stale }: BuildInputs,
): boolean {
  if (stale.length > 0) return false;
  if (rulesStatKey !== buildRulesStatKey(folder) || awaited.some((object) => statOf(object))) return false;
  const scan = new DiskScan();
  const isOld = ({ path }: RecordedFile): boolean => (scan.statOf(path)?.ctimeMs ?? 0) < recordedMs - TICK_MS;
  return files.every(isOld) && holds({ files, reasons: [] }, scan);
}

type Lists = readonly (readonly [output: string, inputs: readonly string[]])[];

function recordInputs(
  lists: Lists,
  aspect: Aspect,
  known: Map<string, RecordedFile>,
  scan: DiskScan,
): RecordedFile[] {
  const paths = new Set<string>();
  for (const [, inputs] of lists) for (const path of inputs) paths.add(path);
  const blank = { aspect, state: "", statKey: "", reasons: [], written: false, races: 0 };
  return rescan({ files: [...paths].map((path) => known.get(path) ?? { ...blank, path }), reasons: [] }, scan)
    .files;
}

/** A header that is generated for the first time may hide one of its name, which is then what changed. */
function hiddenSince(stored: BuildInputs, generated: readonly string[]): Map<string, number> {
  const known = new Set([...stored.generated, ...stored.files.map(({ path }) => path)]);
  return new Map(
    generated.flatMap((file) => (known.has(file) ? [] : [[basename(file), statOf(file)?.mtimeMs ?? 0]])),
  );
}

/** It only reads. Unless `thorough`, it returns null without reading the lists if no recorded input has changed. */
export function readBuildInputs(paths: BuildPaths, { thorough }: { thorough: boolean }): BuildInputs | null {
  const { folder } = paths;
  const recordedMs = Date.now();
  const stored = readStored(folder);
  if (!thorough && isUnchanged(folder, stored)) return null;
  const { byName, outputs } = readBuildRules(folder);
  const links = new Map(
    [...byName.values()].flatMap((rule) =>
      rule.kind === "link" ? [[rule.outputs[0] ?? "", rule.inputs]] : [],
    ),
  );
  const compiled = [...readDependencyLists(folder)].filter(([output]) => IN_TARGET_FOLDER.test(output));
  const isLibrary = (file: string): boolean => !outputs.has(file) && !IN_TARGET_FOLDER.test(file);
  const linked = [...links].map(([output, inputs]) => [output, inputs.filter(isLibrary)] as const);
  const [known, scan] = [new Map(stored.files.map((file) => [file.path, file])), new DiskScan()];
  // A library may be large and a link is cheap, so a library's content is not read.
  const files = [
    ...recordInputs(compiled, "content", known, scan),
    ...recordInputs(linked, "time", known, scan),
  ];

  const generated = Object.entries(storedWritten(folder).files).flatMap(([file, { disposal }]) =>
    disposal === "stay" ? [] : [file],
  );
  const hidden = hiddenSince(stored, generated);
  const isOutOfSource = !holdsSources(paths);
  const facts = new Map<string, InputFacts>();
  for (const { path, state, aspect } of files) {
    const [stat, before] = [scan.statOf(path), known.get(path)?.state];
    if (!stat?.isFile()) continue;
    const content =
      before && before !== state ? "other" : before && aspect === "content" ? "same" : "unknown";
    const hiddenMs =
      hidden.has(basename(path)) && !generated.includes(path) ? (hidden.get(basename(path)) ?? 0) : 0;
    // `configure_file` moves the ctime of a header that it leaves as it is, while whatever installs into a build
    // directory makes new files. So with no record, as at an adoption, the birth of such a file tells when it arrived.
    const goesByBirth =
      content === "unknown" && isOutOfSource && isWithin(folder, path) && stat.birthtimeMs > 0;
    facts.set(path, {
      mtimeMs: stat.mtimeMs,
      ctimeMs: goesByBirth ? stat.birthtimeMs : stat.ctimeMs,
      content,
      recordedMs: stored.recordedMs,
      hiddenMs,
    });
  }
  // The present record would no longer show what an earlier one has found.
  const stale = stored.stale.filter(({ output, builtMs }) => statOf(output)?.mtimeMs === builtMs);
  for (const [output, inputs] of [...compiled, ...linked]) {
    const builtMs = statOf(output)?.mtimeMs;
    const cause = inputs.find((input) => {
      const ofInput = facts.get(input);
      return builtMs && ofInput && isMissedChange(ofInput, builtMs);
    });
    if (builtMs && cause) stale.push({ output, builtMs, cause });
  }
  const isAwaited = (file: string): boolean => /\.o(bj)?$/.test(file) && !statOf(file);
  const awaited = [...links.values()].flatMap((inputs) => inputs.find(isAwaited) ?? []);
  return { files, recordedMs, rulesStatKey: buildRulesStatKey(folder), awaited, generated, stale };
}

export function saveBuildInputs(folder: string, inputs: BuildInputs): void {
  new Store(folder).save("inputs", inputs);
}

/** An object is removed. What lies in a program's place may not be ours, so it gets a date that is older than any input. */
export function invalidate(folder: string, outputs: Iterable<string>): void {
  for (const output of outputs) {
    if (isWithin(folder, output) && IN_TARGET_FOLDER.test(output.slice(folder.length))) remove(output);
    else setMtime(output, 1_000_000_000n);
  }
}

function isBackdated(file: string, sinceMs = 0): boolean {
  const stat = statOf(file);
  return stat !== null && stat.ctimeMs > sinceMs && stat.ctimeMs - stat.mtimeMs > BACKDATED_MS;
}

/** The inputs that the daemon watches. The fast check follows the system's. */
export function watchedBuildInputs(folder: string): string[] {
  return readStored(folder).files.flatMap(({ path }) =>
    isSystemPath(path) || isWithin(folder, path) ? [] : [path],
  );
}

/** Whether an input has arrived with an old date since they were recorded. This reads no dependency list. */
export function hasBackdatedInput(folder: string): boolean {
  const { files, recordedMs } = readStored(folder);
  return files.some(({ path }) => !isSystemPath(path) && isBackdated(path, recordedMs - TICK_MS));
}

/**
 * For the fast check. It leaves out the files that people edit, since each edit would then make a build ask.
 * `daemonFile` exists while a daemon runs.
 */
export function buildInputTests({ folder, sourceDir }: BuildPaths, daemonFile: string): FileTests {
  const { outputs } = readBuildRules(folder);
  const { files, awaited } = readStored(folder);
  const paths = files.map(({ path }) => path);
  const isOwn = (file: string): boolean => isWithinAny([folder, sourceDir], file);
  const folderOf = (file: string): string => file.slice(0, file.lastIndexOf("/") + 1);
  const external = paths.filter((file) => !isOwn(file) && !isSystemPath(file));
  const unpacked = paths.filter((file) => isOwn(file) && !outputs.has(file) && isBackdated(file));
  const byStatKey = [
    ...paths.filter(isSystemPath).map(folderOf),
    ...(external.length > MOST_STAT_KEYS ? external.map(folderOf) : external),
    ...(unpacked.length > MOST_STAT_KEYS ? [] : unpacked),
  ];
  const tests = takeFileTests({ byStatKey, present: [] });
  // What a target includes is known only once it has been compiled. Without a daemon, asking then would cost too much.
  for (const object of awaited)
    tests.builtins.push(`[ ! -e ${quoteShell(object)} ] || [ ! -e ${quoteShell(daemonFile)} ]`);
  return tests;
}
