// A build directory as it is now, and how that differs from its last configure.

import path from "node:path";
import { type Environment, searchFolders, valueIn } from "../../system/environment.js";
import { usageError } from "../../system/failure.js";
import { readText, statOf } from "../../system/files.js";
import { shownPath, type Workspace } from "../../workspace/paths.js";
import { formerPlace } from "../build-dir/relocation.js";
import { cacheFile, parseCache } from "../formats/cmake-cache.js";
import { preloadFile, writeReload } from "../gate/install-gate.js";
import {
  type Change,
  type ConfigureEnv,
  type ConfigureInputs,
  collectConfigureInputs,
  inputChanges,
} from "../inputs/configure-inputs.js";
import {
  changedSources,
  newSources,
  replyFiles,
  rescanSources,
  type Sources,
} from "../inputs/input-files.js";
import { applyCacheEdits, undoInterruptedJob } from "../ledger/cache-edits.js";
import { blankLedger, foundLedger, type Ledger, readLedger, saveLedger } from "../ledger/ledger.js";
import type { Attempt } from "./last-configure.js";

/**
 * The ledger with every edit of the cache taken in, and a killed job undone; only the holder of the engine's
 * lock may ask. Null if there is nothing to build: no cache, and no first configure was ordered.
 */
export function currentLedger(
  workspace: Workspace,
  folder: string,
  warn: (message: string) => void,
): Ledger | null {
  const stored = readLedger(folder, warn);
  const ledger = stored?.folder === folder ? undoInterruptedJob(stored) : null;
  const text = readText(cacheFile(folder));
  if (text === null) {
    if (ledger?.lastCacheText !== "") return null;
    saveLedger(ledger);
    return ledger;
  }
  if (text !== ledger?.lastCacheText && formerPlace(folder, parseCache(text)) !== null) {
    const cause = `${shownPath(workspace, folder)} was configured in another place`;
    throw usageError(cause, "run `unstale start` to make it work here");
  }
  const current = ledger ? applyCacheEdits(ledger, text) : foundLedger(folder, text);
  if (current.stage === "found") return current;
  if (current.lastCacheText !== stored?.lastCacheText) writeReload(current);
  if (JSON.stringify(current) !== JSON.stringify(stored)) saveLedger(current);
  return current;
}

/** Deleting the cache is how people drop all their options. */
export function clearedLedger({ folder, buildDir, sourceDir, cmake, generator }: Ledger): Ledger {
  return {
    ...blankLedger(folder, sourceDir),
    buildDir,
    cmake,
    generator,
    freshConfigureReason: "its cache was deleted",
  };
}

/** Ninja deletes it if Ctrl-C comes just after CMake has written it. */
export function lacksNinjaManifest({ folder, generator }: Ledger): boolean {
  return (generator?.includes("Ninja") ?? false) && !statOf(path.join(folder, "build.ninja"));
}

export interface Comparison {
  inputs: ConfigureInputs;
  sources: Sources;
  changes: Change[];
}

export async function compare(
  workspace: Workspace,
  ledger: Ledger,
  configureEnv: ConfigureEnv,
  attempt: Attempt,
): Promise<Comparison> {
  const { observations } = attempt;
  const inputs = collectConfigureInputs(ledger, configureEnv, {
    observations,
    tools: Object.keys(attempt.inputs.tools),
  });
  const sources = await rescanSources(attempt.sources);
  const files = [
    ...changedSources(ledger.folder, attempt.sources, sources),
    ...newSources(ledger, observations, sources),
  ].map((file): Change => ({ kind: "file", name: file, text: `${shownPath(workspace, file)} changed` }));
  return { inputs, sources, changes: [...inputChanges(attempt.inputs, inputs), ...files] };
}

/** Every file whose change could make `compare` or `currentLedger` answer otherwise. */
export function watchedFiles(folder: string, attempt: Attempt | null, env: Environment): string[] {
  return [
    cacheFile(folder),
    preloadFile(folder),
    ...replyFiles(folder),
    ...Object.keys(attempt?.sources ?? {}),
    ...Object.keys(attempt?.inputs.tools ?? {}),
    ...searchFolders(valueIn(env, "PATH")),
  ];
}
