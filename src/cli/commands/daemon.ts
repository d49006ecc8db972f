// `unstale daemon`: runs the daemon in this process.

import v8 from "node:v8";
import { toFailure, usageError } from "../../system/failure.js";
import { requireOwner } from "../../workspace/ownership.js";
import type { Workspace } from "../../workspace/paths.js";
import { lockHolder } from "../../workspace/workspace-locks.js";
import { reportFailures, say } from "../terminal/output.js";

// These flags keep the heap close to its live size, and the optimiser's memory small. V8 accepts them after
// it has started, so they apply however the daemon is run.
const V8_FLAGS = [
  "--semi-space-growth-factor=1",
  "--heap-growing-percent=20",
  "--optimize-for-size",
  "--no-turbo-inlining",
];

interface DaemonOptions {
  /** Whether a client spawned it. Its output is then not read, and finding another daemon is not an error. */
  background: boolean;
  /** The client is about to send a `start` request, which takes the place of the first pass. */
  held: boolean;
}

async function serve(workspace: Workspace, { background, held }: DaemonOptions): Promise<void> {
  requireOwner(workspace);
  for (const flag of V8_FLAGS) v8.setFlagsFromString(flag);
  const { runDaemon } = await import("../../../daemon/lifecycle.js");
  const outcome = await runDaemon(workspace, { echoLog: !background, held });
  if (background || outcome === "stopped") return;
  if (outcome === "unstale was replaced") return say("ending, since unstale was upgraded or removed");
  if (outcome === "the workspace is gone")
    return say(`ending, since ${workspace.stateDir} was deleted or moved`);
  const pid = lockHolder(workspace, "daemon");
  throw usageError(
    `a daemon${pid === null ? "" : ` (pid ${pid})`} already runs for ${workspace.root}`,
    "run `unstale stop` first",
  );
}

export async function run(workspace: Workspace, options: DaemonOptions): Promise<never> {
  const status = await serve(workspace, options).then(
    () => 0,
    (error) => reportFailures([toFailure(error)]),
  );
  process.exit(status);
}
