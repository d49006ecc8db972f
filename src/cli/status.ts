// `unstale status`: what the workspace is doing. It never starts work.

import { harmlessJson } from "../system/wording.js";
import type { Workspace } from "../workspace/paths.js";
import { fetchStatus } from "./client.js";
import { watch } from "./live.js";
import { overview } from "./overview.js";
import { requireAccess } from "./owner.js";
import { print, printParagraphs } from "./terminal.js";

export interface StatusOptions {
  json: boolean;
  watch: boolean;
}

export async function run(workspace: Workspace, options: StatusOptions): Promise<number> {
  requireAccess(workspace);
  if (options.watch) return await watch(workspace, options.json);
  const status = await fetchStatus(workspace);
  if (options.json) print(`${harmlessJson(status, 2)}\n`);
  else printParagraphs(...overview(workspace, status));
  return status.state === "failed" ? 1 : 0;
}
