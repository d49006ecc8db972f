// A configure as a transaction: if it fails or is killed, the cache goes back to the last good one.

import { differingValues, type Values } from "../../env/stored-value.js";
import { jobError } from "../../system/failure.js";
import { exactStatOf, readText, remove, statKeyOf } from "../../system/files.js";
import { platformFolders } from "../build-dir/layout.js";
import { type DirEvent, hasJob, type Ledger, next } from "../build-dir/ledger.js";
import { cancellingWhen, type Runner } from "../build-dir/runner.js";
import { applyEvents, readLedger, Store } from "../build-dir/store.js";
import type { CheckedRun } from "../checks/cached-run.js";
import { describeChecks } from "../checks/check-report.js";
import { cacheFile, readCache } from "../formats/cmake-cache.js";
import { findPreset, toStoredPreset } from "../formats/presets.js";
import { restoreCache } from "./current-ledger.js";
import { optionsOf } from "./inputs/configure-inputs.js";
import { latestResult, saveRecord } from "./last-configure.js";
import type { ConfigureResult } from "./recorded-disk.js";
import { configureError } from "./run-cmake.js";
import { type ConfigureRequest, type ConfigureRun, runConfigure } from "./run-configure.js";
import type { ConfigureStart } from "./staleness.js";
import { resultOfConfigure, startOfConfigure } from "./staleness.js";

export interface Reconfigured {
  ledger: Ledger;
  result: ConfigureResult;
  /** How it was done, for `unstale why`. */
  summary: string[];
  /** Whether a fresh configure failed, so that CMake ran on the old cache. */
  isRerun: boolean;
  /** What CMake printed. */
  output: string;
}

interface Transaction {
  request: ConfigureRequest;
  /** The ledger as it is stored while the job runs. */
  running: Ledger;
  start: ConfigureStart;
  /** The options as they were at the start. */
  options: Values;
  ledgerStatKey: string;
}

async function beginTransaction(request: ConfigureRequest): Promise<Transaction> {
  const { ledger, record, configureEnv, changes } = request;
  // The file system's clock dates the inputs, and it runs a little behind ours.
  const startedAtNs = BigInt(Date.now() - 20) * 1_000_000n;
  const running = applyEvents(ledger, { kind: "jobBegan", startedNs: `${startedAtNs}` });
  const ledgerFile = new Store(ledger.folder).path("ledger");
  const startedNs = exactStatOf(ledgerFile)?.ctimeNs ?? 0n;
  const ledgerStatKey = statKeyOf(ledgerFile);
  const start = await startOfConfigure(
    latestResult(record),
    changes,
    Number(startedNs) / 1e6,
    configureEnv.effective,
  );
  return { request, running, start, options: optionsOf(ledger, configureEnv.passed), ledgerStatKey };
}

/**
 * Writing to a deleted directory would bring back the options that the user has just thrown away. If it is being
 * configured anew already, its ledger is that of the new configure.
 */
function wasDeleted({ request, ledgerStatKey }: Transaction): boolean {
  const { folder } = request.ledger;
  return statKeyOf(new Store(folder).path("ledger")) !== ledgerStatKey && !hasJob(readLedger(folder));
}

function throwIfDeleted(transaction: Transaction): void {
  if (wasDeleted(transaction))
    throw jobError(`${transaction.request.title}: it was deleted during the configure`);
}

async function recordFailure(transaction: Transaction, run: CheckedRun): Promise<void> {
  const { request, start } = transaction;
  const { ledger, record, fingerprint } = request;
  const { good } = record;
  const result = await resultOfConfigure(start, request, run, good);
  throwIfDeleted(transaction);
  saveRecord(ledger.folder, { good, failed: { ...result, fingerprint } });
}

async function recordSuccess(transaction: Transaction, run: ConfigureRun): Promise<Reconfigured> {
  const { request, running, start, options } = transaction;
  const { ledger: before, configureEnv } = request;
  const { folder } = before;
  // If a `-C` script or a preset was edited during the configure, CMake may have read the old version.
  const edited = differingValues(options, optionsOf(before, configureEnv.passed)).length > 0;
  const events: DirEvent[] = [{ kind: "jobSucceeded", text: readText(cacheFile(folder)) ?? "" }];
  if (edited)
    events.push({ kind: "freshConfigureNeeded", reason: "its options changed during the last configure" });
  const preset = findPreset(before, configureEnv.passed);
  if (preset && !preset.isGone) events.push({ kind: "presetRead", preset: toStoredPreset(preset) });
  const ledger = events.reduce(next, running);
  const result = await resultOfConfigure(
    start,
    { ledger, configureEnv },
    run,
    run.isRerun ? request.record.good : null,
  );
  throwIfDeleted(transaction);
  saveRecord(folder, { good: result, failed: null });
  applyEvents(running, ...events);
  return {
    ledger,
    result,
    summary: [
      run.isRerun ? "reran CMake, since a fresh configure failed" : "configured afresh",
      ...describeChecks(run.checks),
    ],
    isRerun: run.isRerun,
    output: run.output,
  };
}

function rollBack(ledger: Ledger, wasInterrupted: boolean): void {
  restoreCache(ledger);
  // CMake detects the compilers again when these are gone, but drops the whole cache when they disagree with it.
  for (const folder of platformFolders(ledger.folder)) remove(folder);
  applyEvents(ledger, { kind: wasInterrupted ? "jobKilled" : "jobFailed" });
}

/** Throws an ExpectedError with CMake's own error. */
export async function reconfigure(request: ConfigureRequest, runner: Runner): Promise<Reconfigured> {
  const { folder } = request.ledger;
  const transaction = await beginTransaction(request);
  let wasInterrupted = false;
  try {
    const run = await cancellingWhen(
      () => wasDeleted(transaction),
      runner,
      (itsRunner) => runConfigure(request, itsRunner),
    );
    throwIfDeleted(transaction);
    const error = configureError(run, request.title);
    if (!error) return await recordSuccess(transaction, run);
    wasInterrupted = run.exit.kind === "cancelled";
    if (!wasInterrupted) await recordFailure(transaction, run);
    throw error;
  } catch (error) {
    if (!wasDeleted(transaction)) rollBack(transaction.running, wasInterrupted);
    // Our CMake may have written a cache into the deleted directory. One without UNSTALE_WORKSPACE is the user's.
    else if (readCache(folder)?.has("UNSTALE_WORKSPACE")) remove(cacheFile(folder));
    throw error;
  }
}
