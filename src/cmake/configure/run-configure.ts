// A fresh configure of an existing build directory. The cache of checks is what makes it cheap.

import path from "node:path";
import { jobError } from "../../system/failure.js";
import { readText, remove, statOf } from "../../system/files.js";
import { gateFile, platformFolders } from "../build-dir/layout.js";
import type { BuildPaths, Ledger } from "../build-dir/ledger.js";
import type { Runner } from "../build-dir/runner.js";
import { type CheckedRun, checkModeOf } from "../checks/cached-run.js";
import { cacheFile } from "../formats/cmake-cache.js";
import { findPreset, presetVariables } from "../formats/presets.js";
import { chooseIncludeVariable } from "../gate/project-include-variable.js";
import { originOf } from "../reads/file-origin.js";
import type { Observations } from "../reads/observations.js";
import type { DiscardRun } from "../reads/observed-run.js";
import type { ConfigureEnv } from "./inputs/configure-env.js";
import type { Change } from "./inputs/configure-inputs.js";
import { type ConfigureRecord, latestResult } from "./last-configure.js";
import { ledgerArguments, runCMake } from "./run-cmake.js";

export interface ConfigureRequest {
  ledger: Ledger;
  record: ConfigureRecord;
  configureEnv: ConfigureEnv;
  /** Since the last configure that succeeded. */
  changes: readonly Change[];
  /** For `sync --fresh`: reuse no cached check, and let fetched dependencies update. */
  forced: boolean;
  /** Stored with a failure, so that the daemon does not repeat the configure for the same inputs. */
  fingerprint: string;
  title: string;
  discard?: DiscardRun | undefined;
}

/** In CMakeFiles. CMake only appends to its logs, and FortranCInterface skips its checks while it has its old answer. */
const NOT_IN_NEW_DIRECTORY = [
  "CMakeConfigureLog.yaml",
  "CMakeOutput.log",
  "CMakeError.log",
  "FortranCInterface",
];

/** Some projects tell a first run by `if(NOT EXISTS .../CMakeCache.txt)`. */
function looksForCache(observations: Observations | undefined, paths: BuildPaths): boolean {
  const ofProject = observations?.listfiles.filter((file) => originOf(file, paths) === "project") ?? [];
  return ofProject.some((file) => /^[^#\n]*EXISTS[^)]*CMakeCache\.txt/m.test(readText(file) ?? ""));
}

async function configureFromScratch(
  request: ConfigureRequest,
  runner: Runner,
  removeCache: boolean,
): Promise<CheckedRun> {
  const { ledger, configureEnv } = request;
  for (const folder of platformFolders(ledger.folder)) remove(folder);
  for (const name of NOT_IN_NEW_DIRECTORY) remove(path.join(ledger.folder, "CMakeFiles", name));
  if (removeCache) remove(cacheFile(ledger.folder));
  const fromPreset = presetVariables(findPreset(ledger, configureEnv.passed), configureEnv.passed);
  const wipe = [
    `-DUNSTALE_FROM_PRESET=${[...fromPreset.keys()].join(";")}`,
    "-C",
    gateFile(ledger.buildDir, "wipe.cmake"),
  ];
  const args = [...wipe, ...ledgerArguments(ledger)];
  return runCMake(
    ledger,
    {
      args,
      // With this, integrations/gate/fetch/ lets CMake update a dependency that follows a branch.
      env: { ...configureEnv.passed, ...(request.forced && { UNSTALE_UPDATE: "1" }) },
      doing: "configuring",
      checks: checkModeOf(configureEnv.config, request.forced),
      discard: request.discard,
    },
    runner,
  );
}

/**
 * Configures again, once for each reason, if the project looks for CMakeCache.txt, sets the variable by which the
 * gate is included, or had a check fail for lack of memory or disk space.
 */
export async function runConfigure(request: ConfigureRequest, runner: Runner): Promise<CheckedRun> {
  const { ledger, title } = request;
  const known = latestResult(request.record)?.observations;
  chooseIncludeVariable(ledger, known);
  const done = { removesCache: looksForCache(known, ledger), movedGate: false, metAccident: false };
  for (;;) {
    const hadCache = !done.removesCache && statOf(cacheFile(ledger.folder)) !== null;
    const run = await configureFromScratch(request, runner, done.removesCache);
    if (run.exit.kind !== "exited") return run;
    if (hadCache && looksForCache(run.observations, ledger)) done.removesCache = true;
    else if (!done.movedGate && chooseIncludeVariable(ledger, run.observations)) done.movedGate = true;
    else if (run.accident === null) return run;
    else if (!done.metAccident) done.metAccident = true;
    else
      throw jobError(
        `${title}: a check has no answer, since ${run.accident}; free some memory or disk space, and build again`,
      );
    request.discard?.(run);
  }
}
