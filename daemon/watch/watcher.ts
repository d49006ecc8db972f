// The daemon's ears: it prompts a look when something that rules read may have changed, and notices lost events.

import type { FolderListener, PollSource, Subscription, Watch } from "../../src/file-index/watch-types.js";
import type { Problem } from "../../src/protocol/status-types.js";
import { entryAt } from "../../src/system/stat.js";
import type { Workspace } from "../../src/workspace/paths.js";
import { Cookies } from "./cookie-barrier.js";
import { isNameable, queueLength, sharedFileSystemOf, shortage } from "./inotify-limits.js";
import { Folders } from "./watched-folders.js";

export interface WatcherOptions {
  onChange(): void;
  warn(message: string): void;
}

export interface Watcher extends Watch {
  problems(): Problem[];
  close(): Promise<void>;
}

const POLL_MS = 2000;
/** Patrols are spaced so that they take no more than this part of one core. */
const POLL_SHARE = 1 / 200;
/** A patrol that is so late shows that the process stood still. */
const STALL_MS = 5000;
/** After the kernel has refused a watch for want of room, it is not asked again for this long. */
const SHORTAGE_MS = 30_000;
/** An older lock has been left behind, or waits for somebody's commit message. */
const LOCK_AGE_MS = 30_000;
const LOCK_POLL_MS = 50;

function isInUse(lock: string): boolean {
  const stat = entryAt(lock);
  return stat !== null && Math.abs(Date.now() - stat.mtimeMs) < LOCK_AGE_MS;
}

class FolderWatcher implements Watcher {
  readonly #options: WatcherOptions;
  readonly #folders: Folders;
  readonly #cookies: Cookies;
  /** Half the queue, since events for watches that were just closed take room too, and are never seen. */
  readonly #burstLimit = queueLength() / 2;
  #burst = 0;
  #pollSource: PollSource | null = null;
  #shortage: { message: string; until: number } | null = null;
  readonly #sharedFileSystems = new Set<string>();
  #pollTimer: NodeJS.Timeout | undefined;
  #cookiesWork = true;
  #isPromptDue = false;
  #isClosed = false;

  constructor(workspace: Workspace, options: WatcherOptions) {
    this.#options = options;
    this.#folders = new Folders({
      onEvent: () => this.#count(),
      onChange: () => this.#prompt(),
      onWatchError: (code) => this.#noteWatchError(code),
    });
    this.#cookies = new Cookies(this.#folders, workspace.stateDir);
  }

  /** The cookies' folder is watched first, so that it has a watch even if they run out. */
  async start(): Promise<void> {
    await this.#cookies.listen();
    this.#pollIn(POLL_MS);
  }

  setPollSource(source: PollSource): void {
    this.#pollSource = source;
  }

  async subscribe(folder: string, listener: FolderListener): Promise<Subscription | null> {
    if (this.#isClosed || !isNameable(folder)) return null;
    const shared = sharedFileSystemOf(folder);
    if (shared) {
      this.#sharedFileSystems.add(shared);
      return null;
    }
    if (this.#folders.has(folder)) return this.#folders.subscribe(folder, listener);
    const known = this.#shortage;
    if (known && performance.now() < known.until) return null;
    const subscription = await this.#folders.subscribe(folder, listener);
    if (subscription && this.#shortage === known) this.#shortage = null;
    return subscription;
  }

  async barrier(): Promise<void> {
    if (this.#isClosed) return;
    const worked = this.#cookiesWork;
    this.#cookiesWork = await this.#cookies.roundTrip();
    if (this.#cookiesWork) return;
    if (worked) this.#options.warn("the barrier's cookie did not come back; scanning until one does");
    await this.#folders.dropAll();
    await this.#cookies.listen();
  }

  problems(): Problem[] {
    const messages = [...this.#sharedFileSystems].map(
      (kind) => `folders on ${kind} are scanned, which is slower, since they can change with no event`,
    );
    if (this.#shortage) messages.push(this.#shortage.message);
    return messages.map((message) => ({ severity: "warning", message }));
  }

  close(): Promise<void> {
    this.#isClosed = true;
    clearTimeout(this.#pollTimer);
    return this.#folders.dropAll();
  }

  // Libuv empties the kernel's queue in one go, so a queue that was full shows as one long burst,
  // and that is seen before any cookie behind it.
  #count(): void {
    if (this.#burst === 0) setImmediate(() => (this.#burst = 0));
    if (++this.#burst === Math.ceil(this.#burstLimit)) this.#resync("more events came at once than are kept");
  }

  #resync(cause: string): void {
    this.#options.warn(`${cause}; scanning again`);
    void this.#folders.dropAll();
  }

  #noteWatchError(code: string): void {
    const message = shortage(code);
    if (!message) return;
    if (!this.#shortage) this.#options.warn(message);
    this.#shortage = { message, until: performance.now() + SHORTAGE_MS };
  }

  #prompt(): void {
    if (this.#isPromptDue) return;
    this.#isPromptDue = true;
    setImmediate(() => this.#deliver());
  }

  #deliver(): void {
    if (this.#isClosed) return;
    if ([...(this.#pollSource?.locks() ?? [])].some(isInUse)) {
      setTimeout(() => this.#deliver(), LOCK_POLL_MS).unref();
      return;
    }
    this.#isPromptDue = false;
    this.#options.onChange();
  }

  #pollIn(milliseconds: number): void {
    const due = performance.now() + milliseconds;
    this.#pollTimer = setTimeout(() => {
      if (performance.now() - due > STALL_MS)
        this.#resync("the daemon stood still, and may have missed events");
      // By processor time: a patrol that merely had to wait must not put off the next for minutes.
      const before = process.cpuUsage();
      if (this.#pollSource?.poll()) this.#prompt();
      const { user, system } = process.cpuUsage(before);
      this.#pollIn(Math.max(POLL_MS, (user + system) / 1000 / POLL_SHARE));
    }, milliseconds).unref();
  }
}

export async function startWatcher(workspace: Workspace, options: WatcherOptions): Promise<Watcher> {
  const watcher = new FolderWatcher(workspace, options);
  await watcher.start();
  return watcher;
}
