// `unstale daemon`: runs the daemon in this process.

import v8 from "node:v8";
import { toFailure, usageError } from "../../system/failure.js";
import { requireOwner } from "../../workspace/ownership.js";
import type { Workspace } from "../../workspace/paths.js";
import { lockHolder } from "../../workspace/workspace-locks.js";
import { reportFailures, say } from "../terminal/output.js";

// Only flags that V8 still heeds after it has started, so that they hold however the daemon is run.
// They keep the heap close to its live size, and the optimiser's working memory small.
const V8_FLAGS = [
  "--semi-space-growth-factor=1",
  "--heap-growing-percent=20",
  "--optimize-for-size",
  "--no-turbo-inlining",
];

interface DaemonOptions {
  /** A client spawned it: nobody reads its output, and losing the race to another is no fault. */
  background: boolean;
  /** The client is about to send a `start` request, which takes the place of the first pass. */
  held: boolean;
}

async function live(workspace: Workspace, { background, held }: DaemonOptions): Promise<void> {
  requireOwner(workspace);
  for (const flag of V8_FLAGS) v8.setFlagsFromString(flag);
  const { runDaemon } = await import("../../../daemon/lifecycle.js");
  const ending = await runDaemon(workspace, { echoLog: !background, held });
  if (background || ending === "stopped") return;
  if (ending === "the workspace is gone")
    return say(`ending, since ${workspace.stateDir} was deleted or moved`);
  const pid = lockHolder(workspace, "daemon");
  throw usageError(
    `a daemon${pid === null ? "" : ` (pid ${pid})`} already runs for ${workspace.root}`,
    "run `unstale stop` first",
  );
}

export async function run(workspace: Workspace, options: DaemonOptions): Promise<never> {
  const status = await live(workspace, options).then(
    () => 0,
    (error) => reportFailures([toFailure(error)]),
  );
  process.exit(status);
}
