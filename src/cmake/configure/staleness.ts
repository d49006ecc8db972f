// What a configure depended on, and how the present differs from that.

import { type Environment, searchFolders, valueIn } from "../../system/environment.js";
import { shownPath, type Workspace } from "../../workspace/paths.js";
import { preloadFile } from "../build-dir/layout.js";
import { checkInputPaths } from "../checks/check-inputs.js";
import { type Configured, diskChanges, withoutIgnored } from "../disk/disk-changes.js";
import { answersAtStart, type DiskAtStart, recordDisk, SELF_CHANGING } from "../disk/disk-record.js";
import { asFolder, isWithinAny } from "../disk/disk-view.js";
import { readsWorkTree } from "../disk/git-commands.js";
import { InstallationWait } from "../disk/installation-wait.js";
import { mergeDiskReads } from "../disk/questions.js";
import { lastWatchedPaths, latestScan } from "../disk/scan-cache.js";
import { collectScanContext } from "../disk/scan-context.js";
import { cacheFile } from "../formats/cmake-cache.js";
import type { ConfigureEnv } from "../inputs/configure-env.js";
import {
  type Change,
  type ConfigureInputs,
  collectConfigureInputs,
  inputChanges,
} from "../inputs/configure-inputs.js";
import {
  changedSources,
  recordSources,
  rescanSources,
  type Sources,
  sourceFiles,
} from "../inputs/input-files.js";
import { toolsOf } from "../inputs/toolchain.js";
import type { Ledger } from "../ledger/ledger.js";
import type { Observations } from "../trace/observations.js";
import { replyFiles } from "../trace/static-reads.js";

export interface Attempt extends Configured {
  inputs: ConfigureInputs;
  sources: Sources;
}

/** The inputs just before a configure, so that a change during it is not taken for seen. */
export interface AttemptStart {
  recorded: Sources;
  atStart: Sources;
  disk: DiskAtStart;
  startedNs: bigint;
  /** Files that only a second run reads. Left out, they would count as new after each rerun by CMake itself. */
  unrecorded: string[];
}

export async function beginAttempt(
  last: Attempt | null,
  changes: readonly Change[],
  startedNs: bigint,
): Promise<AttemptStart> {
  const recorded = last?.sources ?? {};
  const unrecorded = changes.flatMap(({ kind, name }) => (kind === "file" && !recorded[name] ? [name] : []));
  const disk = answersAtStart(last?.observations.disk, last?.disk);
  return { recorded, atStart: await rescanSources(recorded), disk, startedNs, unrecorded };
}

export async function finishAttempt(
  start: AttemptStart,
  ledger: Ledger,
  configureEnv: ConfigureEnv,
  seen: Observations,
): Promise<Attempt> {
  const observations = { ...seen, disk: seen.disk ?? mergeDiskReads(undefined, undefined) };
  const files = [...sourceFiles(ledger, observations, configureEnv.passed), ...start.unrecorded].filter(
    (file) => !isWithinAny(configureEnv.config.ignorePaths, file),
  );
  const context = await collectScanContext(ledger, configureEnv, observations);
  return {
    observations,
    inputs: collectConfigureInputs(ledger, configureEnv, { observations, tools: toolsOf(ledger) }),
    sources: await recordSources(ledger, files, start, observations),
    disk: await recordDisk(observations.disk, context, {
      start: start.disk,
      startedMs: Number(start.startedNs) / 1e6,
      written: observations.filesWritten,
      env: configureEnv.effective,
    }),
  };
}

export interface Comparison {
  inputs: ConfigureInputs;
  sources: Sources;
  changes: Change[];
  /** Whether it stays true for as long as the paths that `watchedFiles` gave just before are unchanged. */
  isWatchable: boolean;
}

function dependsOnWorkTree({ disk, observations }: Attempt): boolean {
  const questions = disk?.context.followsGit ? (observations.disk?.questions ?? []) : [];
  return questions.some((question) => question.kind === "git" && readsWorkTree(question));
}

export async function compare(
  workspace: Workspace,
  ledger: Ledger,
  configureEnv: ConfigureEnv,
  attempt: Attempt,
): Promise<Comparison> {
  const { observations, disk } = attempt;
  const counts = ({ name }: Change): boolean => !isWithinAny(configureEnv.config.ignorePaths, name);
  const watchedPaths = (): string => (disk ? lastWatchedPaths(disk.context).join("\n") : "");
  const watchedBefore = watchedPaths();
  // Under the same PATH, a program that is found elsewhere is a change on disk, and is reported as one.
  const isSamePath =
    `${disk?.context.settings.given["ENV{PATH}"]}` ===
    `${searchFolders(valueIn(configureEnv.effective, "PATH"))}`;
  const inputs = collectConfigureInputs(ledger, configureEnv, {
    observations,
    tools: Object.keys(attempt.inputs.tools),
    knownPathEffect: isSamePath ? attempt.inputs.pathEffect : null,
  });
  const sources = await rescanSources(attempt.sources);
  const files = [
    ...changedSources(ledger.folder, attempt.sources, sources),
    // A configure that was not ours may have read more, as when a glob finds another listfile.
    ...sourceFiles(ledger, observations, configureEnv.passed).filter((file) => !sources[file]),
  ].map(
    (file): Change => ({
      kind: "file",
      name: file,
      text: `${shownPath(workspace, file)} changed`,
      selfChanging: (attempt.sources[file]?.races ?? 0) >= SELF_CHANGING,
    }),
  );
  const changes = [
    ...inputChanges(attempt.inputs, inputs),
    ...files,
    ...(await diskChanges(workspace, ledger.folder, attempt, configureEnv)),
  ].filter(counts);
  return {
    inputs,
    sources,
    changes,
    isWatchable: watchedPaths() === watchedBefore && !dependsOnWorkTree(attempt),
  };
}

/**
 * Every path whose change could make `compare` or `currentLedger` answer otherwise. A folder whose entries
 * matter ends with a slash.
 */
export function watchedFiles(folder: string, attempt: Attempt | null, env: Environment): string[] {
  const { disk, checks, observations } = attempt ?? {};
  const ignored = disk?.context.ignored ?? [];
  const checked = checks ? checkInputPaths(withoutIgnored(checks, ignored)) : { folders: [], files: [] };
  const folders = [...searchFolders(valueIn(env, "PATH")), ...checked.folders];
  return [
    cacheFile(folder),
    preloadFile(folder),
    ...replyFiles(folder),
    ...Object.keys(attempt?.sources ?? {}),
    ...[...Object.keys(attempt?.inputs.tools ?? {}), ...checked.files, ...folders.map(asFolder)].filter(
      (file) => !isWithinAny(ignored, file),
    ),
    ...(disk && observations?.disk ? latestScan(observations.disk, disk.context).watched : []),
  ];
}

const installations = new Map<string, InstallationWait>();

/** Why the daemon should not configure ahead yet, or null. A build never waits for this. */
export function pendingInstallation(
  workspace: Workspace,
  folder: string,
  attempt: Attempt,
  changes: readonly Change[],
): string | null {
  const wait = installations.get(folder) ?? new InstallationWait();
  installations.set(folder, wait);
  return wait.reason(
    workspace.root,
    changes,
    attempt,
    attempt.disk ? lastWatchedPaths(attempt.disk.context) : [],
  );
}
