// `unstale service install|uninstall`: runs the workspace's daemon as a systemd service, or stops doing so.

import { usageError } from "../../system/failure.js";
import { statOf } from "../../system/files.js";
import { quoteShell } from "../../system/text/quote.js";
import { escapeControls } from "../../system/text/terminal-escape.js";
import { requireOwner } from "../../workspace/ownership.js";
import type { Workspace } from "../../workspace/paths.js";
import { lockHolder } from "../../workspace/workspace-locks.js";
import { launchDaemon, stopDaemon } from "../client/daemon-control.js";
import {
  abandonedRoots,
  hasManager,
  removeUnit,
  resetService,
  serviceEnabled,
  serviceName,
  systemctl,
  unitFile,
  writeUnit,
} from "../client/systemd.js";
import { print } from "../terminal/output.js";
import { run as start } from "./start.js";

const WITHOUT_SERVICE = " Builds stay right; `unstale start` runs a daemon without it.";

function disableService(workspace: Workspace): void {
  const managed = serviceEnabled(workspace) && hasManager();
  if (managed) {
    systemctl("disable", "--now", serviceName(workspace));
    resetService(workspace);
  }
  removeUnit(workspace);
  if (managed) systemctl("daemon-reload");
}

async function install(workspace: Workspace): Promise<number> {
  writeUnit(workspace);
  if (!hasManager()) {
    throw usageError(
      `wrote ${unitFile()}, but cannot enable it, since no systemd user manager runs for this login`,
      "run `loginctl enable-linger`, log in again and repeat this command, or use `unstale start`, which needs no systemd",
    );
  }
  const wasRunning = lockHolder(workspace, "daemon") !== null;
  systemctl("daemon-reload");
  await stopDaemon(workspace);
  try {
    systemctl("enable", serviceName(workspace));
    // The service will have no shell's environment, so this one is published before it starts.
    const status = await start(workspace, { buildDirs: [], preset: null, cmakeArgs: [], cmake: true });
    print(`Enabled ${serviceName(workspace)}; it starts at each login.\n`);
    return status;
  } catch (error) {
    // A service that cannot run would make every later `start` fail.
    disableService(workspace);
    if (wasRunning) await launchDaemon(workspace);
    throw error;
  }
}

function uninstall(workspace: Workspace): number {
  const root = escapeControls(workspace.root);
  const done = serviceEnabled(workspace)
    ? `Removed the service for ${root}.${statOf(workspace.root) ? WITHOUT_SERVICE : ""}\n`
    : `No service is enabled for ${root}.\n`;
  disableService(workspace);
  print(done);
  for (const gone of abandonedRoots()) {
    const command = `unstale service uninstall ${quoteShell(gone)}`;
    print(`${escapeControls(`A deleted or moved workspace still has a service; run \`${command}\`.`)}\n`);
  }
  return 0;
}

export async function run(workspace: Workspace, action: "install" | "uninstall"): Promise<number> {
  if (statOf(workspace.root)) requireOwner(workspace);
  return action === "install" ? install(workspace) : uninstall(workspace);
}
