// Compares a build directory with its last configure, and decides whether it needs another.

import path from "node:path";
import { foreignReason, wasMadeElsewhere } from "../../cmake/adopt/discovery.js";
import { lacksNinjaManifest } from "../../cmake/build-dir/layout.js";
import type { Ledger } from "../../cmake/build-dir/ledger.js";
import { readLedger } from "../../cmake/build-dir/ledger.js";
import { runningBuild } from "../../cmake/build-dir/running-builds.js";
import { isBeingConfigured } from "../../cmake/configure/cache-edits.js";
import { clearedLedger, currentLedger, peekCurrentLedger } from "../../cmake/configure/current-ledger.js";
import type { ConfigureEnv } from "../../cmake/configure/inputs/configure-env.js";
import { configureEnvOf } from "../../cmake/configure/inputs/configure-env.js";
import type { Change } from "../../cmake/configure/inputs/configure-inputs.js";
import {
  configuredCompilers,
  realCompilers,
  saveCompilers,
} from "../../cmake/configure/inputs/real-compilers.js";
import { compilersOf } from "../../cmake/configure/inputs/toolchain.js";
import { latestAttempt, readRecord } from "../../cmake/configure/last-configure.js";
import type { Comparison } from "../../cmake/configure/staleness.js";
import { cmakeStateFiles, compare, pendingInstallation } from "../../cmake/configure/staleness.js";
import { removeFastCheck } from "../../cmake/gate/fast-check-script.js";
import { filesTest, takeFileTests } from "../../cmake/gate/files-test.js";
import { installGate } from "../../cmake/gate/install-gate.js";
import { parentOf } from "../../cmake/gate/superbuild/inner-dirs.js";
import type { Context, Plan } from "../../engine/rule.js";
import type { Values } from "../../env/stored-value.js";
import { differingValues, valuesOf } from "../../env/stored-value.js";
import { track } from "../../env/tracked-variables.js";
import type { Environment } from "../../system/environment.js";
import { filterEnvironment, valueIn } from "../../system/environment.js";
import { fingerprint } from "../../system/hash.js";
import { isDeleting } from "../../system/process/deleters.js";
import { allProcesses } from "../../system/process/processes.js";
import { PEEK, repairing } from "../../workspace/state-file.js";
import { runConfigureJob } from "./configure-job.js";
import { configureVariables } from "./configure-variables.js";
import { openGate } from "./open-gate.js";
import type { DirectoryState } from "./why-stale.js";
import { describeChanges, whyStale } from "./why-stale.js";

/** Commands have no pid in the request, but one that runs without a daemon may be below a make. */
export function requesterPid({ requester }: Context): number | null {
  return requester.kind === "build" ? requester.pid : requester.kind === "user" ? process.pid : null;
}

/** `sync --fresh` asks for one fresh configure, though the rule is planned again after it. */
const refreshed = new WeakMap<object, Set<string>>();

/** A build directory, compared with its last configure. */
interface Inspected extends DirectoryState {
  title: string;
  configureEnv: ConfigureEnv;
  comparison: Comparison | null;
  runningBuild(): string | null;
}

const ON_DISK: readonly Change["kind"][] = ["disk", "tool", "path"];

/** A pinned directory only reports changes on disk. A secret that cannot be restored counts as unchanged. */
export function followedChanges(changes: readonly Change[], { environment }: Context): Change[] {
  return changes.filter(({ kind, name }) =>
    kind === "variable"
      ? !environment.unavailable.includes(name)
      : !(environment.pinned && ON_DISK.includes(kind)),
  );
}

/** This may start the compilers, and a wrapper can be a script that git has just replaced. */
async function compilerChanges(
  folder: string,
  { effective }: ConfigureEnv,
  { inputs }: Comparison,
  context: Context,
): Promise<Change[]> {
  if (context.environment.heldByGit !== null) return [];
  const configured = configuredCompilers(folder);
  const now = await realCompilers(folder, effective, inputs, configured);
  if (!configured || now.digest === configured.digest) {
    if (now !== configured && !context.dryRun) saveCompilers(folder, now);
    return [];
  }
  const other = now.files.find((file) => !configured.files.includes(file));
  const name = compilersOf(folder)
    .map(({ command }) => command[0])
    .join(" or ");
  return [
    {
      kind: "tool",
      name: now.digest,
      text: `${name} runs ${other ?? "another compiler, or runs it otherwise"}`,
    },
  ];
}

/** Whether a configure that began for `comparison` is the one that a build in `callerEnv` needs now. */
async function wouldServe(directory: Inspected, context: Context, callerEnv: Environment): Promise<boolean> {
  const { ledger, record, comparison } = directory;
  const result = latestAttempt(record);
  const fromFiles = filterEnvironment(context.env, (name) => valueIn(context.callerEnv, name) === null);
  const configureEnv = configureEnvOf(ledger, { ...context, callerEnv, env: { ...fromFiles, ...callerEnv } });
  if (!result || !comparison) {
    const names = configureVariables(context.workspace, ledger.folder).map(({ name }) => name);
    const values = ({ effective }: ConfigureEnv): Values =>
      valuesOf(effective, track([...names, "PATH"], []));
    return differingValues(values(configureEnv), values(directory.configureEnv)).length === 0;
  }
  const now = await compare(context.workspace, ledger, configureEnv, result);
  return now.digest === comparison.digest;
}

function stalePlan(directory: Inspected, cause: string, context: Context): Plan {
  const { ledger, record, changes, comparison, forced, title } = directory;
  const { requester } = context;
  const result = latestAttempt(record);
  const selfModifying = changes.length > 0 && changes.every(({ selfChanging }) => selfChanging);
  if (selfModifying && requester.kind === "daemon") return { state: "dormant", reason: cause };
  if (result && requester.kind === "daemon") {
    const installation = pendingInstallation(context.workspace, ledger.folder, result, changes);
    if (installation) return { state: "waiting", reason: installation };
  }
  if (!context.dryRun) {
    // In this order, a build that starts after the search for running ones has to ask.
    removeFastCheck(ledger.folder);
    const other = directory.runningBuild();
    if (other) return { state: "waiting", reason: other };
  }
  const found = ledger.stage === "found";
  const sameAsFailed = changes.length === 0 && !found ? record.failed?.fingerprint : undefined;
  const inputsDigest =
    sameAsFailed ??
    fingerprint(
      found
        ? [ledger.lastCacheText, ledger.pendingOptions]
        : [ledger.choices, ledger.unclassifiedEntries, comparison?.digest, changes],
    );
  return {
    state: "stale",
    cause,
    verb:
      ledger.stage !== "adopted" ? "adopting" : ledger.lastCacheText === "" ? "configuring" : "reconfiguring",
    fingerprint: inputsDigest,
    recheck: !selfModifying,
    changedCode: changes.map(({ name }) => name).filter((name) => path.isAbsolute(name)),
    serves: (callerEnv) => wouldServe(directory, context, callerEnv),
    async run(job) {
      refreshed.set(requester, (refreshed.get(requester) ?? new Set()).add(ledger.folder));
      const { runningBuild } = directory;
      await runConfigureJob(
        { ledger, record, forced, fingerprint: inputsDigest, title, runningBuild },
        context,
        job,
      );
    },
  };
}

function ledgerFor(
  folder: string,
  stored: Ledger | null,
  context: Context,
  warn: (message: string) => void,
): Ledger | null {
  if (context.dryRun) return peekCurrentLedger(context.workspace, folder);
  const cleared = context.requester.kind === "build" && stored ? clearedLedger(stored) : null;
  return currentLedger(context.workspace, folder, warn) ?? cleared;
}

export async function planConfigure(
  folder: string,
  title: string,
  warn: (message: string) => void,
  context: Context,
): Promise<Plan> {
  const { workspace, requester, settingsStamps, dryRun } = context;
  const mode = dryRun ? PEEK : repairing(warn);
  const stored = readLedger(folder, mode);
  const record = readRecord(folder, mode);
  const result = latestAttempt(record);
  const settingsFiles = [...(settingsStamps?.keys() ?? []), workspace.snapshotFile];
  const stamped = [
    ...cmakeStateFiles(folder),
    ...(configuredCompilers(folder)?.files ?? []),
    ...settingsFiles,
  ];
  const stateTests = takeFileTests({ stamped, present: [] });
  const running = (): string | null =>
    runningBuild(folder, stored?.sourceDir ?? workspace.root, requesterPid(context));

  // ccmake may stay open for hours, and does not hold up a build.
  const configuring = stored !== null && isBeingConfigured(stored);
  if (configuring && requester.kind === "daemon")
    return { state: "waiting", reason: "a configure is running there" };
  // What is missing then would look like damage, and be written again.
  if (requester.kind === "daemon" && allProcesses().some((info) => isDeleting(info, folder)))
    return { state: "waiting", reason: "it is being deleted" };
  const busy = configuring || stored?.stage !== "adopted" ? running() : null;
  if (busy) return { state: "waiting", reason: busy };
  if (requester.kind !== "build" && stored?.stage !== "adopted" && wasMadeElsewhere(folder)) {
    return { state: "dormant", reason: `it is left alone, since ${foreignReason(folder, workspace.root)}` };
  }

  const ledger = ledgerFor(folder, stored, context, warn);
  if (!ledger) return { state: "dormant", reason: "it has no CMakeCache.txt" };
  if (ledger.stage === "found" && parentOf(folder))
    return { state: "dormant", reason: "the outer build adopts it" };
  const gateRenewed = ledger.stage === "adopted" && !dryRun && installGate(folder, workspace.root);
  const configureEnv = configureEnvOf(ledger, context);
  const comparison = result && (await compare(workspace, ledger, configureEnv, result));
  const found = comparison?.changes ?? [];
  const isUnchanged =
    comparison &&
    followedChanges(found, context).length === 0 &&
    !record.failed &&
    ledger.freshConfigureReason === null;
  const all = isUnchanged
    ? [...found, ...(await compilerChanges(folder, configureEnv, comparison, context))]
    : found;
  const changes = followedChanges(all, context);
  const directory: Inspected = {
    ...{ ledger, record, changes, gateRenewed, title, configureEnv, comparison, runningBuild: running },
    forced: requester.kind === "user" && requester.afresh && !refreshed.get(requester)?.has(folder),
    // Between builds, build.ninja may just be the first file of a directory that is being deleted.
    lacksManifest: requester.kind === "user" && lacksNinjaManifest(folder, ledger.generator),
  };
  const cause = whyStale(directory);
  if (cause !== null) return stalePlan(directory, cause, context);

  const onDisk = all.filter((change) => change.kind !== "variable" && !changes.includes(change));
  const diskNotice =
    onDisk.length > 0 ? `${title}: pinned, so not reconfiguring, though ${describeChanges(onDisk)}` : null;
  const diskTests = dryRun ? null : comparison?.fileTests();
  const test = diskTests ? filesTest([stateTests, diskTests]) : null;
  if (result && !dryRun) openGate({ ledger, result, configureEnv, filesTest: test, diskNotice }, context);
  return { state: "upToDate" };
}
