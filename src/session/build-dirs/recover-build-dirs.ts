// Works out the list of adopted build directories again, after it was damaged or deleted.

import { findBuildDirs, obstacleTo } from "../../cmake/adopt/discovery.js";
import { cacheFile } from "../../cmake/formats/cmake-cache.js";
import { gateOwner } from "../../cmake/gate/install-gate.js";
import { isRegistered, registeredBuildDirs } from "../../env/hook-registry.js";
import { statOf } from "../../system/files.js";
import { saveAdoptedFolders } from "../../workspace/adopted-dirs.js";
import { shownPath, type Workspace } from "../../workspace/paths.js";

/** Each gate names its workspace, so none is taken that was detached or came with a copy. Null if never started. */
export function recoverAdopted(workspace: Workspace, warn: (message: string) => void): string[] | null {
  const { root } = workspace;
  const candidates = new Set([...registeredBuildDirs(workspace), ...findBuildDirs(root, root)]);
  const folders = [...candidates].filter(
    (folder) =>
      !statOf(cacheFile(folder)) || (gateOwner(folder) === root && obstacleTo(folder, root) === null),
  );
  if (folders.length === 0 && !isRegistered(workspace)) return null;
  saveAdoptedFolders(workspace, folders);
  const names = folders.map((folder) => shownPath(workspace, folder)).join(", ");
  if (names !== "") warn(`the list of build directories was lost; found again: ${names}`);
  return folders;
}
