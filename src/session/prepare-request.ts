// What a request changes before any rule is planned.

import path from "node:path";
import { readLedger } from "../cmake/build-dir/ledger.js";
import {
  moveDefaultsToBase,
  saveDirectoryEnv,
  savedEnvOf,
} from "../cmake/configure/environment/directory-env.js";
import type { Request } from "../protocol/request.js";
import { installMakeFiles } from "../rules/make/install-make-files.js";
import { usageError } from "../system/failure.js";
import { realPath, statOf, writeIfChanged } from "../system/files.js";
import { CLI_FILE } from "../system/install-paths.js";
import { adoptedFolders } from "../workspace/adopted-dirs.js";
import type { Workspace } from "../workspace/paths.js";
import { prepareStateDir, shownPath, stateFile } from "../workspace/paths.js";
import { repairing } from "../workspace/state-file.js";
import { adoptBuildDirs } from "./build-dirs/adopt-build-dirs.js";
import { recoverAdopted } from "./build-dirs/recover-build-dirs.js";
import { installRequestedGate } from "./build-dirs/requested-gate.js";
import { resetChoices } from "./build-dirs/reset-options.js";
import type { StartUndo } from "./build-dirs/start-undo.js";
import { prepareTypedConfigure } from "./build-dirs/typed-configure.js";
import { dropUnusedValues } from "./private-state.js";
import type { SessionState } from "./session-state.js";

function recoverList(state: SessionState, request: Request, say: (message: string) => void): void {
  const { workspace, neverStarted, warn } = state;
  const adopted =
    adoptedFolders(workspace, repairing(warn)) ?? (neverStarted ? null : recoverAdopted(workspace, warn));
  state.neverStarted = adopted === null;
  if (adopted === null && request.kind === "sync" && statOf(path.join(workspace.root, "CMakeLists.txt"))) {
    say("no build directory is adopted here; `unstale start` does that");
  }
}

/** Returns the real paths of `buildDirs`. Throws if one of them is not adopted. */
function adoptedAmong(workspace: Workspace, buildDirs: readonly string[]): string[] {
  const adopted = adoptedFolders(workspace) ?? [];
  return buildDirs.map(realPath).map((folder) => {
    if (adopted.includes(folder)) return folder;
    const names = adopted.map((other) => shownPath(workspace, other)).join(", ");
    const remedy = names === "" ? "`unstale start` adopts one" : `name one of ${names}`;
    throw usageError(`${shownPath(workspace, folder)} is not an adopted build directory`, remedy);
  });
}

function setPinned(workspace: Workspace, folder: string, pinned: boolean): void {
  const saved = savedEnvOf(workspace, folder);
  if (readLedger(folder)?.stage !== "adopted" || !saved.lastRequest) {
    throw usageError(`${shownPath(workspace, folder)} is not configured yet`, "run `unstale sync` first");
  }
  saveDirectoryEnv(folder, { ...saved, pinned, notice: null });
}

/** Returns the build directories that the request names. */
export async function prepareRequest(
  state: SessionState,
  request: Request,
  undo: StartUndo,
  say: (message: string) => void,
): Promise<string[]> {
  const { workspace, settings, hookEntry, warn } = state;
  if (request.kind === "dry-run") return adoptedAmong(workspace, request.buildDirs);
  if (hookEntry === null || request.kind === "start" || request.kind === "sync") {
    prepareStateDir(workspace);
    writeIfChanged(stateFile(workspace, "program"), `${process.execPath}\n${CLI_FILE}\n`);
    installMakeFiles(workspace);
    dropUnusedValues(workspace);
  }
  if (request.kind === "step" && request.words[0] === "install-gate")
    installRequestedGate(workspace, request, say);
  // A step names its own directory, and should not wait for a search.
  if (request.kind === "step") return [];
  recoverList(state, request, say);
  if (request.kind === "ahead") return [];
  if (request.kind === "configure") return [prepareTypedConfigure(workspace, request, warn)];
  if (request.kind === "reset") return [resetChoices(workspace, request, warn)];
  if (request.kind === "start") {
    await settings.reload();
    return adoptBuildDirs(workspace, settings.config, request, undo, warn);
  }
  const named = adoptedAmong(workspace, request.buildDirs);
  for (const folder of named.length > 0 ? named : (adoptedFolders(workspace) ?? [])) {
    if (request.kind === "pin") setPinned(workspace, folder, request.pinned);
    if (request.kind === "sync" && request.env) moveDefaultsToBase(workspace, folder);
  }
  return named;
}
