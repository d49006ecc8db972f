// A configure as a transaction: if it fails or is killed, the cache goes back to the last good one.

import { differingValues, type Values } from "../../env/stored-value.js";
import { jobError } from "../../system/failure.js";
import { readText, remove, statOf } from "../../system/files.js";
import { gateFile, platformFolders } from "../build-dir/layout.js";
import { cacheFile, readCache } from "../formats/cmake-cache.js";
import { writeReload } from "../gate/install-gate.js";
import { optionsOf } from "../inputs/configure-inputs.js";
import { outdateObjects, toolchainOf } from "../inputs/toolchain.js";
import { restoreCache } from "../ledger/cache-edits.js";
import type { Ledger } from "../ledger/ledger.js";
import { saveLedger, withCacheText } from "../ledger/ledger.js";
import { mergeObservations } from "../trace/observations.js";
import type { Runner } from "../trace/traced-run.js";
import { latestAttempt, saveRecord } from "./last-configure.js";
import { configureError } from "./run-cmake.js";
import type { ConfigureRequest, ConfigureResult, Method } from "./run-configure.js";
import { runConfigure, saveForReuse } from "./run-configure.js";
import type { Attempt, AttemptStart } from "./staleness.js";
import { beginAttempt, finishAttempt } from "./staleness.js";

export interface Reconfigured {
  ledger: Ledger;
  attempt: Attempt;
  /** How it was done, for `unstale why`. */
  summary: string[];
  /** What CMake printed. */
  output: string;
}

interface Transaction {
  request: ConfigureRequest;
  start: AttemptStart;
  /** The options as they were at the start. */
  options: Values;
}

const METHODS: Readonly<Record<Method, string>> = {
  rerun: "reran CMake, since the change reaches no cached result",
  recalled: "restored a remembered configure",
  fresh: "configured afresh",
};

async function beginTransaction(request: ConfigureRequest): Promise<Transaction> {
  const { ledger, record, configureEnv, changes } = request;
  // The file system's clock stamps the inputs, and it runs a little behind ours.
  saveLedger({ ...ledger, writer: { kind: "job", startedNs: `${BigInt(Date.now() - 20) * 1_000_000n}` } });
  const startedNs = statOf(gateFile(ledger.folder, "ledger"))?.ctimeNs ?? 0n;
  const start = await beginAttempt(latestAttempt(record), changes, startedNs);
  return { request, start, options: optionsOf(ledger, configureEnv.passed) };
}

async function recordFailure({ request, start }: Transaction, result: ConfigureResult): Promise<void> {
  const { ledger, record, configureEnv, fingerprint } = request;
  const { good } = record;
  const observations = good ? mergeObservations(good.observations, result.observations) : result.observations;
  const attempt = await finishAttempt(start, ledger, configureEnv, observations);
  saveRecord(ledger.folder, { good, failed: { ...attempt, fingerprint } });
}

async function recordSuccess(transaction: Transaction, result: ConfigureResult): Promise<Reconfigured> {
  const { request, start, options } = transaction;
  const { ledger: before, record, configureEnv } = request;
  const { folder } = before;
  // A script or preset that was edited meanwhile must not pass for the one that CMake read.
  const edited = differingValues(options, optionsOf(before, configureEnv.passed)).length > 0;
  const ledger: Ledger = {
    ...withCacheText(before, readText(cacheFile(folder)) ?? ""),
    stage: "adopted",
    freshConfigureReason: edited ? "its options changed during the last configure" : null,
  };
  const attempt = await finishAttempt(start, ledger, configureEnv, result.observations);
  const toolchain = toolchainOf(ledger, attempt.inputs);
  if (record.good && record.good.toolchain !== toolchain) outdateObjects(folder);
  const raced = Object.values(attempt.sources).some(({ races }) => races > 0);
  const reach = saveForReuse({ ...request, ledger }, result, { raced, startedNs: start.startedNs });
  saveRecord(folder, { good: { ...attempt, reach, toolchain }, failed: null });
  writeReload(ledger);
  saveLedger(ledger);
  return { ledger, attempt, summary: [METHODS[result.method]], output: result.output };
}

function rollBack(ledger: Ledger, method: Method): void {
  restoreCache(ledger);
  // CMake detects the compilers again when these are gone, but drops the whole cache when they disagree with it.
  if (method !== "rerun") for (const folder of platformFolders(ledger.folder)) remove(folder);
  const reason = method === "rerun" ? ledger.freshConfigureReason : "the last configure failed";
  saveLedger({ ...ledger, freshConfigureReason: reason });
}

/** Throws an ExpectedError with CMake's own error. */
export async function reconfigure(request: ConfigureRequest, runner: Runner): Promise<Reconfigured> {
  const { folder } = request.ledger;
  const transaction = await beginTransaction(request);
  // Writing to a deleted directory would bring back the options that the user has just thrown away.
  const wasDeleted = (): boolean => !statOf(gateFile(folder, "ledger"));
  let method: Method = "fresh";
  try {
    const result = await runConfigure(request, runner);
    method = result.method;
    if (wasDeleted()) throw jobError(`${request.title}: it was deleted during the configure`);
    const error = configureError(result, request.title);
    if (!error) return await recordSuccess(transaction, result);
    if (result.exit.kind !== "cancelled") await recordFailure(transaction, result);
    throw error;
  } catch (error) {
    if (!wasDeleted()) rollBack(request.ledger, method);
    // CMake has made the directory again. A cache without our mark is from the user's next configure.
    else if (readCache(folder)?.has("UNSTALE_WORKSPACE")) remove(cacheFile(folder));
    throw error;
  }
}
