// Finds the daemon of a workspace, or the process that holds its engine lock.

import { statKeyOf } from "../../system/files.js";
import { checkRuntime, type DaemonInfo, readDaemonInfo, runtimeOf } from "../../workspace/daemon-address.js";
import type { Workspace } from "../../workspace/paths.js";
import { lockFile, lockHolder } from "../../workspace/workspace-locks.js";
import { progress } from "../terminal/output.js";
import type { SilenceTimeout } from "./silence-timeout.js";

/** The steps of a parallel build take the lock in turn, so a wait is reported only after this long. */
const QUIET_MS = 4000;

/**
 * Returns null unless a daemon is ready. The lock is checked too, since a killed daemon leaves its info file.
 */
export function findDaemon(workspace: Workspace): DaemonInfo | null {
  const info = readDaemonInfo(workspace);
  return info !== null && info.pid === lockHolder(workspace, "daemon") ? info : null;
}

/**
 * Returns a function that checks the holder of the engine lock, and throws once it has been silent for too
 * long.
 */
export function engineLockMonitor(workspace: Workspace, timeout: SilenceTimeout): () => void {
  const began = performance.now();
  let key = statKeyOf(lockFile(workspace, "engine"));
  return () => {
    // A daemon whose socket folder is no longer private is running, but `findDaemon` never returns it.
    if (lockHolder(workspace, "daemon") !== null) checkRuntime(runtimeOf(workspace));
    const before = key;
    key = statKeyOf(lockFile(workspace, "engine"));
    const pid = lockHolder(workspace, "engine");
    if (key !== before) timeout.reset();
    if (key !== before && performance.now() - began > QUIET_MS) {
      progress(`waiting for another unstale${pid === null ? "" : ` (pid ${pid})`} at work in this workspace`);
    }
    timeout.check("the unstale at work in this workspace", pid, "end it, and try again");
  };
}
