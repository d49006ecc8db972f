// The list of adopted build directories.

import path from "node:path";
import { isWithin, remove, statOf } from "../system/files.js";
import { stateFile, type Workspace } from "./paths.js";
import type { ReadMode } from "./state-file.js";
import { loadState, PEEK, writeState } from "./state-file.js";

export interface BuildDirList {
  folders: string[];
  /** Those that the user has detached, which only a `start` that names them adopts again. */
  detached: string[];
}

export interface StoredDirList extends BuildDirList {
  /** A list that came with a copy of the workspace names the original's directories. */
  root: string;
}

export function buildsFile(workspace: Workspace): string {
  return stateFile(workspace, "builds");
}

/** Null if this workspace was never started. */
export function readBuildDirList(workspace: Workspace, mode: ReadMode = PEEK): BuildDirList | null {
  const stored = loadState<StoredDirList>(buildsFile(workspace), mode);
  return stored?.root === workspace.root ? { folders: stored.folders, detached: stored.detached } : null;
}

export function adoptedFolders(workspace: Workspace, mode: ReadMode = PEEK): string[] | null {
  return readBuildDirList(workspace, mode)?.folders ?? null;
}

/** A directory inside the tree stays detached when the tree is copied, moved or mounted at another path. */
function detachedFolders(workspace: Workspace): string[] {
  const { root = workspace.root, detached = [] } =
    loadState<StoredDirList>(buildsFile(workspace), PEEK) ?? {};
  return detached.map((folder) =>
    isWithin(root, folder) ? path.join(workspace.root, path.relative(root, folder)) : folder,
  );
}

export function saveAdoptedFolders(
  workspace: Workspace,
  folders: readonly string[],
  detached: readonly string[] = detachedFolders(workspace),
): void {
  const sorted = (names: readonly string[]): string[] => [...new Set(names)].sort();
  writeState(buildsFile(workspace), {
    root: workspace.root,
    folders: sorted(folders),
    detached: sorted(detached.filter((folder) => !folders.includes(folder))),
  } satisfies StoredDirList);
}

export function addAdoptedFolder(workspace: Workspace, folder: string): void {
  const folders = adoptedFolders(workspace) ?? [];
  if (!folders.includes(folder)) saveAdoptedFolders(workspace, [...folders, folder]);
}

/** Marks a workspace that was started with --no-cmake, so that it gets no build directory unless one is named. */
export function noCMakeFile(workspace: Workspace): string {
  return stateFile(workspace, "no-cmake");
}

/** Whether the workspace is started, and the folder is neither adopted yet nor detached. */
export function takesNewFolder(workspace: Workspace, folder: string): boolean {
  const list = readBuildDirList(workspace);
  return (
    list !== null && ![...list.folders, ...list.detached].includes(folder) && !statOf(noCMakeFile(workspace))
  );
}

export function forgetAdoptedFolders(workspace: Workspace): void {
  remove(buildsFile(workspace));
}
