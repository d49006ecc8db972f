// `unstale detach`: removes unstale's files from build directories. With none named, it also stops the daemon.

import { isBare } from "../../session/find-root.js";
import { ownEnvironment } from "../../system/environment.js";
import { realPath } from "../../system/files.js";
import { escapeControls } from "../../system/text/terminal-escape.js";
import { requireOwner } from "../../workspace/ownership.js";
import type { Workspace } from "../../workspace/paths.js";
import { shownPath } from "../../workspace/paths.js";
import { emptyPrivateFolder } from "../../workspace/private-folder.js";
import { stopDaemon } from "../client/daemon-control.js";
import { ask, insideJob } from "../client/send-request.js";
import { print, reportFailures, say } from "../terminal/output.js";

export async function run(workspace: Workspace, buildDirs: string[]): Promise<number> {
  if (isBare(workspace)) {
    say(`there is nothing to detach: ${workspace.root} is in no workspace`);
    return 0;
  }
  requireOwner(workspace);
  // A detach from inside a job is refused below, and must then leave the daemon running.
  if (buildDirs.length === 0 && !insideJob(workspace)) await stopDaemon(workspace);
  const { failures } = await ask(workspace, { kind: "detach", env: ownEnvironment(), buildDirs });
  if (failures.length === 0 && buildDirs.length === 0) emptyPrivateFolder(workspace);
  const names = buildDirs.map((folder) => shownPath(workspace, realPath(folder))).join(", ");
  if (failures.length === 0) print(`Detached from ${escapeControls(names || workspace.root)}.\n`);
  return reportFailures(failures);
}
