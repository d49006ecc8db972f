// What `status` adds about build directories by searching the disk. The daemon's own status does not include
// it.

import { findBuildDirs, foreignReason } from "../../cmake/adopt/discovery.js";
import { isPinned } from "../../cmake/configure/environment/directory-env.js";
import { cacheFile } from "../../cmake/formats/cmake-cache.js";
import { gateOwner } from "../../cmake/gate/install-gate.js";
import { innerDirs } from "../../cmake/gate/superbuild/inner-dirs.js";
import type { Status } from "../../protocol/status-types.js";
import { isBare } from "../../session/find-root.js";
import { statOf } from "../../system/files.js";
import { readBuildDirList } from "../../workspace/adopted-dirs.js";
import type { Workspace } from "../../workspace/paths.js";

export interface BuildDirStatus {
  /** Absolute, as are the paths below. */
  pinned: string[];
  /** The directories that ExternalProject_Add makes, by the adopted directory that builds them. */
  inner: Record<string, string[]>;
  /** `reason` tells why a bare `start` leaves one alone. */
  notAdopted: { buildDir: string; reason: string | null }[];
}

/** Returns the part of the status that needs no search of the disk. */
export function adoptedDirStatus({ buildDirs }: Status): BuildDirStatus {
  const inner = buildDirs
    .map((folder) => [folder, innerDirs(folder)] as const)
    .filter(([, folders]) => folders.length > 0);
  return { pinned: buildDirs.filter(isPinned), inner: Object.fromEntries(inner), notAdopted: [] };
}

export function buildDirStatus(workspace: Workspace, status: Status): BuildDirStatus {
  const { buildDirs } = status;
  const { root } = workspace;
  const detached = readBuildDirList(workspace)?.detached ?? [];
  const isAdopted = (folder: string): boolean => buildDirs.includes(folder) && gateOwner(folder) === root;
  const found = isBare(workspace) ? [] : findBuildDirs(root, process.cwd());
  return {
    ...adoptedDirStatus(status),
    notAdopted: [...new Set([...found, ...detached.filter((folder) => statOf(cacheFile(folder)))])]
      .filter((folder) => !isAdopted(folder))
      .sort()
      .map((buildDir) => ({
        buildDir,
        reason: detached.includes(buildDir) ? "it was detached" : foreignReason(buildDir, root),
      })),
  };
}
