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
import { applyCacheEdits, asInterrupted, undoInterruptedJob } from "./cache-edits.js";

/** Null if there is nothing to build: no cache, and no first configure was asked for. */
function withCacheOnDisk(workspace: Workspace, folder: string, ledger: Ledger | null): Ledger | null {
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

/** Takes in every edit of the cache, and undoes a killed job. Only the holder of the engine's lock may call it. */
export function currentLedger(
  workspace: Workspace,
  folder: string,
  warn: (message: string) => void,
): Ledger | null {
  const stored = readLedger(folder, repairing(warn));
  const current = withCacheOnDisk(
    workspace,
    folder,
    stored?.folder === folder ? undoInterruptedJob(stored) : null,
  );
  if (!current || current.stage === "found") return current;
  if (current.lastCacheText !== stored?.lastCacheText) writeReload(current);
  if (JSON.stringify(current) !== JSON.stringify(stored)) saveLedger(current);
  return current;
}

/** The same, but it writes nothing. */
export function peekCurrentLedger(workspace: Workspace, folder: string): Ledger | null {
  const stored = readLedger(folder);
  if (stored?.folder !== folder) return withCacheOnDisk(workspace, folder, null);
  return stored.writer.kind === "job" ? asInterrupted(stored) : withCacheOnDisk(workspace, folder, stored);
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
