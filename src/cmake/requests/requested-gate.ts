// The step `install-gate SOURCE BUILD`. CMake asks for it in the first configure of a directory, through the source
// folder's PreLoad.cmake, and so does a build that finds its gate damaged.

import type { Request } from "../../protocol/request.js";
import { isWithin, realPath, remove, statOf } from "../../system/files.js";
import { quoteShell } from "../../system/text/quote.js";
import { addAdoptedFolder, adoptedFolders, takesNewFolder } from "../../workspace/adopted-dirs.js";
import { shownPath, type Workspace } from "../../workspace/paths.js";
import { hasGateLine } from "../../workspace/preload-file.js";
import { mayAdoptNew, obstacleTo, supportsGenerator } from "../adopt/discovery.js";
import { callingCMake, optionsGiven } from "../build-dir/invocation.js";
import { gateFile } from "../build-dir/layout.js";
import { blankLedger } from "../build-dir/ledger.js";
import { formerPlace } from "../build-dir/relocation.js";
import { applyEvents } from "../build-dir/store.js";
import { readCache } from "../formats/cmake-cache.js";
import { gateOwner, installGate } from "../gate/install-gate.js";

type Step = Extract<Request, { kind: "step" }>;

function isOwnedByUs(file: string): boolean {
  const stat = statOf(file);
  return stat === null || Number(stat.uid) === process.getuid?.();
}

function adoptAtFirstConfigure(
  workspace: Workspace,
  { pid, env, words: [, sourceDir = "", buildDir = ""] }: Step,
  say: (message: string) => void,
): void {
  const { root } = workspace;
  const folder = realPath(buildDir);
  const caller = callingCMake(pid, env);
  if (!caller || !isOwnedByUs(folder) || !isOwnedByUs(`/proc/${caller.cmake.pid}`)) return;
  const { cmake, invocation } = caller;
  // cmake-gui gets its folders and generator from dialogs. `ctest --build-and-test` has options that we cannot read.
  const isNamed = invocation.folder === folder;
  if (isNamed ? !supportsGenerator(invocation.generator) : !cmake.interactive) return;

  if (!adoptedFolders(workspace)?.includes(folder)) {
    if (!takesNewFolder(workspace, folder)) return;
    const isInSource = folder === realPath(sourceDir);
    if (!isInSource && !mayAdoptNew(folder, sourceDir, root)) return;
    // Package managers and scripts configure in temporary folders, which the daemon must not keep up to date.
    if (isInSource || !isWithin(root, folder)) {
      const title = shownPath(workspace, folder);
      say(`${title} is not adopted; \`unstale start ${quoteShell(title)}\` does that`);
      return;
    }
  }
  // `rm -rf build/*` leaves the state of the directory that was there before.
  remove(gateFile(folder));
  const generator = isNamed ? invocation.generator : null;
  applyEvents(
    blankLedger(folder, sourceDir),
    { kind: "setupGiven", setup: { buildDir, generator } },
    { kind: "handConfigureBegan", cmake },
    optionsGiven(invocation.args, sourceDir, env),
  );
  installGate(folder, root);
  addAdoptedFolder(workspace, folder);
}

export function installRequestedGate(workspace: Workspace, step: Step, say: (message: string) => void): void {
  const { root } = workspace;
  const folder = realPath(step.words[2] ?? root);
  const cache = readCache(folder);
  if (gateOwner(folder) === root && (cache !== null || hasGateLine(folder))) installGate(folder, root);
  else if (cache === null) adoptAtFirstConfigure(workspace, step, say);
  else if (adoptedFolders(workspace)?.includes(folder) && formerPlace(folder, cache) === null) {
    if (obstacleTo(folder, root) === null) installGate(folder, root);
  }
}
