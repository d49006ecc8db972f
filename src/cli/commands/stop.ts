// `unstale stop`: ends the daemon. Builds stay right without it.

import { requireAccess } from "../../workspace/ownership.js";
import type { Workspace } from "../../workspace/paths.js";
import { stopDaemon } from "../client/daemon-control.js";
import { print } from "../terminal/output.js";

export async function run(workspace: Workspace): Promise<number> {
  requireAccess(workspace);
  const pid = await stopDaemon(workspace);
  print(pid === null ? "No daemon is running.\n" : `Stopped the daemon (pid ${pid}).\n`);
  return 0;
}
