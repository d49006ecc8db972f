// `unstale sync`: publishes the caller's environment and waits until all is fresh.

import { ownEnvironment } from "../system/environment.js";
import type { Workspace } from "../workspace/paths.js";
import { ask } from "./client.js";
import { reportFailures } from "./terminal.js";

export async function run(workspace: Workspace, afresh: boolean): Promise<number> {
  const { failures } = await ask(workspace, { kind: "sync", env: ownEnvironment(), afresh });
  return reportFailures(failures);
}
