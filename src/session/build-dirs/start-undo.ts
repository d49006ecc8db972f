// Takes back what `start` or the shim changed in a directory before its configure, if that directory did not get configured.

import { isRefusal } from "../../cmake/adopt/infer-options.js";
import { gateFile } from "../../cmake/build-dir/layout.js";
import { isAdopted, isFound } from "../../cmake/build-dir/ledger.js";
import { formerPlace, sourceOf } from "../../cmake/build-dir/relocation.js";
import { applyEvents, readLedger } from "../../cmake/build-dir/store.js";
import { readCurrentLedger } from "../../cmake/configure/current-ledger.js";
import { readRecord } from "../../cmake/configure/last-configure.js";
import { type Backup, backUpBuildDir } from "../../cmake/configure/undo.js";
import { readCache } from "../../cmake/formats/cmake-cache.js";
import type { Failure } from "../../system/failure.js";
import { setExactMtimes } from "../../system/file-dates.js";
import { exactStatOf, remove, statOf } from "../../system/files.js";
import { adoptedFolders, saveAdoptedFolders } from "../../workspace/adopted-dirs.js";
import { shownPath, type Workspace } from "../../workspace/paths.js";

/** Options only change the ledger, so they need no copy of the directory. */
function backUpOptions(workspace: Workspace, folder: string): Backup {
  const before = readCurrentLedger(workspace, folder);
  const hadGate = statOf(gateFile(folder)) !== null;
  const mtimeNs = exactStatOf(folder)?.mtimeNs ?? 0n;
  return {
    discard: () => {},
    restore() {
      const now = readLedger(folder);
      if (!hadGate && now && isFound(now)) {
        remove(gateFile(folder));
        setExactMtimes([[folder, mtimeNs]]);
      } else if (before && now) {
        applyEvents(now, { kind: "optionsTakenBack", before });
      }
      return null;
    },
  };
}

export function lacksGoodConfigure(folder: string): boolean {
  const [ledger, { good, failed }] = [readLedger(folder), readRecord(folder)];
  return (
    !ledger || !isAdopted(ledger) || ledger.pendingOptions.length > 0 || good === null || failed !== null
  );
}

export class StartUndo {
  readonly #workspace: Workspace;
  readonly #changed: { folder: string; wasListed: boolean; backup: Backup }[] = [];

  constructor(workspace: Workspace) {
    this.#workspace = workspace;
  }

  /** Call this before the directory is rewritten for a new place, or given options. */
  prepare(folder: string, getsOptions: boolean): void {
    const cache = readCache(folder);
    const isMoved = cache !== null && formerPlace(folder, cache) !== null;
    if (!cache || !(isMoved || getsOptions)) return;
    const backup = isMoved
      ? backUpBuildDir(folder, sourceOf(folder, cache) ?? folder)
      : backUpOptions(this.#workspace, folder);
    this.#changed.push({
      folder,
      wasListed: adoptedFolders(this.#workspace)?.includes(folder) ?? false,
      backup,
    });
  }

  finish(hasFailed: (folder: string) => boolean, failures: readonly Failure[] = []): void {
    for (const { folder, wasListed, backup } of this.#changed.splice(0)) {
      if (!hasFailed(folder)) {
        backup.discard();
        continue;
      }
      backup.restore();
      // A refused directory stays in the list, where `sync --fresh` looks for it. The daemon refuses it too.
      if (failures.some((failure) => isRefusal(failure, shownPath(this.#workspace, folder)))) continue;
      // The daemon would otherwise adopt it a moment later, without the options.
      const listed = adoptedFolders(this.#workspace);
      if (listed && !wasListed)
        saveAdoptedFolders(
          this.#workspace,
          listed.filter((other) => other !== folder),
        );
    }
  }
}
