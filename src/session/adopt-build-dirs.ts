// Which build directories a workspace has, and the options that `start` gives them before any rule runs.

import fs from "node:fs";
import path from "node:path";
import {
  findBuildDirs,
  foreignReason,
  obstacleTo,
  supportsGenerator,
  wasMadeElsewhere,
} from "../cmake/build-dir/discovery.js";
import { relocateBuildDir } from "../cmake/build-dir/relocation.js";
import { cacheFile } from "../cmake/formats/cmake-cache.js";
import { type Arguments, parseArguments } from "../cmake/formats/command-line.js";
import { findPreset, presetBuildDir, readPresets } from "../cmake/formats/presets.js";
import { registerPackage, unregisterPackage } from "../cmake/gate/package-registry.js";
import { currentLedger } from "../cmake/ledger/current-ledger.js";
import {
  applyOptions,
  blankLedger,
  type PendingOptions,
  readLedger,
  saveLedger,
} from "../cmake/ledger/ledger.js";
import type { Config } from "../config/config-types.js";
import { unregister } from "../env/hook-registry.js";
import type { Request } from "../protocol/request.js";
import { usageError } from "../system/failure.js";
import { isWithin, realPath, statOf } from "../system/files.js";
import { closest } from "../system/spelling.js";
import type { BuildDirList } from "../workspace/adopted-dirs.js";
import { forgetAdoptedFolders, readBuildDirList, saveAdoptedFolders } from "../workspace/adopted-dirs.js";
import { shownPath, type Workspace } from "../workspace/paths.js";
import { repairing } from "../workspace/state-file.js";

type Start = Extract<Request, { kind: "start" }>;

function argumentsOf({ cmake, cmakeArgs, buildDirs, cwd, preset }: Start): Arguments {
  if (!cmake && (cmakeArgs.length > 0 || buildDirs.length > 0 || preset !== null)) {
    throw usageError(
      "--no-cmake takes no build directory, preset or CMake option",
      "leave one or the other out",
    );
  }
  const args = parseArguments(cmakeArgs, cwd);
  const [unknown] = args.rest;
  if (unknown !== undefined) {
    throw usageError(
      `"${unknown}" is not an option that can be kept`,
      "give -D, -U, -C, -G, -S, -W... or --toolchain",
    );
  }
  if (args.generator !== null && !supportsGenerator(args.generator)) {
    throw usageError(
      `the generator "${args.generator}" has no gate`,
      'use "Unix Makefiles", Ninja or "Ninja Multi-Config"',
    );
  }
  return { ...args, preset: preset ?? args.preset };
}

function presetFolder(name: string, sourceDir: string, { env }: Start): string | null {
  const preset = findPreset(sourceDir, name, env);
  if (preset) return presetBuildDir(preset, env);
  const likely = closest(
    name,
    readPresets(sourceDir, env).presets.map((known) => known.name),
  );
  throw usageError(
    `there is no configure preset "${name}"`,
    likely ? `did you mean "${likely}"?` : "see `cmake --list-presets`",
  );
}

function isConfigured(folder: string): boolean {
  return statOf(cacheFile(folder)) !== null;
}

function prepareFirstConfigure(
  workspace: Workspace,
  folder: string,
  sourceDir: string,
  args: Arguments,
  given: PendingOptions,
): void {
  if (!statOf(path.join(sourceDir, "CMakeLists.txt")) || !isWithin(workspace.root, sourceDir)) {
    const cause = `${shownPath(workspace, folder)} is not configured, and ${sourceDir} is no CMake project of this workspace`;
    throw usageError(cause, "name the project with `-- -S FOLDER`");
  }
  fs.mkdirSync(folder, { recursive: true });
  // A first configure that failed keeps its options, as it does in CMake.
  const earlier = readLedger(folder);
  const ledger =
    earlier?.lastCacheText === "" && earlier.folder === folder ? earlier : blankLedger(folder, sourceDir);
  saveLedger(applyOptions({ ...ledger, generator: args.generator ?? ledger.generator }, given));
}

function addOptions(
  workspace: Workspace,
  folder: string,
  args: Arguments,
  given: PendingOptions,
  warn: (message: string) => void,
): void {
  const ledger = currentLedger(workspace, folder, warn);
  if (!ledger) return;
  if (args.generator !== null && args.generator !== ledger.generator) {
    throw usageError(
      `${shownPath(workspace, folder)} uses the generator ${ledger.generator}`,
      "name another build directory",
    );
  }
  saveLedger(
    ledger.unclassifiedEntries.length > 0
      ? { ...ledger, pendingOptions: [...ledger.pendingOptions, given] }
      : applyOptions(ledger, given),
  );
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
  // One that is deleted stays in the list, so that it is guarded when it is configured again.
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

/** For a project in which `start` finds nothing to adopt. */
function defaultFolder(workspace: Workspace): string[] {
  const folder = realPath(path.join(workspace.root, "build"));
  if (readBuildDirList(workspace)?.detached.length) return [];
  const reason = isConfigured(folder) ? foreignReason(folder, workspace.root) : null;
  if (reason === null) return [folder];
  throw usageError(
    `build is left alone, since ${reason}`,
    "name another build directory, or take it over with `unstale start build`",
  );
}

/** Gives the directories that the command names, or that its options are for. */
export function adoptBuildDirs(
  workspace: Workspace,
  config: Config,
  request: Start,
  warn: (message: string) => void,
): string[] {
  const { root } = workspace;
  const args = argumentsOf(request);
  const sourceDir = realPath(args.sourceDir ?? root);
  const isProject = request.cmake && statOf(path.join(sourceDir, "CMakeLists.txt")) !== null;
  const byPreset = args.preset === null ? null : presetFolder(args.preset, sourceDir, request);
  const given = [...request.buildDirs, ...(args.buildDir === null ? [] : [args.buildDir])];
  const named = (given.length > 0 || byPreset === null ? given : [byPreset]).map(realPath);
  const unnamed = unnamedFolders(workspace, config, request, isProject, given.length === 0);
  const isWanted = (folder: string): boolean =>
    isConfigured(folder) ||
    (request.cmake &&
      (readLedger(folder)?.lastCacheText === "" || config.buildDirs.map(realPath).includes(folder)));
  const folders = new Set([...named, ...unnamed.filter(isWanted)]);

  const hasOptions = args.choices.length > 0 || args.preset !== null || args.generator !== null;
  if (folders.size === 0 && (isProject || hasOptions))
    for (const folder of defaultFolder(workspace)) folders.add(folder);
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
    const options = { choices: own.choices, preset: own.preset, cwd: request.cwd };
    relocateBuildDir(folder);
    if (!isConfigured(folder)) prepareFirstConfigure(workspace, folder, sourceDir, own, options);
    else if (hasOptions && own === args) addOptions(workspace, folder, own, options, warn);
  }
  saveAdoptedFolders(workspace, [...folders, ...unnamed]);
  if (folders.size > 0) registerPackage(workspace);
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
  unregister(workspace);
  unregisterPackage(workspace);
}
