// Which build directories a workspace has.

import path from "node:path";
import type { Config } from "../../config/config-types.js";
import { isRegistered, registeredBuildDirs, unregister } from "../../env/hook-registry.js";
import { ownEnvironment } from "../../system/environment.js";
import { usageError } from "../../system/failure.js";
import { listFolder, realPath, remove, statOf, writeIfChanged } from "../../system/files.js";
import { runGit } from "../../system/git.js";
import type { BuildDirList } from "../../workspace/adopted-dirs.js";
import {
  adoptedFolders,
  forgetAdoptedFolders,
  noCMakeFile,
  readBuildDirList,
  saveAdoptedFolders,
} from "../../workspace/adopted-dirs.js";
import { shownPath, type Workspace } from "../../workspace/paths.js";
import { repairing } from "../../workspace/state-file.js";
import { findBuildDirs, foreignReason, obstacleTo, wasMadeElsewhere } from "../adopt/discovery.js";
import { isAdopted, isUnconfigured } from "../build-dir/ledger.js";
import { relocateBuildDir } from "../build-dir/relocation.js";
import { readLedger } from "../build-dir/store.js";
import { cacheFile } from "../formats/cmake-cache.js";
import { lastPathOf, parseArguments } from "../formats/command-line.js";
import { gateOwner } from "../gate/install-gate.js";
import { registerPackage, unregisterPackage } from "../gate/package-registry.js";
import { installSourcePreloads, removeSourcePreloads } from "../gate/source-preload.js";
import type { Start } from "./start-options.js";
import {
  addOptions,
  argumentsOf,
  holdsProject,
  prepareFirstConfigure,
  presetFolder,
} from "./start-options.js";
import type { StartUndo } from "./start-undo.js";

function isConfigured(folder: string): boolean {
  return statOf(cacheFile(folder)) !== null;
}

/** The directories that a `start` takes without their being named. */
function unnamedFolders(
  workspace: Workspace,
  config: Config,
  request: Start,
  isProject: boolean,
  search: boolean,
): string[] {
  const { root } = workspace;
  const { folders = [], detached = [] } = readBuildDirList(workspace) ?? {};
  // One that is deleted stays in the list, so that it gets its gate when it is configured again.
  const kept = folders.filter(
    (folder) => !isConfigured(folder) || (obstacleTo(folder, root) === null && !wasMadeElsewhere(folder)),
  );
  if (!request.cmake) return kept;
  const listed = config.buildDirs.map(realPath).filter((folder) => isProject || isConfigured(folder));
  const found = search
    ? findBuildDirs(root, request.cwd).filter((folder) => foreignReason(folder, root) === null)
    : [];
  return [...kept, ...listed, ...found].filter((folder) => !detached.includes(folder));
}

/** Why a folder that is not configured seems to hold sources, or null. A `.gitkeep` is no source. */
async function sourcesIn(folder: string, hasOptions: boolean): Promise<string | null> {
  const isVisible = (file: string): boolean => file !== "" && !path.basename(file).startsWith(".");
  const listed = await runGit(folder, ["ls-files", "-z"], ownEnvironment());
  if (listed.ok) {
    const tracked = listed.stdout.toString().split("\0").find(isVisible);
    return tracked === undefined ? null : `git tracks files in it, such as ${tracked}`;
  }
  // Without git, as in an unpacked archive, the files may be a package manager's, which the options then name.
  const names = listFolder(folder).map(({ name }) => name);
  const first = hasOptions || names.includes("CMakeFiles") ? undefined : names.find(isVisible);
  return first === undefined ? null : `it holds files that CMake did not make, such as ${first}`;
}

/** For a project in which `start` finds nothing to adopt. */
async function defaultFolder(workspace: Workspace, hasOptions: boolean): Promise<string[]> {
  const folder = realPath(path.join(workspace.root, "build"));
  const isUnwanted =
    readBuildDirList(workspace)?.detached.length || (!hasOptions && statOf(noCMakeFile(workspace)));
  if (isUnwanted) return [];
  const reason = isConfigured(folder)
    ? foreignReason(folder, workspace.root)
    : await sourcesIn(folder, hasOptions);
  if (reason === null) return [folder];
  throw usageError(
    `build is left alone, since ${reason}`,
    "name another build directory, as in `unstale start out`, or use this one with `unstale start build`",
  );
}

/** Gives the directories that the command names, or that its options are for. */
export async function adoptBuildDirs(
  workspace: Workspace,
  config: Config,
  request: Start,
  undo: StartUndo,
  warn: (message: string) => void,
): Promise<string[]> {
  const { root } = workspace;
  const args = argumentsOf(request);
  const sourceDir = realPath(lastPathOf(args, "-S") ?? root);
  const isProject = request.cmake && holdsProject(sourceDir, args);
  const byPreset = presetFolder(args, sourceDir, request);
  const given = [...request.buildDirs, lastPathOf(args, "-B") ?? []].flat();
  const named = (given.length > 0 || byPreset === null ? given : [byPreset]).map(realPath);
  const unnamed = unnamedFolders(workspace, config, request, isProject, given.length === 0);
  const isWanted = (folder: string): boolean =>
    isConfigured(folder) ||
    (request.cmake &&
      !request.onlyConfigured &&
      (isUnconfigured(readLedger(folder)) || config.buildDirs.map(realPath).includes(folder)));
  const folders = new Set([...named, ...unnamed.filter(isWanted)]);

  const hasOptions = args.userOptions.length > 0 || args.preset !== null || args.generator !== null;
  if (folders.size === 0 && !request.onlyConfigured && (isProject || hasOptions))
    for (const folder of await defaultFolder(workspace, hasOptions)) folders.add(folder);
  if (hasOptions && named.length === 0 && folders.size !== 1) {
    const names = [...folders].map((folder) => shownPath(workspace, folder)).join(", ");
    const cause =
      folders.size === 0 ? "no build directory is adopted" : `there are several build directories (${names})`;
    throw usageError(cause, "name the one that the options are for");
  }
  for (const folder of folders) {
    const obstacle = isConfigured(folder) ? obstacleTo(folder, root) : null;
    if (obstacle)
      throw usageError(
        `cannot adopt ${shownPath(workspace, folder)}: ${obstacle}`,
        "name another build directory",
      );
  }

  const none = parseArguments([], request.cwd);
  for (const folder of folders) {
    const own = named.length === 0 || named.includes(folder) ? args : none;
    undo.prepare(folder, hasOptions && own === args);
    relocateBuildDir(folder);
    if (!isConfigured(folder)) prepareFirstConfigure(workspace, folder, sourceDir, own, request.env);
    else if (hasOptions && own === args) addOptions(workspace, folder, own, request.env, warn);
  }
  saveAdoptedFolders(workspace, [...folders, ...unnamed]);
  if (!request.cmake) writeIfChanged(noCMakeFile(workspace), "");
  if (folders.size > 0 || (isProject && request.onlyConfigured)) registerPackage(workspace);
  return named;
}

/** The adopted directories, joined by those that unstale.toml has come to list. Null before any `start`. */
export function currentBuildDirs(
  workspace: Workspace,
  config: Config,
  warn: (message: string) => void,
): BuildDirList | null {
  const list = readBuildDirList(workspace, repairing(warn));
  if (list === null) return null;
  const known = [...list.folders, ...list.detached];
  const added = config.buildDirs
    .map(realPath)
    .filter(
      (folder) =>
        !known.includes(folder) && isConfigured(folder) && obstacleTo(folder, workspace.root) === null,
    );
  if (added.length > 0) saveAdoptedFolders(workspace, [...list.folders, ...added]);
  return { ...list, folders: [...list.folders, ...added] };
}

/**
 * Works out the list again after it was damaged or deleted. Each gate names its workspace, so no directory is taken
 * that was detached or came with a copy. Returns null if the workspace was never started.
 */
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

/** Lets CMake bring the gate to new directories of the adopted projects. Returns a message for each where it cannot. */
export function prepareForNewDirs(workspace: Workspace): string[] {
  const { root } = workspace;
  // A deleted directory has lost its ledger. One whose adoption has failed must leave the sources as they were.
  const sources = (adoptedFolders(workspace) ?? []).flatMap((folder) => {
    const ledger = readLedger(folder);
    if (ledger && isAdopted(ledger)) return [ledger.sourceDir];
    return isConfigured(folder) || !statOf(path.join(root, "CMakeLists.txt")) ? [] : [root];
  });
  return installSourcePreloads(workspace, sources);
}

/** With none named, it is as if the workspace had never been started. Its counters and history stay. */
export function forgetBuildDirs(workspace: Workspace, named: readonly string[]): void {
  const list = readBuildDirList(workspace);
  if (list && named.length > 0) {
    saveAdoptedFolders(
      workspace,
      list.folders.filter((folder) => !named.includes(folder)),
      [...list.detached, ...named],
    );
    return;
  }
  forgetAdoptedFolders(workspace);
  remove(noCMakeFile(workspace));
  removeSourcePreloads(workspace);
  unregister(workspace);
  unregisterPackage(workspace);
}
