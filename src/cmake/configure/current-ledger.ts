// The ledger of a build directory, brought up to date with its cache.

import { usageError } from "../../system/failure.js";
import { quoteShell } from "../../system/text/quote.js";
import type { Workspace } from "../../workspace/paths.js";
import { shownPath } from "../../workspace/paths.js";
import { repairing } from "../../workspace/state-file.js";
import type { Ledger } from "../build-dir/ledger.js";
import { blankLedger, foundLedger, readLedger, saveLedger } from "../build-dir/ledger.js";
import { formerPlace } from "../build-dir/relocation.js";
import { parseCache, readCacheText } from "../formats/cmake-cache.js";
import { writeReload } from "../gate/install-gate.js";
import { applyCacheEdits, asInterrupted, hasHalfWrittenCache, undoInterruptedJob } from "./cache-edits.js";

/**
 * The ledger as it will be once edits of the cache are taken in and a killed job is undone. This only reads.
 * Null if there is nothing to build: no cache, and no first configure was asked for.
 */
export function readCurrentLedger(
  workspace: Workspace,
  folder: string,
  stored = readLedger(folder),
): Ledger | null {
  let ledger = stored?.folder === folder ? stored : null;
  if (ledger && hasHalfWrittenCache(ledger)) return asInterrupted(ledger);
  if (ledger?.writer.kind === "job") ledger = asInterrupted(ledger);
  const text = readCacheText(folder);
  if (text === null) return ledger?.lastCacheText === "" ? ledger : null;
  if (text !== ledger?.lastCacheText && formerPlace(folder, parseCache(text)) !== null) {
    const title = shownPath(workspace, folder);
    throw usageError(
      `${title} was configured in another place`,
      `run \`unstale start ${quoteShell(title)}\` to make it work here`,
    );
  }
  return ledger ? applyCacheEdits(ledger, text) : foundLedger(folder, text);
}

/** Undoes a killed job, and saves the current ledger. Only the holder of the engine's lock may call it. */
export function updateLedger(
  workspace: Workspace,
  folder: string,
  warn: (message: string) => void,
): Ledger | null {
  const stored = readLedger(folder, repairing(warn));
  const current = readCurrentLedger(
    workspace,
    folder,
    stored?.folder === folder ? undoInterruptedJob(stored) : null,
  );
  if (!current || current.stage === "found") return current;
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
