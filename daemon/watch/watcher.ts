// Notifies the daemon when something that rules read may have changed, and detects lost events.
//
// The kernel sends no event for a write through a shared memory mapping or through a new hard link, for a mount inside
// a tree, or for a change to the lower layer of an overlay. On a network file system, even a scan is only as fresh as
// the client's attribute cache.

import type { FolderListener, PollSource, Subscription, Watch } from "../../src/file-index/index-types.js";
import type { Problem } from "../../src/protocol/status-types.js";
import { entryAt } from "../../src/system/files.js";
import type { Workspace } from "../../src/workspace/paths.js";
import { CookieBarrier } from "./cookie-barrier.js";
import { isWatchablePath, limitWarning, queueLength, sharedFileSystemOf } from "./inotify-limits.js";
import { WatchedFolders } from "./watched-folders.js";

export interface WatcherSetup {
  onChange(): void;
  warn(message: string): void;
}

export interface Watcher extends Watch {
  problems(): Problem[];
  close(): Promise<void>;
}

const POLL_MS = 2000;
/** Polls are spaced so that they use at most this share of one core. */
const POLL_SHARE = 1 / 200;
/** A poll that is this late shows that the process was suspended. */
const STALL_MS = 5000;
/** After the kernel has refused a watch because of a limit, no new watch is tried for this long. */
const LIMIT_RETRY_MS = 30_000;
/** An older lock was left by a crash, or git is waiting for a commit message. */
const LOCK_AGE_MS = 30_000;
const LOCK_POLL_MS = 50;

function isInUse(lock: string): boolean {
  const stat = entryAt(lock);
  return stat !== null && Math.abs(Date.now() - stat.mtimeMs) < LOCK_AGE_MS;
}

class FolderWatcher implements Watcher {
  readonly #setup: WatcherSetup;
  readonly #folders: WatchedFolders;
  readonly #cookies: CookieBarrier;
  /**
   * It is half the kernel's queue, since events for watches that were just closed also take room, and are
   * never delivered.
   */
  readonly #burstLimit = queueLength() / 2;
  #burst = 0;
  #pollSource: PollSource | null = null;
  #limitReached: { message: string; until: number } | null = null;
  readonly #sharedFileSystems = new Set<string>();
  #pollTimer: NodeJS.Timeout | undefined;
  #cookiesWork = true;
  #isNotifyScheduled = false;
  #isClosed = false;

  constructor(workspace: Workspace, setup: WatcherSetup) {
    this.#setup = setup;
    this.#folders = new WatchedFolders({
      onEvent: () => this.#countEvent(),
      onChange: () => this.#scheduleNotify(),
      onWatchError: (code) => this.#noteWatchError(code),
    });
    this.#cookies = new CookieBarrier(this.#folders, workspace.stateDir);
  }

  /** The cookies' folder is watched first, so that it has a watch even if the limit is reached later. */
  async start(): Promise<void> {
    await this.#cookies.listen();
    this.#pollIn(POLL_MS);
  }

  setPollSource(source: PollSource): void {
    this.#pollSource = source;
  }

  async subscribe(folder: string, listener: FolderListener): Promise<Subscription | null> {
    if (this.#isClosed || !isWatchablePath(folder)) return null;
    const shared = sharedFileSystemOf(folder);
    if (shared) {
      this.#sharedFileSystems.add(shared);
      return null;
    }
    if (this.#folders.has(folder)) return this.#folders.subscribe(folder, listener);
    const known = this.#limitReached;
    if (known && performance.now() < known.until) return null;
    const subscription = await this.#folders.subscribe(folder, listener);
    if (subscription && this.#limitReached === known) this.#limitReached = null;
    return subscription;
  }

  async barrier(): Promise<void> {
    if (this.#isClosed) return;
    const worked = this.#cookiesWork;
    this.#cookiesWork = await this.#cookies.roundTrip();
    if (this.#cookiesWork) return;
    if (worked) this.#setup.warn("the event for the cookie file did not arrive; scanning until one does");
    await this.#folders.dropAll();
    await this.#cookies.listen();
  }

  problems(): Problem[] {
    const messages = [...this.#sharedFileSystems].map(
      (kind) => `folders on ${kind} are scanned, which is slower, since they can change with no event`,
    );
    if (this.#limitReached) messages.push(this.#limitReached.message);
    return messages.map((message) => ({ severity: "warning", message }));
  }

  close(): Promise<void> {
    this.#isClosed = true;
    clearTimeout(this.#pollTimer);
    return this.#folders.dropAll();
  }

  // Libuv drains the kernel's queue all at once, so an overflow shows as one long burst of events. The burst
  // is detected before any cookie that was queued after it.
  #countEvent(): void {
    if (this.#burst === 0) setImmediate(() => (this.#burst = 0));
    if (++this.#burst === Math.ceil(this.#burstLimit))
      this.#resync("more events came at once than the kernel queues");
  }

  #resync(cause: string): void {
    this.#setup.warn(`${cause}; scanning again`);
    void this.#folders.dropAll();
  }

  #noteWatchError(code: string): void {
    const message = limitWarning(code);
    if (!message) return;
    if (!this.#limitReached) this.#setup.warn(message);
    this.#limitReached = { message, until: performance.now() + LIMIT_RETRY_MS };
  }

  #scheduleNotify(): void {
    if (this.#isNotifyScheduled) return;
    this.#isNotifyScheduled = true;
    setImmediate(() => this.#notify());
  }

  #notify(): void {
    if (this.#isClosed) return;
    if ([...(this.#pollSource?.locks() ?? [])].some(isInUse)) {
      setTimeout(() => this.#notify(), LOCK_POLL_MS).unref();
      return;
    }
    this.#isNotifyScheduled = false;
    this.#setup.onChange();
  }

  #pollIn(milliseconds: number): void {
    const due = performance.now() + milliseconds;
    this.#pollTimer = setTimeout(() => {
      if (performance.now() - due > STALL_MS)
        this.#resync("the daemon was suspended, and may have missed events");
      // The cost is measured in processor time, so that a poll that was only descheduled does not delay the
      // next by minutes.
      const before = process.cpuUsage();
      if (this.#pollSource?.poll()) this.#scheduleNotify();
      const { user, system } = process.cpuUsage(before);
      this.#pollIn(Math.max(POLL_MS, (user + system) / 1000 / POLL_SHARE));
    }, milliseconds).unref();
  }
}

export async function startWatcher(workspace: Workspace, setup: WatcherSetup): Promise<Watcher> {
  const watcher = new FolderWatcher(workspace, setup);
  await watcher.start();
  return watcher;
}
