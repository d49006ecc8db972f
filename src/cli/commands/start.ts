// `unstale start`: adopts the build directories, starts the daemon, and returns when all is fresh.

import path from "node:path";
import { isAdopted } from "../../cmake/build-dir/ledger.js";
import { readLedger } from "../../cmake/build-dir/store.js";
import { cacheFile } from "../../cmake/formats/cmake-cache.js";
import { workspaceOfCallingMake } from "../../make/include/calling-make.js";
import type { Status } from "../../protocol/status-types.js";
import { ownEnvironment } from "../../system/environment.js";
import { statOf } from "../../system/files.js";
import { ancestry, commandLineOf, isBuildTool } from "../../system/process/processes.js";
import { escapeControls } from "../../system/text/terminal-escape.js";
import { adoptedFolders, noCMakeFile } from "../../workspace/adopted-dirs.js";
import { checkRuntime, runtimeOf } from "../../workspace/daemon-address.js";
import { requireOwner } from "../../workspace/ownership.js";
import { prepareStateDir, shownPath, type Workspace, workspaceAt } from "../../workspace/paths.js";
import { launchDaemon, makeWayForService, stopDaemon } from "../client/daemon-control.js";
import { findDaemon } from "../client/find-daemon.js";
import { ask, fetchStatus, insideJob } from "../client/send-request.js";
import { serviceInstalled } from "../client/systemd.js";
import { print, reportFailures, say } from "../terminal/output.js";

export interface StartFlags {
  buildDirs: string[];
  preset: string | null;
  cmakeArgs: string[];
  cmake: boolean;
  onlyConfigured?: boolean;
}

function summary(workspace: Workspace, { pid, buildDirs }: Status, hasFailed: boolean): string {
  const watching = `Watching ${escapeControls(workspace.root)} (daemon pid ${pid}).\n`;
  // A directory whose adoption failed stays in the list, so that `sync --fresh` can adopt it.
  const isRefused = (folder: string): boolean => hasFailed && !isAdopted(readLedger(folder));
  const configured = buildDirs.filter((folder) => statOf(cacheFile(folder)) && !isRefused(folder));
  const names = configured.map((folder) => escapeControls(shownPath(workspace, folder))).join(", ");
  if (configured.length === 0) return watching;
  return `${watching}Build ${configured.length === 1 ? "directory" : "directories"}: ${names}\n`;
}

/**
 * A new daemon must not configure with an old snapshot before this command has published its environment. A daemon
 * that we spawn can be told to wait for that. A service cannot, so it is started after the request has run here.
 */
async function spawnHeld(workspace: Workspace): Promise<boolean> {
  requireOwner(workspace);
  checkRuntime(runtimeOf(workspace));
  if (serviceInstalled(workspace)) return false;
  prepareStateDir(workspace);
  return await launchDaemon(workspace, { held: true });
}

export async function run(found: Workspace, flags: StartFlags): Promise<number> {
  // A makefile may run this while unstale only expands its recipes. The real make runs it too.
  if (process.env.UNSTALE_SANDBOX) return 0;
  const workspace = (flags.cmake ? null : await workspaceOfCallingMake()) ?? found;
  // A make nested in a job may run this to remake .unstale/rules.mk.
  if (insideJob(workspace)) return 0;
  const earlier = findDaemon(workspace);
  const spawned = earlier === null && (await spawnHeld(workspace));
  const buildDirs = flags.buildDirs.map((folder) => path.resolve(folder));
  const request = { ...flags, buildDirs, env: ownEnvironment(), cwd: process.cwd() };
  const { failures } = await ask(workspace, { kind: "start", ...request });
  const status = reportFailures(failures);
  // After a failed job the daemon stays, to try again after an edit. After a wrong command or setting it ends.
  if (failures.length > 0 && failures.every(({ kind }) => kind !== "job")) {
    if (spawned) await stopDaemon(workspace);
    return status;
  }

  await makeWayForService(workspace);
  await launchDaemon(workspace);
  // This ends with the daemon's first pass, so the state is settled when we return.
  if (findDaemon(workspace)?.pid !== earlier?.pid) await ask(workspace, { kind: "ahead" });
  print(summary(workspace, await fetchStatus(workspace), failures.length > 0));
  return status;
}

/** A directory must not be adopted in the middle of its configure or build. The shims, as scripts, do not count. */
function isInsideBuild(): boolean {
  return ancestry(process.ppid).some(
    ({ pid, name }) => (isBuildTool(name) || name === "cmake") && commandLineOf(pid)?.[0] !== "/bin/sh",
  );
}

/** For a shim in a new git worktree. `other` is the workspace that another worktree has in place of this folder. */
export async function runLike(other: string): Promise<number> {
  const model = workspaceAt(other);
  if (adoptedFolders(model) === null || insideJob(model) || isInsideBuild()) return 0;
  say(`starting this worktree too, since ${other} is started; \`unstale detach\` undoes that`);
  const cmake = !statOf(noCMakeFile(model));
  return await run(workspaceAt(process.cwd()), {
    buildDirs: [],
    preset: null,
    cmakeArgs: [],
    cmake,
    onlyConfigured: true,
  });
}
