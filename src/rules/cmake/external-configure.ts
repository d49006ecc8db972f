// A configure that is not ours announces itself before it reads the project: one by hand, or CMake's own
// regeneration. Its options go into the ledger, and it learns the variables that the directory supplies.

import { latestAttempt, readRecord, type Success } from "../../cmake/configure/last-configure.js";
import { compare } from "../../cmake/configure/staleness.js";
import { cached, parseCache } from "../../cmake/formats/cmake-cache.js";
import { parseArguments } from "../../cmake/formats/command-line.js";
import { beforePreset, findPreset, presetEnvironment } from "../../cmake/formats/presets.js";
import { removeFastCheck } from "../../cmake/gate/fast-check-script.js";
import { chooseIncludeVariable } from "../../cmake/gate/project-include-variable.js";
import type { ConfigureEnv } from "../../cmake/inputs/configure-env.js";
import { configureEnvOf, trackedBy } from "../../cmake/inputs/configure-env.js";
import { clearedLedger, currentLedger } from "../../cmake/ledger/current-ledger.js";
import { applyOptions, blankLedger, type Ledger, readLedger, saveLedger } from "../../cmake/ledger/ledger.js";
import { definitions, multilineDefinitions } from "../../cmake/ledger/user-options.js";
import { analyseRerun } from "../../cmake/reuse/rerun-safety.js";
import type { Context, Rule } from "../../engine/rule.js";
import { readDotenv } from "../../env/dotenv.js";
import { toStoredValue } from "../../env/stored-value.js";
import { type Environment, filterEnvironment, valueIn } from "../../system/environment.js";
import { ancestry, commandLineOf, workingFolderOf } from "../../system/processes.js";
import { quoteCMake } from "../../system/quote.js";
import { shownPath } from "../../workspace/paths.js";
import { repairing } from "../../workspace/state-file.js";
import type { RuleKind } from "../rule-kind.js";
import { gatedFolder } from "./configure-rule.js";

/** The tracked values that this configure sees and the snapshot lacks. */
function oneOffValues(ledger: Ledger, context: Context, title: string): Environment {
  const { workspace } = context;
  const preset = findPreset(ledger.sourceDir, ledger.preset, context.callerEnv);
  const callerEnv = beforePreset(preset, context.callerEnv);
  const ofPreset = presetEnvironment(preset, callerEnv);
  const tracked = trackedBy(
    latestAttempt(readRecord(ledger.folder))?.observations ?? null,
    configureEnvOf(ledger, context),
  );
  let snapshot: Environment | null = null;
  try {
    snapshot = readDotenv(workspace.snapshotFile, "");
  } catch {
    // The status reports a bad snapshot. What it lacks cannot be told.
  }
  const known = snapshot;
  if (known === null) return {};
  return filterEnvironment(callerEnv, (name) => {
    if (name === "PATH" || !tracked.has(name) || valueIn(known, name) !== null) return false;
    if (valueIn(ofPreset, name) === callerEnv[name]) return false;
    const secret = toStoredValue(name, callerEnv[name] ?? "", callerEnv).text === null;
    if (secret) context.say(`${title}: ${name} is secret, so it is not kept; set it for builds too`);
    else if (ledger.defaults[name] !== callerEnv[name])
      context.say(`${title}: this ${name} now applies whenever it is unset`);
    return !secret;
  });
}

/** Whether it may leave something in the cache that the record does not account for. */
async function differsFromRecord(
  ledger: Ledger,
  configureEnv: ConfigureEnv,
  good: Success,
  context: Context,
): Promise<boolean> {
  const { changes, sources } = await compare(context.workspace, ledger, configureEnv, good);
  if (changes.some(({ kind }) => kind !== "file")) return true;
  const own = changes.filter(({ name }) => good.sources[name]?.own);
  // Afterwards, an edit of such a file would pass for the work of this configure.
  if (own.some(({ name }) => good.sources[name]?.stamp !== sources[name]?.stamp)) return true;
  return (
    changes.length > own.length && analyseRerun(good.observations, ledger).skeleton !== good.reach.skeleton
  );
}

/** Given another compiler, CMake drops the cache and starts again without PreLoad.cmake, and so without the gate. */
function changesCompiler(ledger: Ledger, good: Success | null): boolean {
  const cache = parseCache(ledger.lastCacheText);
  return definitions(ledger.choices).some(
    ({ name, value }) =>
      /^CMAKE_[A-Za-z]+_COMPILER$/.test(name) &&
      (good ? good.inputs.options[`option ${name}`]?.text !== value : cached(cache, name) !== value),
  );
}

/** Returns CMake code for the configure to run. */
async function announce(folder: string, context: Context, warn: (message: string) => void): Promise<string> {
  const { workspace, requester, callerEnv } = context;
  const cmake =
    requester.kind === "build" ? ancestry(requester.pid).find(({ name }) => /cmake/.test(name)) : undefined;
  if (!cmake) return "";
  const cwd = workingFolderOf(cmake.pid) ?? folder;
  const args = parseArguments(commandLineOf(cmake.pid)?.slice(1) ?? [], cwd);
  const stored = readLedger(folder, repairing(warn));
  const cleared = stored ? clearedLedger(stored) : blankLedger(folder, workspace.root);
  let ledger = currentLedger(workspace, folder, warn) ?? cleared;
  if (ledger.stage === "found") return "";

  // ccmake announces each of its passes, but applies its command line only once.
  const repeated = stored?.writer.kind === "cmake" && stored.writer.pid === cmake.pid;
  if (!args.regenerates && !repeated) {
    ledger = applyOptions(ledger, { ...args, cwd });
    ledger = {
      ...ledger,
      defaults: { ...ledger.defaults, ...oneOffValues(ledger, context, shownPath(workspace, folder)) },
    };
  }
  const configureEnv = configureEnvOf(ledger, context);
  const { good } = readRecord(folder);
  chooseIncludeVariable(ledger, good?.observations);
  const differs = good !== null && (await differsFromRecord(ledger, configureEnv, good, context));
  const freshConfigureReason = ledger.freshConfigureReason ?? (differs ? "it was configured by hand" : null);
  if (freshConfigureReason !== null) removeFastCheck(folder);
  const interactive = /ccmake|gui/.test(cmake.name);
  saveLedger({
    ...ledger,
    freshConfigureReason,
    writer: { kind: "cmake", pid: cmake.pid, startTicks: cmake.startTicks, interactive },
  });

  return [
    ...Object.entries(configureEnv.effective)
      .filter(([name, value]) => valueIn(callerEnv, name) !== value && /^\w+$/.test(name))
      .map(([name, value]) => `set(ENV{${name}} ${quoteCMake(value)})\n`),
    ...multilineDefinitions(ledger.choices).map(
      ({ name, value }) =>
        `if(DEFINED ${quoteCMake(`CACHE{${name}}`)})\n  set_property(CACHE ${quoteCMake(name)} PROPERTY VALUE ${quoteCMake(value)})\nendif()\n`,
    ),
    ...(changesCompiler(ledger, good) ? ["unset(CMAKE_PLATFORM_INFO_INITIALIZED CACHE)\n"] : []),
  ].join("");
}

export const CONFIGURING: RuleKind = {
  name: "configuring",
  rules: () => [],
  step(words, declarations) {
    const folder = gatedFolder(words, declarations);
    if (folder === null) return { rules: [] };
    let code = "";
    const rule: Rule = {
      id: `configuring:${folder}`,
      kind: "configure",
      title: shownPath(declarations.workspace, folder),
      inputs: { files: [], trees: [] },
      outputs: [],
      variables: [],
      background: false,
      async plan(context) {
        code = await announce(folder, context, declarations.warn);
        return { state: "fresh" };
      },
    };
    return { rules: [rule], answer: () => code };
  },
};
