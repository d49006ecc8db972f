// The list of adopted build directories.

import { remove } from "../system/files.js";
import { stateFile, type Workspace } from "./paths.js";
import type { ReadMode } from "./state-file.js";
import { loadState, PEEK, writeState } from "./state-file.js";

interface Builds {
  /** A list that came with a copy of the workspace names the original's directories. */
  root: string;
  folders: string[];
}

export function buildsFile(workspace: Workspace): string {
  return stateFile(workspace, "builds");
}

/** Null if this workspace was never started. */
export function adoptedFolders(workspace: Workspace, mode: ReadMode = PEEK): string[] | null {
  const file = buildsFile(workspace);
  const builds = loadState<Builds>(file, mode);
  return builds?.root === workspace.root ? builds.folders : null;
}

export function saveAdoptedFolders(workspace: Workspace, folders: readonly string[]): void {
  const builds: Builds = { root: workspace.root, folders: [...new Set(folders)].sort() };
  writeState(buildsFile(workspace), builds);
}

export function forgetAdoptedFolders(workspace: Workspace): void {
  remove(buildsFile(workspace));
}
