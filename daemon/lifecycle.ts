// The daemon, from its start to its end.
//
//   daemon lock ─> engine lock ─> serving ─┬─ SIGTERM, SIGINT, SIGHUP ─> withdraw, cancel the job, save
//     ^ │ held     ^  (waits)              ├─ the workspace is gone ───> leave at once, writing nothing
//     │ └─> exit   │                       ├─ unstale was replaced ────> cancel the job, save, withdraw
//     │            └───── withdraw, pause <┼─ a client that cannot reach us wants the engine lock
//     └────────────────────────────────────┴─ only .unstale is gone

import { setTimeout as delay } from "node:timers/promises";
import type { Logger } from "pino";
import { openLog } from "../src/engine/logger.js";
import { formatFailure, toFailure } from "../src/system/failure.js";
import { identityOf, listFolder, realPath, writeAtomic } from "../src/system/files.js";
import { installationChanged, VERSION } from "../src/system/install-paths.js";
import { pause } from "../src/system/pause.js";
import type { Lock } from "../src/system/process/flock.js";
import { checkRuntime, runtimeOf } from "../src/workspace/daemon-address.js";
import { isBeingDeleted } from "../src/workspace/deletion.js";
import { prepareStateDir, restartFile, type Workspace } from "../src/workspace/paths.js";
import { isEngineLockWanted, stillLocks, takeLock } from "../src/workspace/workspace-locks.js";
import { Endpoints } from "./api/endpoints.js";
import type { Backend } from "./api/routes.js";
import type { BackgroundSession } from "./background-session.js";
import { startBackgroundSession } from "./background-session.js";
import { notifyReady } from "./systemd-notify.js";

export type Ending = "another daemon runs" | "stopped" | "the workspace is gone" | "unstale was replaced";

const LOCK_POLL_MS = 50;
// The daemon polls, since no event comes when a folder above the workspace is moved. A poll is a few stat calls.
const ROUND_MS = 1000;
const CLOSE_MS = 10_000;
/** A build asks several times, so the daemon stays away for longer than a client needs to take the lock. */
const STAY_AWAY_MS = 3000;

/** Aborts with the daemon's ending as its reason. */
class Shutdown extends AbortController {
  end(ending: Ending): void {
    this.abort(ending);
  }

  get ending(): Ending | null {
    return this.signal.aborted ? this.signal.reason : null;
  }
}

/**
 * Makes the socket again if a cleaner of temporary files removes it. Returns once the daemon cannot work, or a
 * client cannot reach it although the socket is there.
 */
async function keepListening(
  workspace: Workspace,
  endpoints: Endpoints,
  until: AbortSignal,
  canWork: () => boolean,
  log: Logger,
): Promise<void> {
  let complaint = "";
  for (await pause(ROUND_MS, until); canWork() && !until.aborted; await pause(ROUND_MS, until)) {
    if (endpoints.intact() && isEngineLockWanted(workspace)) return;
    if (endpoints.intact()) continue;
    try {
      await endpoints.establish();
      log.warn(`the daemon's socket or info file had been removed; listening again on ${endpoints.socket}`);
    } catch (error) {
      const cause = formatFailure(toFailure(error));
      if (cause !== complaint) log.error(`cannot listen again: ${cause}`);
      complaint = cause;
    }
  }
}

class Daemon {
  readonly #workspace: Workspace;
  readonly #shutdown: Shutdown;
  readonly #log: Logger;
  readonly #rootIdentity: string | null;
  #daemonLock: Lock;
  #engineLock: Lock | null = null;

  constructor(workspace: Workspace, daemonLock: Lock, shutdown: Shutdown, log: Logger) {
    this.#workspace = workspace;
    this.#daemonLock = daemonLock;
    this.#shutdown = shutdown;
    this.#log = log;
    this.#rootIdentity = identityOf(workspace.root);
  }

  async run(held: boolean): Promise<void> {
    let [isFirst, lost] = [true, null as BackgroundSession | null];
    while (this.#shutdown.ending === null) {
      if (!this.#holdsLocks() && !(await this.#takeNewLock()))
        return this.#shutdown.end("the workspace is gone");
      this.#engineLock = takeLock(this.#workspace, "engine");
      if (!this.#engineLock) {
        // The lock's holder may configure for minutes, and a login waits until its services are ready.
        await notifyReady();
        await pause(LOCK_POLL_MS, this.#shutdown.signal);
      } else {
        lost?.restoreState();
        lost = await this.#serve(this.#engineLock, held && isFirst);
        isFirst = false;
        if (lost === null) await pause(STAY_AWAY_MS, this.#shutdown.signal);
      }
    }
  }

  #holdsLocks(): boolean {
    const workspace = this.#workspace;
    return (
      stillLocks(workspace, "daemon", this.#daemonLock) &&
      (!this.#engineLock || stillLocks(workspace, "engine", this.#engineLock)) &&
      realPath(workspace.root) === workspace.root
    );
  }

  /** After `git clean -x`, say. False if the workspace is gone too, or another daemon has started since. */
  async #takeNewLock(): Promise<boolean> {
    const workspace = this.#workspace;
    const { root } = workspace;
    // A folder that we made during the deletion would make it fail.
    while (this.#shutdown.ending === null && (await isBeingDeleted(root)));
    const isThere =
      identityOf(root) === this.#rootIdentity && realPath(root) === root && listFolder(root).length > 0;
    if (!isThere || this.#shutdown.ending !== null) return false;
    if (stillLocks(workspace, "daemon", this.#daemonLock)) return true;
    prepareStateDir(workspace);
    const lock = takeLock(workspace, "daemon");
    if (!lock) return false;
    this.#daemonLock.release();
    this.#daemonLock = lock;
    return true;
  }

  /** Returns the closed session if its files were deleted, since it still has their content. */
  async #serve(lock: Lock, held: boolean): Promise<BackgroundSession | null> {
    const [workspace, log] = [this.#workspace, this.#log];
    const lost = new AbortController();
    const present = (): boolean => {
      if (!this.#holdsLocks()) lost.abort();
      return !lost.signal.aborted;
    };
    const canWork = (): boolean => {
      if (installationChanged()) this.#shutdown.end("unstale was replaced");
      return present() && this.#shutdown.ending !== "unstale was replaced";
    };
    const session = await startBackgroundSession(workspace, { lock, log, canWork, held });
    const identity = { pid: process.pid, workspace: workspace.root, version: VERSION };
    const backend: Backend = {
      handle: session.handle,
      subscribe: session.subscribe,
      commandsOf: session.commandsOf,
      status: () => ({ ...session.report(), ...identity, socket: endpoints.socket }),
    };
    const endpoints: Endpoints = new Endpoints(workspace, backend, log);
    try {
      await endpoints.establish();
      log.info(`unstale ${VERSION} is listening on ${endpoints.socket}`);
      await notifyReady();
      await keepListening(
        workspace,
        endpoints,
        AbortSignal.any([this.#shutdown.signal, lost.signal]),
        canWork,
        log,
      );
    } finally {
      if (this.#shutdown.ending === "unstale was replaced" && present()) {
        // After an uninstall, a waiting build goes on without any lock, so the job must have ended by then.
        await Promise.race([session.close(), delay(CLOSE_MS)]);
        writeAtomic(restartFile(workspace), "");
        endpoints.withdraw();
        log.info("stopped, since unstale was upgraded or removed");
      } else if (present() || (await this.#takeNewLock())) {
        // Clients are cut off before their work is cancelled, so that they ask again and do not fail.
        endpoints.withdraw();
        await Promise.race([session.close(), delay(CLOSE_MS)]);
        if (this.#shutdown.ending !== null) log.info("stopped");
        else if (lost.signal.aborted) log.info(`${workspace.stateDir} was deleted; starting again`);
        else log.info("pausing, so that a client which cannot reach the daemon can do its work itself");
      } else {
        endpoints.abandon();
        this.#shutdown.end("the workspace is gone");
      }
    }
    if (this.#shutdown.ending === null) lock.release();
    this.#engineLock = null;
    return lost.signal.aborted ? session : null;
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
  const lock = takeLock(workspace, "daemon");
  if (!lock) return "another daemon runs";
  // A working folder would keep its file system from being unmounted.
  process.chdir("/");
  await new Daemon(workspace, lock, shutdown, openLog(workspace, echoLog)).run(held);
  return shutdown.ending ?? "stopped";
}
