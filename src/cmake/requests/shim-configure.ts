// A configure that the user asks for with `unstale cmake`: whether it is the workspace's, and how its options get
// into the ledger.

import type { Request } from "../../protocol/request.js";
import { usageError } from "../../system/failure.js";
import { isWithin, isWritable, realPath } from "../../system/files.js";
import { addAdoptedFolder, adoptedFolders, takesNewFolder } from "../../workspace/adopted-dirs.js";
import { otherOwner } from "../../workspace/ownership.js";
import type { Workspace } from "../../workspace/paths.js";
import { mayAdoptNew, obstacleTo, supportsGenerator, wasMadeElsewhere } from "../adopt/discovery.js";
import { type Invocation, parseInvocation } from "../build-dir/invocation.js";
import { removeCacheAndFiles } from "../build-dir/layout.js";
import { blankLedger } from "../build-dir/ledger.js";
import { formerPlace, relocateBuildDir } from "../build-dir/relocation.js";
import { applyEvents } from "../build-dir/store.js";
import { generatorOf, readCache } from "../formats/cmake-cache.js";
import { gateOwner } from "../gate/install-gate.js";
import { addOptions, prepareFirstConfigure } from "./start-options.js";
import type { StartUndo } from "./start-undo.js";

/** Whether an adopted directory is now at another path, as when a container mounts its tree. */
function hasMoved(folder: string): boolean {
  return formerPlace(folder, readCache(folder) ?? new Map()) !== null && !wasMadeElsewhere(folder);
}

/** Whether the workspace has adopted the directory, or adopts it with this configure. */
export function belongsTo(workspace: Workspace, command: Invocation): boolean {
  const { root } = workspace;
  const { folder, sourceDir, generator, isFirst } = command;
  if (otherOwner(workspace) !== null || !isWritable(workspace.stateDir) || !supportsGenerator(generator))
    return false;
  if (hasMoved(folder)) return obstacleTo(folder, root) === null;
  const isListed = adoptedFolders(workspace)?.includes(folder) ?? false;
  if (!isFirst) return isListed && gateOwner(folder) === root && obstacleTo(folder, root) === null;
  if (isListed) return isWithin(root, realPath(sourceDir));
  return takesNewFolder(workspace, folder) && mayAdoptNew(folder, sourceDir, root);
}

/** Returns the build directory, which is stale from here on, since the user expects CMake to run. */
export function prepareShimConfigure(
  workspace: Workspace,
  { argv: [program = "", ...words], cwd, env }: Extract<Request, { kind: "configure" }>,
  undo: StartUndo,
  warn: (message: string) => void,
): string {
  const command = parseInvocation(words, cwd, env);
  if (!command || !belongsTo(workspace, command))
    throw usageError(
      "the build directory is not one that this workspace has adopted",
      "run the command again",
    );
  const { args, folder, sourceDir, buildDir, generator, isFirst } = command;
  // If the new generator fails, the directory must go on building with the old one.
  const switchesGenerator = !isFirst && generator !== generatorOf(readCache(folder) ?? new Map());
  undo.prepare(folder, switchesGenerator);
  if (hasMoved(folder)) relocateBuildDir(folder);
  if (args.oneRunOptions.includes("--fresh")) {
    removeCacheAndFiles(folder);
    applyEvents(blankLedger(folder, realPath(sourceDir)));
  }
  const ledger = isFirst
    ? prepareFirstConfigure(workspace, folder, realPath(sourceDir), args, env)
    : addOptions(workspace, folder, { ...args, generator }, env, warn);
  if (ledger) {
    applyEvents(
      ledger,
      { kind: "setupGiven", setup: { cmake: program, ...(isFirst && { sourceDir, buildDir, cwd }) } },
      { kind: "freshConfigureNeeded", reason: "cmake was run" },
    );
  }
  addAdoptedFolder(workspace, folder);
  return folder;
}
