// `unstale pin` and `unstale unpin`: whether a build directory follows its builds' environment.

import { isBare } from "../../session/find-root.js";
import { usageError } from "../../system/failure.js";
import { realPath } from "../../system/files.js";
import { escapeControls } from "../../system/text/terminal-escape.js";
import type { Workspace } from "../../workspace/paths.js";
import { shownPath } from "../../workspace/paths.js";
import { ask } from "../client/send-request.js";
import { print, reportFailures } from "../terminal/output.js";

export async function run(workspace: Workspace, buildDirs: string[], pinned: boolean): Promise<number> {
  if (isBare(workspace))
    throw usageError(`${workspace.root} is in no workspace`, "`unstale start` makes one");
  const { failures } = await ask(workspace, { kind: "pin", buildDirs, pinned });
  const names = escapeControls(buildDirs.map((folder) => shownPath(workspace, realPath(folder))).join(", "));
  if (failures.length === 0) print(`${pinned ? "Pinned" : "Unpinned"} ${names}.\n`);
  return reportFailures(failures);
}
