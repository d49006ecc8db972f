// Takes back what `start` or the shim changed in a directory before its configure, if that directory did not get configured.

import type { Failure } from "../../system/failure.js";
import { setExactMtimes } from "../../system/file-dates.js";
import { exactStatOf, remove, statOf } from "../../system/files.js";
import { adoptedFolders, saveAdoptedFolders } from "../../workspace/adopted-dirs.js";
import { shownPath, type Workspace } from "../../workspace/paths.js";
import { isRefusal } from "../adopt/infer-options.js";
import { gateFile } from "../build-dir/layout.js";
import { isAdopted, isFound } from "../build-dir/ledger.js";
import { formerPlace, sourceOf } from "../build-dir/relocation.js";
import { applyEvents, readLedger } from "../build-dir/store.js";
import { readCurrentLedger } from "../configure/current-ledger.js";
import { readRecord } from "../configure/last-configure.js";
import { type Backup, backUpBuildDir } from "../configure/undo.js";
import { readCache } from "../formats/cmake-cache.js";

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
