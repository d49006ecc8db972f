// Which build directories a workspace has, and what `start` orders for them before any rule runs.

import fs from "node:fs";
import path from "node:path";
import { findBuildDirs, obstacleTo, supportsGenerator } from "../cmake/build-dir/discovery.js";
import { relocateBuildDir } from "../cmake/build-dir/relocation.js";
import { cacheFile } from "../cmake/formats/cmake-cache.js";
import { type Arguments, parseArguments } from "../cmake/formats/command-line.js";
import { findPreset, presetBuildDir, readPresets } from "../cmake/formats/presets.js";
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
import { adoptedFolders, forgetAdoptedFolders, saveAdoptedFolders } from "../workspace/adopted-dirs.js";
import { shownPath, type Workspace } from "../workspace/paths.js";
import { repairing } from "../workspace/state-file.js";

type Start = Extract<Request, { kind: "start" }>;

function argumentsOf({ cmakeArgs, cwd, preset }: Start): Arguments {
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

export function adoptBuildDirs(
  workspace: Workspace,
  config: Config,
  request: Start,
  warn: (message: string) => void,
): void {
  const { root } = workspace;
  const args = argumentsOf(request);
  const sourceDir = realPath(args.sourceDir ?? root);
  const isProject = statOf(path.join(sourceDir, "CMakeLists.txt")) !== null;
  const byPreset = args.preset === null ? null : presetFolder(args.preset, sourceDir, request);
  const given = [...request.buildDirs, ...(args.buildDir === null ? [] : [args.buildDir])];
  const named = (given.length > 0 || byPreset === null ? given : [byPreset]).map(realPath);
  const listed = config.buildDirs.map(realPath).filter((folder) => isProject || isConfigured(folder));
  const kept = (adoptedFolders(workspace, repairing(warn)) ?? []).filter((folder) =>
    isConfigured(folder) ? obstacleTo(folder, root) === null : readLedger(folder)?.lastCacheText === "",
  );
  const folders = new Set([
    ...named,
    ...listed,
    ...kept,
    ...(given.length > 0 ? [] : findBuildDirs(root, request.cwd)),
  ]);

  const hasOptions = args.choices.length > 0 || args.preset !== null || args.generator !== null;
  if (folders.size === 0 && (isProject || hasOptions)) folders.add(realPath(path.join(root, "build")));
  if (hasOptions && named.length === 0 && folders.size > 1) {
    const names = [...folders].map((folder) => shownPath(workspace, folder));
    throw usageError(
      `there are several build directories (${names.join(", ")})`,
      "name the one that the options are for",
    );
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
    const given = { choices: own.choices, preset: own.preset, cwd: request.cwd };
    relocateBuildDir(folder);
    if (!isConfigured(folder)) prepareFirstConfigure(workspace, folder, sourceDir, own, given);
    else if (hasOptions && own === args) addOptions(workspace, folder, own, given, warn);
  }
  saveAdoptedFolders(workspace, [...folders]);
}

/** The adopted directories, joined by those that unstale.toml has come to list. Null before any `start`. */
export function adoptedAndConfiguredDirs(
  workspace: Workspace,
  config: Config,
  warn: (message: string) => void,
): string[] | null {
  const adopted = adoptedFolders(workspace, repairing(warn));
  if (adopted === null) return null;
  const added = config.buildDirs
    .map(realPath)
    .filter(
      (folder) =>
        !adopted.includes(folder) && isConfigured(folder) && obstacleTo(folder, workspace.root) === null,
    );
  if (added.length > 0) saveAdoptedFolders(workspace, [...adopted, ...added]);
  return [...adopted, ...added];
}

/** As if the workspace had never been started. Its counters and history stay. */
export function forgetWorkspace(workspace: Workspace): void {
  forgetAdoptedFolders(workspace);
  unregister(workspace);
}
