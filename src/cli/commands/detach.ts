// `unstale detach`: stops the daemon and takes all of ours out of the build directories.

import { isBare } from "../../session/find-root.js";
import { ownEnvironment } from "../../system/environment.js";
import { escapeControls } from "../../system/terminal-escape.js";
import { requireOwner } from "../../workspace/ownership.js";
import type { Workspace } from "../../workspace/paths.js";
import { stopDaemon } from "../client/daemon-control.js";
import { ask, insideJob } from "../client/send-request.js";
import { print, reportFailures, say } from "../terminal/output.js";

export async function run(workspace: Workspace): Promise<number> {
  if (isBare(workspace)) {
    say(`there is nothing to detach: ${workspace.root} is in no workspace`);
    return 0;
  }
  requireOwner(workspace);
  // From inside a job the request is refused, and then the daemon should stay.
  if (!insideJob(workspace)) await stopDaemon(workspace);
  const { failures } = await ask(workspace, { kind: "detach", env: ownEnvironment() });
  if (failures.length === 0) print(`Detached from ${escapeControls(workspace.root)}.\n`);
  return reportFailures(failures);
}
