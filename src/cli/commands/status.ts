// `unstale status`: what the workspace is doing. It never starts work.

import { safeJson } from "../../system/text/terminal-escape.js";
import { requireAccess } from "../../workspace/ownership.js";
import type { Workspace } from "../../workspace/paths.js";
import { fetchStatus } from "../client/send-request.js";
import { print, printParagraphs } from "../terminal/output.js";
import { buildDirStatus, overview } from "../views/status-view.js";
import { watch } from "../views/status-watch.js";

export interface StatusFlags {
  json: boolean;
  watch: boolean;
}

export async function run(workspace: Workspace, flags: StatusFlags): Promise<number> {
  requireAccess(workspace);
  if (flags.watch) return await watch(workspace, flags.json);
  const status = await fetchStatus(workspace);
  const directories = await buildDirStatus(workspace, status);
  if (flags.json) print(`${safeJson({ ...status, ...directories }, 2)}\n`);
  else printParagraphs(...overview(workspace, status, directories));
  return status.state === "failed" ? 1 : 0;
}
