// What has happened to a build directory since its ledger was saved, told from the disk as events.

import { isDeepStrictEqual } from "node:util";
import { usageError } from "../../system/failure.js";
import { exactStatOf, readText, remove, statOf, writeAtomic } from "../../system/files.js";
import { quoteShell } from "../../system/text/quote.js";
import { shownPath, type Workspace } from "../../workspace/paths.js";
import { hasGateLine } from "../../workspace/preload-file.js";
import { repairing } from "../../workspace/state-file.js";
import { lastSavedByCMake, platformFolders } from "../build-dir/layout.js";
import {
  blankLedger,
  hasJob,
  isAdopted,
  isFound,
  isUnconfigured,
  type Ledger,
  next,
} from "../build-dir/ledger.js";
import { formerPlace } from "../build-dir/relocation.js";
import { applyEvents, readLedger } from "../build-dir/store.js";
import { cacheFile, parseCache, readCache, readCacheText } from "../formats/cmake-cache.js";
import { hasWarningSwitches } from "../reads/trace/warning-switches.js";
import { undoUnfinished } from "./undo.js";

export function restoreCache({ folder, lastCacheText }: Ledger): void {
  if (lastCacheText === "") remove(cacheFile(folder));
  else if (readText(cacheFile(folder)) !== lastCacheText) writeAtomic(cacheFile(folder), lastCacheText);
}

/** Whether a job was killed after CMake had saved the cache, or after the job had removed it. */
function hasHalfWrittenCache({ folder, state }: Ledger): boolean {
  if (state.kind !== "configuringByJob") return false;
  if (lastSavedByCMake(folder) >= BigInt(state.startedNs) || !statOf(cacheFile(folder))) return true;
  // CMake writes its mark after the cache, and may have been killed between the two.
  return hasWarningSwitches(folder);
}

/** Undoes a job that was killed. The compilers that it had detected would not match the restored cache. */
export function undoInterruptedJob(ledger: Ledger): Ledger {
  if (!hasJob(ledger)) return ledger;
  if (hasHalfWrittenCache(ledger)) restoreCache(ledger);
  for (const folder of platformFolders(ledger.folder)) remove(folder);
  undoUnfinished(ledger);
  return next(ledger, { kind: "jobKilled" });
}

/** `rm -rf build/*` leaves the ledger, which knows nothing of a configure that followed without the gate. */
export function wasConfiguredWithoutGate(folder: string): boolean {
  return !hasGateLine(folder) && !readCache(folder)?.has("UNSTALE_WORKSPACE");
}

/** Accounts for `text`, the cache as it is now. It changes nothing on disk. */
export function withPresentCache(folder: string, ledger: Ledger | null, text: string): Ledger {
  if (!ledger || (text !== ledger.lastCacheText && isAdopted(ledger) && wasConfiguredWithoutGate(folder)))
    return next(blankLedger(folder, folder), { kind: "cacheFound", text });
  const isEdited = (exactStatOf(cacheFile(folder))?.mtimeNs ?? 0n) > lastSavedByCMake(folder);
  return next(ledger, { kind: "cacheRead", text, isEdited });
}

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
  if (ledger && hasHalfWrittenCache(ledger)) return next(ledger, { kind: "jobKilled" });
  if (ledger && hasJob(ledger)) ledger = next(ledger, { kind: "jobKilled" });
  const text = readCacheText(folder);
  if (text === null) return isUnconfigured(ledger) ? ledger : null;
  if (text !== ledger?.lastCacheText && formerPlace(folder, parseCache(text)) !== null) {
    const title = shownPath(workspace, folder);
    throw usageError(
      `${title} was configured in another place`,
      `run \`unstale start ${quoteShell(title)}\` to make it work here`,
    );
  }
  return withPresentCache(folder, ledger, text);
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
  // Nothing is written into a directory until it is adopted.
  return !current || isFound(current) || isDeepStrictEqual(current, stored) ? current : applyEvents(current);
}
