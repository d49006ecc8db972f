// Where a fresh configure fails, CMake's own rerun may still work. The usual cause is a step that must run only once,
// such as unpacking an archive, and that the project guards with a cache entry.

import { remove, statOf, writeAtomic, writeIfChanged } from "../../system/files.js";
import { succeeded } from "../../system/process/run-child.js";
import { gateFile, platformFolders } from "../build-dir/layout.js";
import type { Runner } from "../build-dir/runner.js";
import { Store } from "../build-dir/store.js";
import { type CheckedRun, checkModeOf } from "../checks/cached-run.js";
import {
  type Cache,
  cacheFile,
  type Entry,
  formatEntry,
  parseCache,
  readCache,
} from "../formats/cmake-cache.js";
import { mergeObservations } from "../reads/observations.js";
import type { DiscardRun } from "../reads/observed-run.js";
import { CleanConfigure, rerunReversibly } from "./leftovers/clean-configure.js";
import { ledgerArguments, runCMake } from "./run-cmake.js";
import { type ConfigureRequest, runConfigure } from "./run-configure.js";

export interface ConfigureRun extends CheckedRun {
  isRerun: boolean;
}

function silenced(runner: Runner): Runner {
  return {
    progress: (message) => runner.progress(message),
    run: (command, options = {}) =>
      runner.run(command, {
        ...options,
        filter(text, stream) {
          options.filter?.(text, stream);
          return "";
        },
      }),
  };
}

/**
 * The cache for a rerun under new variables, options or tools, which the old cache would hide. It has what the fresh
 * configure found before it failed, and the project's old entries for the rest. So new CFLAGS take effect, and a compiler
 * that does not work still fails. The project's old switches win, since a guard may be one that starts as OFF.
 */
function mergedCacheText(old: Cache, partial: Cache): string {
  const kept = [...old.values()].filter(
    ({ name, type }) => !name.startsWith("CMAKE_") && (type === "BOOL" || !partial.has(name)),
  );
  const entries = new Map([...partial, ...kept.map((entry) => [entry.name, entry] as const)]);
  const lines = (entry: Entry): string =>
    `//${entry.help.replaceAll("\n", "\n//\\n")}\n${formatEntry(entry)}\n`;
  return [...entries.values()].map(lines).join("");
}

function rerun({ ledger, configureEnv, changes }: ConfigureRequest, runner: Runner): Promise<CheckedRun> {
  const { folder, lastCacheText } = ledger;
  const onlyEdits = changes.every(({ kind }) => kind === "file");
  const partial = readCache(folder) ?? new Map();
  writeAtomic(
    cacheFile(folder),
    onlyEdits ? lastCacheText : mergedCacheText(parseCache(lastCacheText), partial),
  );
  for (const detected of platformFolders(folder)) remove(detected);
  const checks = checkModeOf(configureEnv.config, false);
  return runCMake(
    ledger,
    { args: ledgerArguments(ledger), env: configureEnv.passed, doing: "rerunning CMake", checks },
    runner,
  );
}

function configureCleanly(request: ConfigureRequest, runner: Runner): Promise<CheckedRun> {
  const { ledger, configureEnv } = request;
  const configure = (discard?: DiscardRun): Promise<CheckedRun> =>
    runConfigure({ ...request, discard }, runner);
  if (configureEnv.config.removeLeftovers) return new CleanConfigure(ledger).run(configure);
  new Store(ledger.folder).remove("written");
  return configure();
}

/** The user sees the output of one of the two runs: the rerun's if the last configure needed one too. */
export async function configureOrRerun(request: ConfigureRequest, runner: Runner): Promise<ConfigureRun> {
  const { ledger, forced } = request;
  const marker = gateFile(ledger.folder, "needs-rerun");
  const mayRerun = !forced && ledger.lastCacheText !== "";
  const expectsRerun = mayRerun && statOf(marker) !== null;
  const fresh = await configureCleanly(request, expectsRerun ? silenced(runner) : runner);
  if (succeeded(fresh.exit)) remove(marker);
  if (succeeded(fresh.exit) || fresh.exit.kind !== "exited" || !mayRerun) return { ...fresh, isRerun: false };

  const again = await rerunReversibly(ledger, () => rerun(request, expectsRerun ? runner : silenced(runner)));
  const isRerun = succeeded(again.exit);
  if (isRerun) writeIfChanged(marker, "");
  // A rerun skips what the cache holds, but the result still depends on what those steps read.
  const reads = {
    observations: mergeObservations(fresh.observations, again.observations),
    accesses: [...fresh.accesses, ...again.accesses],
    written: [...fresh.written, ...again.written],
  };
  const reported = isRerun || expectsRerun || again.exit.kind !== "exited" ? again : fresh;
  return { ...reported, ...reads, isRerun };
}
