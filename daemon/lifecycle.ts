// The daemon's life.
//
//   daemon lock ─> engine lock ─> serving ─┬─ SIGTERM, SIGINT, SIGHUP ─> withdraw, cancel the job, save
//       │ held        (waits)              └─ the workspace is gone ───> leave at once, writing nothing
//       v
//   another daemon runs

import { setTimeout as delay } from "node:timers/promises";
import type { Logger } from "pino";
import { openLog } from "../src/engine/logger.js";
import { toFailure, word } from "../src/system/failure.js";
import { realPath } from "../src/system/files.js";
import type { Lock } from "../src/system/flock.js";
import { VERSION } from "../src/system/install-paths.js";
import { checkRuntime, runtimeOf } from "../src/workspace/daemon-address.js";
import { prepareStateDir, type Workspace } from "../src/workspace/paths.js";
import { stillLocks, takeLock } from "../src/workspace/workspace-locks.js";
import { Presence } from "./api/endpoints.js";
import type { Backend } from "./api/routes.js";
import { startWorker, type WorkerOptions } from "./background-session.js";
import { notifyReady } from "./systemd-notify.js";

export type Ending = "another daemon runs" | "stopped" | "the workspace is gone";

const LOCK_POLL_MS = 50;
// No watch tells that a folder above the workspace was moved. A round is a handful of stat calls.
const ROUND_MS = 1000;
const CLOSE_MS = 10_000;

/** Aborts with the daemon's ending as its reason. */
class Life extends AbortController {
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
async function keepPresent(
  presence: Presence,
  life: Life,
  present: () => boolean,
  log: Logger,
): Promise<void> {
  let complaint = "";
  for (await life.pause(ROUND_MS); present() && life.ending === null; await life.pause(ROUND_MS)) {
    if (presence.intact()) continue;
    try {
      await presence.establish();
      log.warn(`the way to the daemon had been removed; listening again on ${presence.socket}`);
    } catch (error) {
      const cause = word(toFailure(error));
      if (cause !== complaint) log.error(`cannot listen again: ${cause}`);
      complaint = cause;
    }
  }
}

async function serve(workspace: Workspace, life: Life, options: WorkerOptions): Promise<void> {
  const { log, present } = options;
  const worker = await startWorker(workspace, options);
  const identity = { pid: process.pid, workspace: workspace.root, version: VERSION };
  const backend: Backend = {
    handle: worker.handle,
    subscribe: worker.subscribe,
    status: () => ({ ...worker.report(), ...identity, socket: presence.socket }),
  };
  const presence: Presence = new Presence(workspace, backend, log);
  try {
    await presence.establish();
    log.info(`unstale ${VERSION} is listening on ${presence.socket}`);
    await notifyReady();
    await keepPresent(presence, life, present, log);
  } finally {
    if (present()) {
      // Clients are cut off before their work is cancelled, so that they ask again and do not fail.
      presence.withdraw();
      await Promise.race([worker.close(), delay(CLOSE_MS)]);
      log.info("stopped");
    } else {
      presence.abandon();
    }
  }
}

/** The process must exit when this returns: that releases the locks, and ends any job that is left. */
export async function runDaemon(
  workspace: Workspace,
  { echoLog, held }: { echoLog: boolean; held: boolean },
): Promise<Ending> {
  const life = new Life();
  for (const name of ["SIGTERM", "SIGINT", "SIGHUP"]) process.on(name, () => life.end("stopped"));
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
    life.end("the workspace is gone");
    return false;
  };
  while (present() && life.ending === null) {
    lock = takeLock(workspace, "engine");
    if (lock) await serve(workspace, life, { lock, log: openLog(workspace, echoLog), present, held });
    else await life.pause(LOCK_POLL_MS);
  }
  return life.ending ?? "stopped";
}
