// Making a build directory equal a fresh configure, by the cheapest way that is sure to:
//
//   rerun ──(the change reaches the cache)──> recall ──(nothing remembered holds)──> fresh
//
// It is a transaction. If it fails or is killed, the cache goes back to the ledger's lastCacheText.

import { digestsOf, valuesOf } from "../../env/stored-value.js";
import { track } from "../../env/tracked-variables.js";
import { readText, remove, statOf } from "../../system/files.js";
import { fingerprint } from "../../system/hash.js";
import { gateFile, platformFolders } from "../build-dir/layout.js";
import { cacheFile } from "../formats/cmake-cache.js";
import { findPreset, presetVariables } from "../formats/presets.js";
import { chooseIncludeVariable } from "../gate/project-include-variable.js";
import type { ConfigureEnv } from "../inputs/configure-env.js";
import { type Change, optionsOf } from "../inputs/configure-inputs.js";
import type { Ledger } from "../ledger/ledger.js";
import { multilineDefinitions, optionArguments } from "../ledger/user-options.js";
import { analyseRerun, type RerunAnalysis } from "../reuse/rerun-safety.js";
import { restoreConfigure, saveConfigure } from "../reuse/saved-configures.js";
import { originOf } from "../trace/file-origin.js";
import { mergeObservations, type Observations } from "../trace/observations.js";
import type { CMakeRun, Runner } from "../trace/traced-run.js";
import { type ConfigureRecord, latestAttempt, type Success } from "./last-configure.js";
import { configureError, ledgerArguments, runCMake } from "./run-cmake.js";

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

export interface ConfigureResult extends CMakeRun {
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

async function tryRerun(request: ConfigureRequest, runner: Runner): Promise<ConfigureResult | null> {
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

async function tryRecall(request: ConfigureRequest, runner: Runner): Promise<ConfigureResult | null> {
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
): Promise<ConfigureResult> {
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

export async function runConfigure(request: ConfigureRequest, runner: Runner): Promise<ConfigureResult> {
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

/** Stores what lets a later configure be cheaper. `raced` tells that an input changed during this one. */
export function saveForReuse(
  request: ConfigureRequest,
  result: ConfigureResult,
  { raced, startedNs }: { raced: boolean; startedNs: bigint },
): RerunAnalysis {
  const { ledger, configureEnv } = request;
  const { observations } = result;
  // The analysis reads the files as they are now, which CMake may not have seen.
  if (raced) return { skeleton: "", shallow: [] };
  if (result.method === "fresh" && ledger.freshConfigureReason === null) {
    saveConfigure(gateFile(ledger.folder, "memory"), memoryKey(request), {
      ...ledger,
      observations,
      env: configureEnv.effective,
      startedAt: Number(startedNs / 1_000_000n),
    });
  }
  return result.reach ?? analyseRerun(observations, ledger);
}
