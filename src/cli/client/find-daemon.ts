// Who is at work in a workspace, as a client sees it.

import { stampOf } from "../../system/files.js";
import { checkRuntime, type DaemonInfo, readDaemonInfo, runtimeOf } from "../../workspace/daemon-address.js";
import type { Workspace } from "../../workspace/paths.js";
import { lockFile, lockHolder } from "../../workspace/workspace-locks.js";
import { progress } from "../terminal/output.js";
import type { SilenceTimeout } from "./silence-timeout.js";

/** The steps of a parallel build take turns at the lock, which is no news. */
const QUIET_MS = 4000;

/** Null unless a daemon is ready. The info file outlives one that was killed. */
export function findDaemon(workspace: Workspace): DaemonInfo | null {
  const info = readDaemonInfo(workspace);
  return info !== null && info.pid === lockHolder(workspace, "daemon") ? info : null;
}

/** Watches whoever holds the engine lock. Each call is one look, and throws once patience has run out. */
export function engineWatch(workspace: Workspace, timeout: SilenceTimeout): () => void {
  const began = performance.now();
  let stamp = stampOf(lockFile(workspace, "engine"));
  return () => {
    // A daemon whose folder has become unsafe is alive but never found.
    if (lockHolder(workspace, "daemon") !== null) checkRuntime(runtimeOf(workspace));
    const before = stamp;
    stamp = stampOf(lockFile(workspace, "engine"));
    const pid = lockHolder(workspace, "engine");
    if (stamp !== before) timeout.heard();
    if (stamp !== before && performance.now() - began > QUIET_MS) {
      progress(`waiting for another unstale${pid === null ? "" : ` (pid ${pid})`} at work in this workspace`);
    }
    timeout.check("the unstale at work in this workspace", pid, "end it, and try again");
  };
}
