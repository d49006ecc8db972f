// Runs the engine once, in the client's own process, for when there is no daemon.

// Jobs load this late. By then, root may have become an owner who cannot read the installation.
import "execa";
import { openLog } from "../../engine/logger.js";
import type { Outcome, Request } from "../../protocol/request.js";
import { openSession } from "../../session/session.js";
import type { Lock } from "../../system/process/flock.js";
import { dieOf, ENDING_SIGNALS } from "../../system/process/foreground.js";
import type { Workspace } from "../../workspace/paths.js";
import { endProgress, progress, say, toolOutput } from "../terminal/output.js";

/** The caller holds the engine lock. */
export async function runLocally(workspace: Workspace, request: Request, lock: Lock): Promise<Outcome> {
  const session = openSession(workspace, { watch: null, lock, log: openLog(workspace, false) });
  const interrupt = new AbortController();
  const onSignal = (name: NodeJS.Signals): void => interrupt.abort(name);
  for (const name of ENDING_SIGNALS) process.on(name, onSignal);
  try {
    return await session.handle(request, { say, progress, output: toolOutput, signal: interrupt.signal });
  } finally {
    await session.close();
    for (const name of ENDING_SIGNALS) process.off(name, onSignal);
    if (interrupt.signal.aborted) {
      endProgress();
      dieOf(interrupt.signal.reason);
    }
  }
}
