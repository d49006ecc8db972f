// `unstale -C ROOT step -- WORDS...`: how a build asks when the daemon's FIFO cannot serve it.

import { ownEnvironment } from "../../system/environment.js";
import { formatFailure, toFailure } from "../../system/failure.js";
import { isWritable, readText, statOf } from "../../system/files.js";
import { become, otherOwner } from "../../workspace/ownership.js";
import { type Workspace, wantsDaemonFile } from "../../workspace/paths.js";
import { withWritableState } from "../../workspace/state-copy.js";
import { takeLock } from "../../workspace/workspace-locks.js";
import { ask, insideJob } from "../client/send-request.js";
import { print, reportFailures, say } from "../terminal/output.js";

/** After a crash or a reboot. The build is right without a daemon, but only a daemon lets it skip commands. */
async function restartLostDaemon(workspace: Workspace): Promise<void> {
  const file = wantsDaemonFile(workspace);
  if (readText(file) !== workspace.root || !isWritable(file) || insideJob(workspace)) return;
  // The lock also tells of a daemon that we cannot see, as from a container.
  const lock = takeLock(workspace, "daemon");
  if (!lock) return;
  lock.release();
  const { launchDaemon } = await import("../client/daemon-control.js");
  await launchDaemon(workspace).catch((error) => say(formatFailure(toFailure(error))));
}

export async function run(workspace: Workspace, words: string[]): Promise<number> {
  const owner = process.geteuid?.() === 0 ? otherOwner(workspace) : null;
  if (owner !== null) {
    // The owner may be unable to read the installation that root runs.
    await Promise.all([import("../client/run-in-process.js"), import("../client/daemon-control.js")]);
    become(owner);
    // Root can build below a folder that the owner cannot enter, such as one with mode 0700.
    if (!statOf(workspace.root)) {
      const cause = `the owner of ${workspace.root} (uid ${owner.uid}) cannot enter it`;
      say(`warning: ${cause}, so this build may be stale; give the owner access to its parent folders`);
      return 0;
    }
  }
  const request = { env: ownEnvironment(), pid: process.pid, words };
  const { failures, answer } = await ask(withWritableState(workspace), { kind: "step", ...request });
  print(answer);
  if (words[0] === "gate" && owner === null) await restartLostDaemon(workspace);
  return reportFailures(failures);
}
