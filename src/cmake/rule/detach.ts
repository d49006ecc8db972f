// `detach`: making a build directory a plain CMake directory again.

import type { Wait } from "../../engine/pass.js";
import { statOf } from "../../system/files.js";
import { shownPath, type Workspace } from "../../workspace/paths.js";
import { gateFile } from "../build-dir/layout.js";
import { runningBuild } from "../build-dir/running-builds.js";
import { readLedger } from "../build-dir/store.js";
import { undoInterruptedJob } from "../configure/current-ledger.js";
import { readRecord } from "../configure/last-configure.js";
import { beforeBuild, hasUnbuiltConfigure } from "../configure/objects/last-build.js";
import { removeGate } from "../gate/remove-gate.js";
import { innerDirs } from "../gate/superbuild/inner-dirs.js";

function makePlain(folder: string): void {
  const [ledger, { good }] = [readLedger(folder), readRecord(folder)];
  if (ledger?.folder === folder) {
    undoInterruptedJob(ledger);
    if (good) beforeBuild(folder);
  }
  removeGate(folder);
}

/** Whether the daemon has configured it for the snapshot, and no build has followed. */
export function isConfiguredAhead(folder: string): boolean {
  return hasUnbuiltConfigure(folder) && !readRecord(folder).failed;
}

/** Detaches the directory with its inner ones, or else returns the builds that it must wait for. */
export function detach(workspace: Workspace, folder: string, say: (message: string) => void): Wait[] {
  const gated = [folder, ...innerDirs(folder)].reverse().filter((place) => statOf(gateFile(place)));
  const waits = gated.flatMap((place) => {
    const reason = runningBuild(place, process.pid);
    return reason === null ? [] : [{ title: shownPath(workspace, place), reason }];
  });
  for (const place of waits.length === 0 ? gated : []) {
    say(`${shownPath(workspace, place)}: detaching, as asked`);
    makePlain(place);
  }
  return waits;
}
