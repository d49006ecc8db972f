// `unstale stop`: ends the daemon. Builds stay right without it.

import type { Workspace } from "../workspace/paths.js";
import { stopDaemon } from "./launch.js";
import { requireAccess } from "./owner.js";
import { print } from "./terminal.js";

export async function run(workspace: Workspace): Promise<number> {
  requireAccess(workspace);
  const pid = await stopDaemon(workspace);
  print(pid === null ? "No daemon is running.\n" : `Stopped the daemon (pid ${pid}).\n`);
  return 0;
}
