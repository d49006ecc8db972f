// What a configure depended on, and how the present differs from that.

import path from "node:path";
import { type FileChange, type FileRecord, mergeRecords, NO_FILES } from "../../observe/file-record.js";
import { isNoisePath } from "../../observe/noise.js";
import { takePathTests } from "../../observe/path-tests.js";
import type { Given } from "../../record/action-record.js";
import { type Change, changes } from "../../record/changes.js";
import type { Environment } from "../../system/environment.js";
import { exactStatOf, isWithinAny, statOf } from "../../system/files.js";
import { fingerprint } from "../../system/hash.js";
import { shownPath, type Workspace } from "../../workspace/paths.js";
import { preloadFile } from "../../workspace/preload-file.js";
import { lastSavedByCMake } from "../build-dir/layout.js";
import type { BuildPaths, Ledger, LedgerOptions } from "../build-dir/ledger.js";
import { cacheFile } from "../formats/cmake-cache.js";
import { readPresets } from "../formats/presets.js";
import { scripts } from "../formats/user-options.js";
import type { DiskTests } from "../gate/fast-check-script.js";
import { LOADED } from "../reads/command-paths.js";
import type { ObservedReads } from "../reads/configure-reads.js";
import { originOf } from "../reads/file-origin.js";
import { readsWorkTree } from "../reads/git-commands.js";
import { mergeObservations, type Observations } from "../reads/observations.js";
import { OwnFiles } from "../reads/own-files.js";
import { declaredInputs, replyFiles } from "../reads/static-reads.js";
import { lostOutputs, missingOutputs, plainOutputs } from "./configure-outputs.js";
import type { ConfigureEnv } from "./inputs/configure-env.js";
import { describeOption, givenToConfigure } from "./inputs/configure-inputs.js";
import {
  followedGitCommands,
  type GitOutputs,
  gitChanges,
  gitOutputsBefore,
  workTreeTests,
} from "./inputs/git-outputs.js";
import { InstallationWait } from "./installation-wait.js";
import {
  type ConfigureResult,
  type PresentDisk,
  presentDisk,
  recordConfigure,
  settledDisk,
} from "./recorded-disk.js";
import { canSpareRerun, touchedInputs } from "./touched-inputs.js";

/** The inputs just before a configure, so that a file which changes during it counts as changed. */
export interface ConfigureStart {
  atStart: FileRecord;
  gitOutputs: GitOutputs;
  startedMs: number;
  /** Files that CMake reads only when it reruns. Unless we record them, they count as new after each such rerun. */
  unrecorded: string[];
  missingAtStart: string[];
}

export async function startOfConfigure(
  last: ConfigureResult | null,
  causes: readonly Change[],
  startedMs: number,
  env: Environment,
): Promise<ConfigureStart> {
  const recorded = new Set(last?.inputs.files.files.map((file) => file.path));
  const unrecorded = causes.flatMap(({ kind, name }) =>
    kind === "file" && path.isAbsolute(name) && !recorded.has(name) ? [name] : [],
  );
  if (!last) return { atStart: NO_FILES, gitOutputs: {}, startedMs, unrecorded, missingAtStart: [] };
  const { disk, observations } = last;
  const gitOutputs = await gitOutputsBefore(followedGitCommands(disk, observations), env, disk.gitOutputs);
  return {
    atStart: presentDisk(last).files,
    gitOutputs,
    startedMs,
    unrecorded,
    missingAtStart: missingOutputs(last),
  };
}

/** The files for whose change CMake would rerun by itself, and those that give the options. */
function declaredFiles(
  ledger: BuildPaths & LedgerOptions,
  observations: Observations,
  env: Environment,
): string[] {
  const { folder, buildDir, preset, userOptions } = ledger;
  // The File API adds CMAKE_CONFIGURE_DEPENDS, which nothing need have read.
  const declared = declaredInputs(folder).flatMap(({ file, isCMake }) => (isCMake ? [] : [file]));
  const ours = new Set([preloadFile(folder), preloadFile(buildDir), ...observations.filesWritten]);
  const isAmended = new Set(observations.filesAmended);
  const files = [
    ...[...observations.listfiles, ...declared].filter(
      (file) => originOf(file, ledger) === "project" && (!ours.has(file) || isAmended.has(file)),
    ),
    ...scripts(userOptions),
    ...(preset === null ? [] : readPresets(ledger, env).files),
  ];
  return [...new Set(files.map((file) => path.normalize(file)))].filter((file) => !isNoisePath(file));
}

/** `earlier` is the configure whose reads still count, because this one failed early or was only a rerun. */
export async function resultOfConfigure(
  { atStart, gitOutputs, startedMs, unrecorded, missingAtStart }: ConfigureStart,
  { ledger, configureEnv }: { ledger: Ledger; configureEnv: ConfigureEnv },
  run: ObservedReads,
  earlier: ConfigureResult | null,
): Promise<ConfigureResult> {
  const observations = earlier ? mergeObservations(earlier.observations, run.observations) : run.observations;
  const ownFiles = new OwnFiles(ledger, observations);
  const accesses = new Map(run.accesses.map((access) => [access.aspect + access.path, access]));
  const written = new Set(run.written);
  const top = path.join(ledger.sourceDir, "CMakeLists.txt");
  for (const file of [top, ...declaredFiles(ledger, observations, configureEnv.passed), ...unrecorded]) {
    const isGenerated = ownFiles.isInBuildDir(file);
    const seen = accesses.get(`content${file}`) ?? {
      found: statOf(file) !== null,
      timeMs: startedMs,
      written: written.has(file),
    };
    accesses.set(`content${file}`, {
      ...seen,
      path: file,
      aspect: "content",
      reasons: [{ how: LOADED, at: "" }],
      written: seen.written || isGenerated,
    });
  }
  const { config, effective: env } = configureEnv;
  const seen = { observations, accesses: [...accesses.values()] };
  const given = givenToConfigure(ledger, configureEnv, observations);
  const result = await recordConfigure({ given, dirs: ledger, config, env }, seen, {
    atStart,
    gitOutputs,
    written: run.written,
  });
  if (!earlier) return { ...result, missingAtStart };
  return {
    ...result,
    missingAtStart,
    inputs: { ...result.inputs, files: mergeRecords(presentDisk(earlier).files, result.inputs.files) },
  };
}

/** Leaves out what the build generates, and what a rerun by CMake itself has written again: to follow that would never end. */
function isChangeOfInput({ disk, observations }: ConfigureResult): (change: FileChange) => boolean {
  const ownFiles = new OwnFiles(disk.dirs, observations);
  const isByLaterConfigure = ({ path: place, how, file }: FileChange): boolean =>
    how !== "vanished" &&
    (file.written || observations.filesWritten.includes(place)) &&
    (exactStatOf(place)?.ctimeNs ?? Infinity) <= lastSavedByCMake(disk.dirs.buildDir);
  return (change) => !isByLaterConfigure(change) && !ownFiles.isGenerated(change.path);
}

export function changesSince(
  workspace: Workspace,
  result: ConfigureResult,
  given: Given,
  { found, files }: PresentDisk,
): Change[] {
  return changes(
    result.inputs,
    { ...result.inputs, ...given, found, files },
    {
      shown: (file) => shownPath(workspace, file),
      counts: isChangeOfInput(result),
      describePart: describeOption,
    },
  );
}

/** The settings of unstale.toml that decide what is recorded. */
function changedSettings({ disk, observations }: ConfigureResult, { config }: ConfigureEnv): Change[] {
  const setting = (name: string): Change[] => [{ kind: "disk", name, text: `${name} changed` }];
  if (`${disk.ignored}` !== `${config.ignorePaths}`) return setting("ignore_paths");
  return observations.gitCommands.length > 0 && disk.followsGit !== config.followGit
    ? setting("follow_git")
    : [];
}

export interface Comparison {
  inputs: Given;
  changes: Change[];
  /** A digest of the present inputs, without the files that a running configure may be rewriting. */
  digest: string;
  /** Whether the build files are older than inputs whose dates do not count. */
  needsNewDates: boolean;
  /** Tests in sh that the disk is still as it was compared. Null if no such test would be enough. */
  fileTests(): DiskTests | null;
}

/**
 * With `worksAhead`, git does not look at the work tree. It would lock its index for that, and a git command of the
 * user's could then fail.
 */
export async function compare(
  workspace: Workspace,
  ledger: BuildPaths & LedgerOptions,
  configureEnv: ConfigureEnv,
  result: ConfigureResult,
  { worksAhead }: { worksAhead: boolean },
): Promise<Comparison> {
  const { observations, disk } = result;
  const inputs = givenToConfigure(ledger, configureEnv, observations);
  const present = await settledDisk(result, configureEnv.effective);
  const recorded = new Set(result.inputs.files.files.map((file) => file.path));
  // A configure that was not ours may have read more, as when a glob finds another listfile.
  const isNew = (file: string): boolean =>
    recorded.size > 0 && !recorded.has(file) && !isWithinAny(configureEnv.config.ignorePaths, file);
  const touched = touchedInputs(ledger.folder);
  const needsNewDates =
    touched.length > 0 && canSpareRerun(ledger.folder, touched, result, configureEnv.config);
  const ownFiles = new OwnFiles(ledger, observations);
  const countsByDate = (file: string): boolean =>
    !needsNewDates && touched.includes(file) && recorded.has(file) && !ownFiles.isGenerated(file);
  const unrecorded = declaredFiles(ledger, observations, configureEnv.passed)
    .filter((file) => isNew(file) || countsByDate(file))
    .map((file): Change => ({ kind: "file", name: file, text: `${shownPath(workspace, file)} changed` }));
  const outputTests = takePathTests({ byStatKey: [], present: plainOutputs(result) });
  const gone = lostOutputs(ledger.folder, result).map(
    (file): Change => ({ kind: "disk", name: file, text: `${shownPath(workspace, file)} is gone` }),
  );
  const states = present.files.files.map(({ state, written }) => written || state);
  const ofFiles = [...changesSince(workspace, result, inputs, present), ...unrecorded, ...gone];
  const commands = followedGitCommands(disk, observations);
  const toRun = commands.filter((command) => !(worksAhead && readsWorkTree(command)));
  const ofGit = await gitChanges(toRun, configureEnv.effective, disk.gitOutputs, (file) =>
    shownPath(workspace, file),
  );
  return {
    inputs,
    changes: [...ofFiles, ...changedSettings(result, configureEnv), ...ofGit],
    digest: fingerprint([inputs, states, present.found]),
    needsNewDates,
    fileTests() {
      if (needsNewDates && touchedInputs(ledger.folder).length > 0) return null;
      const paths = [...takePathTests(present.watched), ...outputTests];
      return present.scan.isCurrent() ? { paths, commands: workTreeTests(commands, disk.gitOutputs) } : null;
    },
  };
}

/** The files by which `readCurrentLedger` and `compare` tell a configure that was not ours. */
export function cmakeStateFiles(folder: string, sourceDir: string = folder): string[] {
  return [cacheFile(folder), preloadFile(sourceDir), preloadFile(folder), ...replyFiles(folder)];
}

const installations = new Map<string, InstallationWait>();

/** Why the daemon should not configure ahead yet, or null. A build never waits for this. */
export function pendingInstallation(
  workspace: Workspace,
  folder: string,
  result: ConfigureResult,
  causes: readonly Change[],
): string | null {
  const wait = installations.get(folder) ?? new InstallationWait();
  installations.set(folder, wait);
  return wait.reason(workspace.root, causes, result, Object.values(presentDisk(result).watched).flat());
}
