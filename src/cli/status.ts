// `unstale status`: what the workspace is doing. It never starts work.

import type { Status } from "../engine/status.js";
import { harmless } from "../system/wording.js";
import { shownPath, type Workspace } from "../workspace/paths.js";
import { fetchStatus } from "./client.js";
import { requireAccess } from "./owner.js";
import { print } from "./terminal.js";

const JOBS_SHOWN = 5;

function lines(workspace: Workspace, status: Status): string[] {
  const daemon = status.pid === null ? "no daemon" : `daemon pid ${status.pid}`;
  return [
    `${status.workspace}: ${status.state} (${daemon})`,
    ...status.buildDirs.map((folder) => `build directory: ${shownPath(workspace, folder)}`),
    ...status.queue.map(({ state, title, detail }) => `${state}: ${title}${detail && `, ${detail}`}`),
    ...status.jobs.slice(-JOBS_SHOWN).map((job) => `job ${job.id} ${job.result}: ${job.title}, ${job.cause}`),
    ...status.problems.map(({ severity, message }) => `${severity}: ${message}`),
  ];
}

export async function run(workspace: Workspace, { json }: { json: boolean }): Promise<number> {
  requireAccess(workspace);
  const status = await fetchStatus(workspace);
  print(`${json ? JSON.stringify(status, null, 2) : lines(workspace, status).map(harmless).join("\n")}\n`);
  return status.state === "failed" ? 1 : 0;
}
