// Making a build directory equal a fresh configure, by the cheapest way that is sure to:
//
//   rerun ──(the change reaches the cache)──> recall ──(nothing remembered holds)──> fresh
//
// It is a transaction. If it fails or is killed, the cache goes back to the ledger's lastCacheText.

import { differingValues, digestsOf, valuesOf } from "../../env/stored-value.js";
import { track } from "../../env/tracked-variables.js";
import { jobError } from "../../system/failure.js";
import { readText, remove, statOf } from "../../system/files.js";
import { fingerprint } from "../../system/hash.js";
import { cacheFile, readCache } from "../formats/cmake-cache.js";
import { findPreset, presetVariables } from "../formats/presets.js";
import { writeReload } from "../gate/install-gate.js";
import { chooseIncludeVariable } from "../gate/project-include-variable.js";
import {
  type Change,
  type ConfigureEnv,
  collectConfigureInputs,
  optionsOf,
} from "../inputs/configure-inputs.js";
import { recordSources, rescanSources, sourceFiles } from "../inputs/input-files.js";
import { outdateObjects, toolchainOf, toolsOf } from "../inputs/toolchain.js";
import { platformFolders, restoreCache } from "../ledger/cache-edits.js";
import { gateFile, type Ledger, saveLedger, withCacheText } from "../ledger/ledger.js";
import { multilineDefinitions, optionArguments } from "../ledger/user-options.js";
import { analyseRerun, type RerunAnalysis } from "../reuse/rerun-safety.js";
import { restoreConfigure, saveConfigure } from "../reuse/saved-configures.js";
import { originOf } from "../trace/file-origin.js";
import { mergeObservations, type Observations } from "../trace/observations.js";
import {
  type Attempt,
  type ConfigureRecord,
  latestAttempt,
  type Success,
  saveRecord,
} from "./last-configure.js";
import { type CMakeRun, configureError, ledgerArguments, type Runner, runCMake } from "./run-cmake.js";

export interface ConfigureRequest {
  ledger: Ledger;
  record: ConfigureRecord;
  configureEnv: ConfigureEnv;
  /** Since the last configure that succeeded. */
  changes: readonly Change[];
  /** Reuse nothing. */
  afresh: boolean;
  /** Stored with a failure, so that the same attempt is known again. */
  fingerprint: string;
  title: string;
}

export type Method = "rerun" | "recalled" | "fresh";

interface Result extends CMakeRun {
  method: Method;
  reach: RerunAnalysis | null;
}

function isRerunSafe(
  { changes, configureEnv }: ConfigureRequest,
  good: Success,
  reach: RerunAnalysis,
): boolean {
  const unseen = track(configureEnv.untracedNames, []);
  const shallow = (name: string): boolean =>
    !unseen.has(name) && good.reach.shallow.includes(name) && reach.shallow.includes(name);
  return (
    reach.skeleton === good.reach.skeleton &&
    changes.every(({ kind, name }) => kind === "file" || (kind === "variable" && shallow(name)))
  );
}

async function rerun(request: ConfigureRequest, earlier: Observations, runner: Runner): Promise<CMakeRun> {
  const { choices } = request.ledger;
  const args = optionArguments([
    ...choices.filter(({ kind }) => kind === "flag"),
    ...multilineDefinitions(choices),
  ]);
  const run = await runCMake(
    request.ledger,
    { args, env: request.configureEnv.effective, doing: "configuring" },
    runner,
  );
  return { ...run, observations: mergeObservations(earlier, run.observations) };
}

async function tryRerun(request: ConfigureRequest, runner: Runner): Promise<Result | null> {
  const { ledger, record } = request;
  const { good } = record;
  if (
    !good ||
    ledger.freshConfigureReason !== null ||
    !isRerunSafe(request, good, analyseRerun(good.observations, ledger))
  )
    return null;
  const run = await rerun(request, good.observations, runner);
  // The rerun may have taken a branch that reads more.
  const reach = analyseRerun(run.observations, ledger);
  return run.exit.kind !== "exited" || isRerunSafe(request, good, reach)
    ? { ...run, method: "rerun", reach }
    : null;
}

/** What the trace cannot tell about a configure. */
function memoryKey({ ledger, configureEnv }: ConfigureRequest): string {
  const unseen = valuesOf(configureEnv.effective, track(configureEnv.untracedNames, configureEnv.ignore));
  return fingerprint([digestsOf(optionsOf(ledger, configureEnv.passed)), digestsOf(unseen), ledger.cmake]);
}

async function tryRecall(request: ConfigureRequest, runner: Runner): Promise<Result | null> {
  const { ledger, configureEnv } = request;
  const recalled = restoreConfigure(gateFile(ledger.folder, "memory"), memoryKey(request), {
    ...ledger,
    env: configureEnv.effective,
  });
  if (!recalled) return null;
  const run = await rerun(request, recalled, runner);
  const reach = analyseRerun(run.observations, ledger);
  const holds = !configureError(run, "") && reach.skeleton === analyseRerun(recalled, ledger).skeleton;
  return holds || run.exit.kind !== "exited" ? { ...run, method: "recalled", reach } : null;
}

/** Some projects tell a first run by `if(NOT EXISTS .../CMakeCache.txt)`. */
function looksForCache(observations: Observations | undefined, ledger: Ledger): boolean {
  const own = observations?.listfiles.filter((file) => originOf(file, ledger) === "project") ?? [];
  return own.some((file) => /^[^#\n]*EXISTS[^)]*CMakeCache\.txt/m.test(readText(file) ?? ""));
}

async function configureAfresh(
  request: ConfigureRequest,
  runner: Runner,
  removeCache: boolean,
): Promise<Result> {
  const { ledger, configureEnv } = request;
  for (const folder of platformFolders(ledger.folder)) remove(folder);
  if (removeCache) remove(cacheFile(ledger.folder));
  const hadCache = statOf(cacheFile(ledger.folder)) !== null;
  const spared = presetVariables(
    findPreset(ledger.sourceDir, ledger.preset, configureEnv.passed),
    configureEnv.passed,
  );
  const wipe = [
    `-DUNSTALE_FROM_PRESET=${[...spared.keys()].join(";")}`,
    "-C",
    gateFile(ledger.buildDir, "wipe.cmake"),
  ];
  const args = [...wipe, ...ledgerArguments(ledger)];
  const run = await runCMake(ledger, { args, env: configureEnv.passed, doing: "configuring" }, runner);
  const again = hadCache && run.exit.kind === "exited" && looksForCache(run.observations, ledger);
  return again ? configureAfresh(request, runner, true) : { ...run, method: "fresh", reach: null };
}

async function configure(request: ConfigureRequest, runner: Runner): Promise<Result> {
  const { ledger } = request;
  const known = latestAttempt(request.record)?.observations;
  chooseIncludeVariable(ledger, known);
  const reused = request.afresh
    ? null
    : ((await tryRerun(request, runner)) ?? (await tryRecall(request, runner)));
  const result = reused ?? (await configureAfresh(request, runner, looksForCache(known, ledger)));
  const clashed = result.exit.kind === "exited" && chooseIncludeVariable(ledger, result.observations);
  return clashed ? configureAfresh(request, runner, looksForCache(result.observations, ledger)) : result;
}

function rollBack(ledger: Ledger, method: Method): void {
  restoreCache(ledger);
  // CMake detects the compilers again when these are gone, but drops the whole cache when they disagree with it.
  if (method !== "rerun") for (const folder of platformFolders(ledger.folder)) remove(folder);
  saveLedger({
    ...ledger,
    freshConfigureReason: method === "rerun" ? ledger.freshConfigureReason : "the last configure failed",
  });
}

/** Throws a Refusal with CMake's own error. */
export async function reconfigure(
  request: ConfigureRequest,
  runner: Runner,
): Promise<{ ledger: Ledger; method: Method; observations: Observations }> {
  const { ledger: before, record, configureEnv } = request;
  const { folder } = before;
  const recorded = latestAttempt(record)?.sources ?? {};
  // The file system's clock stamps the inputs, and it runs a little behind ours.
  saveLedger({ ...before, writer: { kind: "job", startedNs: `${BigInt(Date.now() - 20) * 1_000_000n}` } });
  const startedNs = statOf(gateFile(folder, "ledger"))?.ctimeNs ?? 0n;
  const atStart = await rescanSources(recorded);
  // Were these forgotten, a file that only a second run reads would be news after each of Ninja's reruns.
  const unrecorded = request.changes.flatMap(({ kind, name }) =>
    kind === "file" && !recorded[name] ? [name] : [],
  );
  const options = optionsOf(before, configureEnv.passed);

  const attemptOf = async (ledger: Ledger, observations: Observations): Promise<Attempt> => ({
    observations,
    inputs: collectConfigureInputs(ledger, configureEnv, { observations, tools: toolsOf(ledger) }),
    sources: await recordSources(ledger, [...sourceFiles(ledger, observations), ...unrecorded], {
      recorded,
      atStart,
      startedNs,
      renewed: observations.filesRenewed,
    }),
  });

  // To write anything then would bring back the options that the user has just thrown away.
  const wasDeleted = (): boolean => !statOf(gateFile(folder, "ledger"));
  let method: Method = "fresh";
  try {
    const result = await configure(request, runner);
    method = result.method;
    if (wasDeleted()) throw jobError(`${request.title}: it was deleted during the configure`);
    const error = configureError(result, request.title);
    if (error && result.exit.kind !== "cancelled") {
      const { good } = record;
      const observations = good
        ? mergeObservations(good.observations, result.observations)
        : result.observations;
      saveRecord(folder, {
        good,
        failed: { ...(await attemptOf(before, observations)), fingerprint: request.fingerprint },
      });
    }
    if (error) throw error;

    const { observations } = result;
    // A script or preset that was edited meanwhile must not pass for the one that CMake read.
    const overtaken = differingValues(options, optionsOf(before, configureEnv.passed)).length > 0;
    const ledger: Ledger = {
      ...withCacheText(before, readText(cacheFile(folder)) ?? ""),
      stage: "adopted",
      freshConfigureReason: overtaken ? "its options changed during the last configure" : null,
    };
    const attempt = await attemptOf(ledger, observations);
    const toolchain = toolchainOf(ledger, attempt.inputs);
    if (record.good && record.good.toolchain !== toolchain) outdateObjects(folder);
    // Likewise the skeleton is read from the files as they are now, which CMake may not have seen.
    const raced = Object.values(attempt.sources).some(({ races }) => races > 0);
    const reach = raced
      ? { skeleton: "", shallow: [] }
      : (result.reach ?? analyseRerun(observations, ledger));
    if (method === "fresh" && !raced && !overtaken) {
      const startedAt = Number(startedNs / 1_000_000n);
      saveConfigure(gateFile(folder, "memory"), memoryKey({ ...request, ledger }), {
        ...ledger,
        observations,
        env: configureEnv.effective,
        startedAt,
      });
    }
    saveRecord(folder, { good: { ...attempt, reach, toolchain }, failed: null });
    writeReload(ledger);
    saveLedger(ledger);
    return { ledger, method, observations };
  } catch (error) {
    if (!wasDeleted()) rollBack(before, method);
    // CMake has made the directory again. A cache without our mark is from the user's next configure.
    else if (readCache(folder)?.has("UNSTALE_WORKSPACE")) remove(cacheFile(folder));
    throw error;
  }
}
