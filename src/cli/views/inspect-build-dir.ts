// Works out a build directory's modified variables in this process, changing nothing of the directory's.

import { inferUserOptions } from "../../cmake/adopt/infer-options.js";
import { withScratchCache } from "../../cmake/adopt/scratch-cache.js";
import { Scratch } from "../../cmake/adopt/scratch-configure.js";
import { compareWithDefaults, type DefaultsComparison } from "../../cmake/adopt/variable-origins.js";
import { hasJob, isFound, type Ledger, next } from "../../cmake/build-dir/ledger.js";
import type { Runner } from "../../cmake/build-dir/runner.js";
import { readLedger } from "../../cmake/build-dir/store.js";
import { checkModeOf } from "../../cmake/checks/cached-run.js";
import { withPresentCache } from "../../cmake/configure/current-ledger.js";
import { lastRequestEnvOf } from "../../cmake/configure/environment/directory-env.js";
import { configureEnvOf, trackedBy } from "../../cmake/configure/inputs/configure-env.js";
import { readRecord } from "../../cmake/configure/last-configure.js";
import type { ConfigureResult } from "../../cmake/configure/recorded-disk.js";
import { cacheFile, learnCacheSecrets } from "../../cmake/formats/cmake-cache.js";
import type { Config } from "../../config/config-types.js";
import { loadConfig } from "../../config/live-config.js";
import { Snapshot } from "../../env/snapshot.js";
import { track } from "../../env/tracked-variables.js";
import { type Environment, filterEnvironment, ownEnvironment } from "../../system/environment.js";
import { readText } from "../../system/files.js";
import { runChild } from "../../system/process/run-child.js";
import type { Workspace } from "../../workspace/paths.js";
import { progress, say } from "../terminal/output.js";

export interface InspectedOptions extends DefaultsComparison {
  ledger: Ledger;
  /** The tracked variables that were set when it was configured. */
  values: Environment;
}

function foregroundRunner({ jobTimeoutSeconds }: Config, signal: AbortSignal): Runner {
  return {
    progress,
    async run(command, { filter } = {}) {
      let output = "";
      const onOutput = (text: string, stream: "stdout" | "stderr"): void => {
        output += filter ? filter(text, stream) : text;
      };
      const exit = await runChild(command, {
        timeoutMs: (jobTimeoutSeconds ?? Infinity) * 1000,
        signal,
        lock: null,
        onOutput,
      });
      return { exit, output };
    },
  };
}

/** The environment of the last configure, which need not be the caller's. Secrets come from the snapshot or the caller. */
function recordedEnvironment(workspace: Workspace, folder: string, { inputs }: ConfigureResult): Environment {
  const own = ownEnvironment();
  const published = { ...own, ...new Snapshot(workspace).read(), ...lastRequestEnvOf(folder) };
  const tracked = track(inputs.names, []);
  const values = Object.entries(inputs.values).map(([name, value]) => [
    name,
    value.text ?? published[name] ?? "",
  ]);
  return {
    ...filterEnvironment(own, (name) => !tracked.has(name)),
    PATH: published.PATH ?? "",
    ...Object.fromEntries(values),
  };
}

export async function inspect(workspace: Workspace, folder: string): Promise<InspectedOptions> {
  const { config } = await loadConfig(workspace);
  learnCacheSecrets(folder);
  const text = readText(cacheFile(folder)) ?? "";
  const stored = readLedger(folder);
  const known = stored?.folder === folder && !isFound(stored) ? stored : null;
  // While a job is at work, the cache on disk may be anything, so the ledger's copy stands in for it.
  let ledger = known && hasJob(known) ? known : withPresentCache(folder, known, text);
  const good = known && readRecord(folder).good;
  const env = good ? recordedEnvironment(workspace, folder, good) : ownEnvironment();

  const interruption = new AbortController();
  const interrupt = (): void => interruption.abort();
  process.once("SIGINT", interrupt).once("SIGTERM", interrupt);
  const runner = foregroundRunner(config, interruption.signal);
  const scratch = new Scratch(ledger, workspace.root, runner, checkModeOf(config, false));
  try {
    const cachedScratch = withScratchCache(scratch, ledger, config.env.track);
    if (ledger.unclassifiedEntries.length > 0)
      ledger = next(ledger, {
        kind: "optionsInferred",
        options: await inferUserOptions(ledger, { env, earlier: good ? env : {}, say }, cachedScratch),
      });
    const configureEnv = configureEnvOf(ledger, { env, callerEnv: env, config });
    const observations = good?.observations ?? null;
    const comparison = await compareWithDefaults(ledger, configureEnv, observations, cachedScratch);
    const tracked = trackedBy(observations, configureEnv);
    return {
      ...comparison,
      ledger,
      values: filterEnvironment(configureEnv.effective, (name) => name !== "PATH" && tracked.has(name)),
    };
  } finally {
    scratch.close(say);
    process.off("SIGINT", interrupt).off("SIGTERM", interrupt);
  }
}
