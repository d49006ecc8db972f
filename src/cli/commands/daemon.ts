// `unstale daemon`: runs the daemon in this process.

import { toFailure, usageError } from "../../system/failure.js";
import { keepHeapSmall } from "../../system/heap.js";
import { requireOwner } from "../../workspace/ownership.js";
import type { Workspace } from "../../workspace/paths.js";
import { lockHolder } from "../../workspace/workspace-locks.js";
import { reportFailures, say } from "../terminal/output.js";

interface DaemonFlags {
  /** Whether a client spawned it. Its output is then not read, and finding another daemon is not an error. */
  background: boolean;
  /** The client is about to send a `start` request, which takes the place of the first pass. */
  held: boolean;
}

async function serve(workspace: Workspace, { background, held }: DaemonFlags): Promise<void> {
  requireOwner(workspace);
  keepHeapSmall();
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

export async function run(workspace: Workspace, flags: DaemonFlags): Promise<never> {
  const status = await serve(workspace, flags).then(
    () => 0,
    (error) => reportFailures([toFailure(error)]),
  );
  process.exit(status);
}
