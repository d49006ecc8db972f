// The daemon's life.
//
//   daemon lock ─> engine lock ─> serving ─┬─ SIGTERM, SIGINT, SIGHUP ─> withdraw, cancel the job, save
//       │ held        (waits)              └─ the workspace is gone ───> leave at once, writing nothing
//       v
//   another daemon runs

import { setTimeout as delay } from "node:timers/promises";
import type { Logger } from "pino";
import { openLog } from "../src/engine/logger.js";
import { formatFailure, toFailure } from "../src/system/failure.js";
import { realPath } from "../src/system/files.js";
import type { Lock } from "../src/system/flock.js";
import { VERSION } from "../src/system/install-paths.js";
import { checkRuntime, runtimeOf } from "../src/workspace/daemon-address.js";
import { prepareStateDir, type Workspace } from "../src/workspace/paths.js";
import { stillLocks, takeLock } from "../src/workspace/workspace-locks.js";
import { Endpoints } from "./api/endpoints.js";
import type { Backend } from "./api/routes.js";
import { type BackgroundOptions, startBackgroundSession } from "./background-session.js";
import { notifyReady } from "./systemd-notify.js";

export type Ending = "another daemon runs" | "stopped" | "the workspace is gone";

const LOCK_POLL_MS = 50;
// No watch tells that a folder above the workspace was moved. A round is a handful of stat calls.
const ROUND_MS = 1000;
const CLOSE_MS = 10_000;

/** Aborts with the daemon's ending as its reason. */
class Shutdown extends AbortController {
  end(ending: Ending): void {
    this.abort(ending);
  }

  get ending(): Ending | null {
    return this.signal.aborted ? this.signal.reason : null;
  }

  async pause(ms: number): Promise<void> {
    await delay(ms, null, { signal: this.signal }).catch(() => {});
  }
}

/** Nobody else would notice if a cleaner of temporary files took the socket, or the workspace went away. */
async function keepListening(
  endpoints: Endpoints,
  shutdown: Shutdown,
  present: () => boolean,
  log: Logger,
): Promise<void> {
  let complaint = "";
  for (
    await shutdown.pause(ROUND_MS);
    present() && shutdown.ending === null;
    await shutdown.pause(ROUND_MS)
  ) {
    if (endpoints.intact()) continue;
    try {
      await endpoints.establish();
      log.warn(`the way to the daemon had been removed; listening again on ${endpoints.socket}`);
    } catch (error) {
      const cause = formatFailure(toFailure(error));
      if (cause !== complaint) log.error(`cannot listen again: ${cause}`);
      complaint = cause;
    }
  }
}

async function serve(workspace: Workspace, shutdown: Shutdown, options: BackgroundOptions): Promise<void> {
  const { log, present } = options;
  const worker = await startBackgroundSession(workspace, options);
  const identity = { pid: process.pid, workspace: workspace.root, version: VERSION };
  const backend: Backend = {
    handle: worker.handle,
    subscribe: worker.subscribe,
    status: () => ({ ...worker.report(), ...identity, socket: endpoints.socket }),
  };
  const endpoints: Endpoints = new Endpoints(workspace, backend, log);
  try {
    await endpoints.establish();
    log.info(`unstale ${VERSION} is listening on ${endpoints.socket}`);
    await notifyReady();
    await keepListening(endpoints, shutdown, present, log);
  } finally {
    if (present()) {
      // Clients are cut off before their work is cancelled, so that they ask again and do not fail.
      endpoints.withdraw();
      await Promise.race([worker.close(), delay(CLOSE_MS)]);
      log.info("stopped");
    } else {
      endpoints.abandon();
    }
  }
}

/** The process must exit when this returns: that releases the locks, and ends any job that is left. */
export async function runDaemon(
  workspace: Workspace,
  { echoLog, held }: { echoLog: boolean; held: boolean },
): Promise<Ending> {
  const shutdown = new Shutdown();
  for (const name of ["SIGTERM", "SIGINT", "SIGHUP"]) process.on(name, () => shutdown.end("stopped"));
  checkRuntime(runtimeOf(workspace));
  prepareStateDir(workspace);
  const sole = takeLock(workspace, "daemon");
  if (!sole) return "another daemon runs";
  // A working folder would keep its file system from being unmounted.
  process.chdir("/");

  let lock: Lock | null = null;
  const present = (): boolean => {
    const locked = stillLocks(workspace, "daemon", sole) && (!lock || stillLocks(workspace, "engine", lock));
    if (locked && realPath(workspace.root) === workspace.root) return true;
    shutdown.end("the workspace is gone");
    return false;
  };
  while (present() && shutdown.ending === null) {
    lock = takeLock(workspace, "engine");
    if (lock) await serve(workspace, shutdown, { lock, log: openLog(workspace, echoLog), present, held });
    else await shutdown.pause(LOCK_POLL_MS);
  }
  return shutdown.ending ?? "stopped";
}
