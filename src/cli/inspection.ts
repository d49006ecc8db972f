// Works out a build directory's modified variables in this process, changing nothing of the directory's.

import { cacheFile } from "../cmake/cache.js";
import { absorbed } from "../cmake/edits.js";
import { settleDoubts } from "../cmake/inference.js";
import type { Runner } from "../cmake/invocation.js";
import { foundLedger, type Ledger, readLedger } from "../cmake/ledger.js";
import { type Comparison, compareWithDefaults } from "../cmake/origins.js";
import { settingOf, trackedBy } from "../cmake/premises.js";
import { readRecord, type Success } from "../cmake/record.js";
import { Scratch } from "../cmake/scratch.js";
import { remembering } from "../cmake/trials.js";
import { Snapshot } from "../env/snapshot.js";
import { track } from "../env/tracked.js";
import { runChild } from "../system/child.js";
import { type Environment, filterEnvironment, ownEnvironment } from "../system/environment.js";
import { readText } from "../system/files.js";
import type { Config } from "../workspace/config.js";
import type { Workspace } from "../workspace/paths.js";
import { lastGoodConfig } from "../workspace/reload.js";
import { progress } from "./terminal.js";

export interface Inspection extends Comparison {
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
        timeoutMs: jobTimeoutSeconds * 1000,
        signal,
        lock: null,
        onOutput,
      });
      return { exit, output };
    },
  };
}

/** The environment that the cache rests on, which need not be the caller's. Secrets are only in the snapshot. */
function recordedEnvironment(workspace: Workspace, { premises }: Success): Environment {
  const own = ownEnvironment();
  const published = { ...own, ...new Snapshot(workspace).read() };
  const tracked = track(premises.names, []);
  const values = Object.entries(premises.values).map(([name, value]) => [
    name,
    value.text ?? published[name] ?? "",
  ]);
  return {
    ...filterEnvironment(own, (name) => !tracked.has(name)),
    PATH: published.PATH ?? "",
    ...Object.fromEntries(values),
  };
}

export async function inspect(workspace: Workspace, folder: string): Promise<Inspection> {
  const config = lastGoodConfig(workspace);
  const text = readText(cacheFile(folder)) ?? "";
  const stored = readLedger(folder);
  const known = stored?.folder === folder && stored.stage !== "found" ? stored : null;
  // While a job is at work, the cache on disk may be anything; the baseline is the last good one.
  let ledger = !known
    ? foundLedger(folder, text)
    : known.writer.kind === "job"
      ? known
      : absorbed(known, text);
  const good = known && readRecord(folder).good;
  const env = good ? recordedEnvironment(workspace, good) : ownEnvironment();

  const interruption = new AbortController();
  const interrupt = (): void => interruption.abort();
  process.once("SIGINT", interrupt).once("SIGTERM", interrupt);
  const scratch = new Scratch(ledger, workspace.root, foregroundRunner(config, interruption.signal));
  try {
    const oracle = remembering(scratch, ledger, config.env.track);
    if (ledger.doubts.length > 0)
      ledger = await settleDoubts(ledger, { env, earlier: good ? env : {} }, oracle);
    const setting = settingOf(ledger, { env, callerEnv: env, config });
    const observations = good?.observations ?? null;
    const comparison = await compareWithDefaults(ledger, setting, observations, oracle);
    const tracked = trackedBy(observations, setting);
    return {
      ...comparison,
      ledger,
      values: filterEnvironment(setting.seen, (name) => name !== "PATH" && tracked.has(name)),
    };
  } finally {
    scratch.close();
    process.off("SIGINT", interrupt).off("SIGTERM", interrupt);
  }
}
