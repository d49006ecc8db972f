// `unstale sync`: publishes the caller's environment and waits until all is fresh.

import { isBare } from "../../session/find-root.js";
import { ownEnvironment } from "../../system/environment.js";
import type { Workspace } from "../../workspace/paths.js";
import { ask } from "../client/send-request.js";
import { reportFailures, say } from "../terminal/output.js";

export async function run(workspace: Workspace, afresh: boolean): Promise<number> {
  if (isBare(workspace)) {
    say(`there is nothing to sync: ${workspace.root} is in no workspace, and \`unstale start\` makes one`);
    return 0;
  }
  const { failures } = await ask(workspace, { kind: "sync", env: ownEnvironment(), afresh });
  return reportFailures(failures);
}
