// Making a build directory equal a fresh configure, by the cheapest way that is sure to:
//
//   rerun ──(the change reaches the cache)──> recall ──(nothing remembered holds)──> fresh
//
// It is a transaction. If it fails or is killed, the cache goes back to the ledger's baseline.

import { differingValues, sealsOf, valuesOf } from "../../env/stored-value.js";
import { track } from "../../env/tracked-variables.js";
import { jobError } from "../../system/failure.js";
import { readText, remove, statOf } from "../../system/files.js";
import { fingerprint } from "../../system/hash.js";
import { cacheFile, readCache } from "../formats/cmake-cache.js";
import { findPreset, presetVariables } from "../formats/presets.js";
import { writeReload } from "../gate/install-gate.js";
import { chooseHinge } from "../gate/project-include-variable.js";
import { type Change, optionsOf, premisesOf, type Setting } from "../inputs/configure-inputs.js";
import { lookAgain, recordSources, sourceFiles } from "../inputs/input-files.js";
import { outdateObjects, toolchainOf, toolsOf } from "../inputs/toolchain.js";
import { platformFolders, restoreCache } from "../ledger/cache-edits.js";
import { gateFile, type Ledger, rebased, saveLedger } from "../ledger/ledger.js";
import { choiceArguments, multilineDefinitions } from "../ledger/user-options.js";
import { analyseReach, type Reach } from "../reuse/rerun-safety.js";
import { recall, remember } from "../reuse/saved-configures.js";
import { authorOf } from "../trace/file-origin.js";
import { mergeObservations, type Observations } from "../trace/observations.js";
import {
  type Attempt,
  type ConfigureRecord,
  latestAttempt,
  type Success,
  saveRecord,
} from "./last-configure.js";
import { type Invocation, invoke, ledgerArguments, type Runner, refusalOf } from "./run-cmake.js";

export interface Reconfigure {
  ledger: Ledger;
  record: ConfigureRecord;
  setting: Setting;
  /** Since the last configure that succeeded. */
  changes: readonly Change[];
  /** Reuse nothing. */
  afresh: boolean;
  /** Stored with a failure, so that the same attempt is known again. */
  fingerprint: string;
  title: string;
}

export type Method = "rerun" | "recalled" | "fresh";

interface Result extends Invocation {
  method: Method;
  reach: Reach | null;
}

function withinReach({ changes, setting }: Reconfigure, good: Success, reach: Reach): boolean {
  const unseen = track(setting.unseen, []);
  const shallow = (name: string): boolean =>
    !unseen.has(name) && good.reach.shallow.includes(name) && reach.shallow.includes(name);
  return (
    reach.skeleton === good.reach.skeleton &&
    changes.every(({ kind, name }) => kind === "file" || (kind === "variable" && shallow(name)))
  );
}

async function rerun(order: Reconfigure, earlier: Observations, runner: Runner): Promise<Invocation> {
  const { choices } = order.ledger;
  const args = choiceArguments([
    ...choices.filter(({ kind }) => kind === "flag"),
    ...multilineDefinitions(choices),
  ]);
  const run = await invoke(order.ledger, { args, env: order.setting.seen, doing: "configuring" }, runner);
  return { ...run, observations: mergeObservations(earlier, run.observations) };
}

async function tryRerun(order: Reconfigure, runner: Runner): Promise<Result | null> {
  const { ledger, record } = order;
  const { good } = record;
  if (!good || ledger.spoiled !== null || !withinReach(order, good, analyseReach(good.observations, ledger)))
    return null;
  const run = await rerun(order, good.observations, runner);
  // The rerun may have taken a branch that reads more.
  const reach = analyseReach(run.observations, ledger);
  return run.exit.kind !== "exited" || withinReach(order, good, reach)
    ? { ...run, method: "rerun", reach }
    : null;
}

/** What the trace cannot tell about a configure. */
function memoryKey({ ledger, setting }: Reconfigure): string {
  const unseen = valuesOf(setting.seen, track(setting.unseen, setting.ignore));
  return fingerprint([sealsOf(optionsOf(ledger, setting.given)), sealsOf(unseen), ledger.cmake]);
}

async function tryRecall(order: Reconfigure, runner: Runner): Promise<Result | null> {
  const { ledger, setting } = order;
  const recalled = recall(gateFile(ledger.folder, "memory"), memoryKey(order), {
    ...ledger,
    env: setting.seen,
  });
  if (!recalled) return null;
  const run = await rerun(order, recalled, runner);
  const reach = analyseReach(run.observations, ledger);
  const holds = !refusalOf(run, "") && reach.skeleton === analyseReach(recalled, ledger).skeleton;
  return holds || run.exit.kind !== "exited" ? { ...run, method: "recalled", reach } : null;
}

/** Some projects tell a first run by `if(NOT EXISTS .../CMakeCache.txt)`. */
function looksForCache(observations: Observations | undefined, ledger: Ledger): boolean {
  const own = observations?.listfiles.filter((file) => authorOf(file, ledger) === "project") ?? [];
  return own.some((file) => /^[^#\n]*EXISTS[^)]*CMakeCache\.txt/m.test(readText(file) ?? ""));
}

async function configureAfresh(order: Reconfigure, runner: Runner, removeCache: boolean): Promise<Result> {
  const { ledger, setting } = order;
  for (const folder of platformFolders(ledger.folder)) remove(folder);
  if (removeCache) remove(cacheFile(ledger.folder));
  const hadCache = statOf(cacheFile(ledger.folder)) !== null;
  const spared = presetVariables(findPreset(ledger.sourceDir, ledger.preset, setting.given), setting.given);
  const wipe = [
    `-DUNSTALE_FROM_PRESET=${[...spared.keys()].join(";")}`,
    "-C",
    gateFile(ledger.buildDir, "wipe.cmake"),
  ];
  const args = [...wipe, ...ledgerArguments(ledger)];
  const run = await invoke(ledger, { args, env: setting.given, doing: "configuring" }, runner);
  const again = hadCache && run.exit.kind === "exited" && looksForCache(run.observations, ledger);
  return again ? configureAfresh(order, runner, true) : { ...run, method: "fresh", reach: null };
}

async function configure(order: Reconfigure, runner: Runner): Promise<Result> {
  const { ledger } = order;
  const known = latestAttempt(order.record)?.observations;
  chooseHinge(ledger, known);
  const reused = order.afresh ? null : ((await tryRerun(order, runner)) ?? (await tryRecall(order, runner)));
  const result = reused ?? (await configureAfresh(order, runner, looksForCache(known, ledger)));
  const clashed = result.exit.kind === "exited" && chooseHinge(ledger, result.observations);
  return clashed ? configureAfresh(order, runner, looksForCache(result.observations, ledger)) : result;
}

function rollBack(ledger: Ledger, method: Method): void {
  restoreCache(ledger);
  // CMake detects the compilers again when these are gone, but drops the whole cache when they disagree with it.
  if (method !== "rerun") for (const folder of platformFolders(ledger.folder)) remove(folder);
  saveLedger({ ...ledger, spoiled: method === "rerun" ? ledger.spoiled : "the last configure failed" });
}

/** Throws a Refusal with CMake's own error. */
export async function reconfigure(
  order: Reconfigure,
  runner: Runner,
): Promise<{ ledger: Ledger; method: Method; observations: Observations }> {
  const { ledger: before, record, setting } = order;
  const { folder } = before;
  const recorded = latestAttempt(record)?.sources ?? {};
  // The file system's clock stamps the inputs, and it runs a little behind ours.
  saveLedger({ ...before, writer: { kind: "job", startedNs: `${BigInt(Date.now() - 20) * 1_000_000n}` } });
  const startedNs = statOf(gateFile(folder, "ledger"))?.ctimeNs ?? 0n;
  const atStart = await lookAgain(recorded);
  // Were these forgotten, a file that only a second run reads would be news after each of Ninja's reruns.
  const unrecorded = order.changes.flatMap(({ kind, name }) =>
    kind === "file" && !recorded[name] ? [name] : [],
  );
  const options = optionsOf(before, setting.given);

  const attemptOf = async (ledger: Ledger, observations: Observations): Promise<Attempt> => ({
    observations,
    premises: premisesOf(ledger, setting, { observations, tools: toolsOf(ledger) }),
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
    const result = await configure(order, runner);
    method = result.method;
    if (wasDeleted()) throw jobError(`${order.title}: it was deleted during the configure`);
    const refusal = refusalOf(result, order.title);
    if (refusal && result.exit.kind !== "cancelled") {
      const { good } = record;
      const observations = good
        ? mergeObservations(good.observations, result.observations)
        : result.observations;
      saveRecord(folder, {
        good,
        failed: { ...(await attemptOf(before, observations)), fingerprint: order.fingerprint },
      });
    }
    if (refusal) throw refusal;

    const { observations } = result;
    // A script or preset that was edited meanwhile must not pass for the one that CMake read.
    const overtaken = differingValues(options, optionsOf(before, setting.given)).length > 0;
    const ledger: Ledger = {
      ...rebased(before, readText(cacheFile(folder)) ?? ""),
      stage: "adopted",
      spoiled: overtaken ? "its options changed during the last configure" : null,
    };
    const attempt = await attemptOf(ledger, observations);
    const toolchain = toolchainOf(ledger, attempt.premises);
    if (record.good && record.good.toolchain !== toolchain) outdateObjects(folder);
    // Likewise the skeleton is read from the files as they are now, which CMake may not have seen.
    const raced = Object.values(attempt.sources).some(({ races }) => races > 0);
    const reach = raced
      ? { skeleton: "", shallow: [] }
      : (result.reach ?? analyseReach(observations, ledger));
    if (method === "fresh" && !raced && !overtaken) {
      const startedAt = Number(startedNs / 1_000_000n);
      remember(gateFile(folder, "memory"), memoryKey({ ...order, ledger }), {
        ...ledger,
        observations,
        env: setting.seen,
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
