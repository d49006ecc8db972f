// The ledger of a build directory, brought up to date with its cache.

import { usageError } from "../../system/failure.js";
import { readText } from "../../system/files.js";
import type { Workspace } from "../../workspace/paths.js";
import { shownPath } from "../../workspace/paths.js";
import { repairing } from "../../workspace/state-file.js";
import { formerPlace } from "../build-dir/relocation.js";
import { cacheFile, parseCache } from "../formats/cmake-cache.js";
import { writeReload } from "../gate/install-gate.js";
import { applyCacheEdits, undoInterruptedJob } from "./cache-edits.js";
import type { Ledger } from "./ledger.js";
import { blankLedger, foundLedger, readLedger, saveLedger } from "./ledger.js";

/**
 * The ledger with every edit of the cache taken in, and a killed job undone; only the holder of the engine's
 * lock may ask. Null if there is nothing to build: no cache, and no first configure was ordered.
 */
export function currentLedger(
  workspace: Workspace,
  folder: string,
  warn: (message: string) => void,
): Ledger | null {
  const stored = readLedger(folder, repairing(warn));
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
