// `unstale -C ROOT step -- WORDS...`: how a build asks when the daemon's FIFO cannot serve it.

import { ownEnvironment } from "../system/environment.js";
import type { Workspace } from "../workspace/paths.js";
import { ask } from "./client.js";
import { become, otherOwner } from "./owner.js";
import { print, reportFailures } from "./terminal.js";

export async function run(workspace: Workspace, words: string[]): Promise<number> {
  const owner = process.geteuid?.() === 0 ? otherOwner(workspace) : null;
  if (owner !== null) {
    // The owner may be unable to read the installation that root runs.
    await Promise.all([import("./local.js"), import("./launch.js")]);
    become(owner);
  }
  const request = { env: ownEnvironment(), pid: process.pid, words };
  const { failures, answer } = await ask(workspace, { kind: "step", ...request });
  print(answer);
  return reportFailures(failures);
}
