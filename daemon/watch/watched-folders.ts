// The watched folders and their listeners. A watch that may have missed events is always ended.

import path from "node:path";
import type { FolderListener, Subscription } from "../../src/file-index/index-types.js";
import { identityOf } from "../../src/system/files.js";
import { ChokidarAdapter } from "./chokidar-adapter.js";

export interface FolderEvents {
  /** It is called for every event that the kernel delivers, whether or not a listener wants it. */
  onEvent(): void;
  /** It is called when a listener reports that an event needs a scan. */
  onChange(): void;
  onWatchError(code: string): void;
}

interface Watched {
  readonly folder: string;
  readonly identity: string;
  readonly listeners: Set<FolderListener>;
  /**
   * The chokidar instance whose events count for this folder. It is null until the folder is added to one.
   */
  batch: ChokidarAdapter | null;
  /** It is false while its first subscribers are still waiting for the watch. */
  isOpen: boolean;
}

/**
 * Folders share chokidar instances, since one for each takes nearly three times the memory. A much larger
 * batch would be expensive to replace.
 */
const BATCH_SIZE = 64;

/** Groups folders by depth, so that no folder in a group lies within another. */
function grouped(all: readonly Watched[]): Watched[][] {
  const groups: Watched[][] = [];
  const openGroups = new Map<number, Watched[]>();
  for (const watched of all) {
    const depth = watched.folder === "/" ? 0 : watched.folder.split("/").length;
    const group = openGroups.get(depth) ?? [];
    if (group.push(watched) === 1) groups.push(group);
    if (group.length < BATCH_SIZE) openGroups.set(depth, group);
    else openGroups.delete(depth);
  }
  return groups;
}

export class WatchedFolders {
  readonly #events: FolderEvents;
  readonly #watched = new Map<string, Watched>();
  /**
   * Chokidar shares one kernel watch among all instances that name a path, even after another folder has
   * taken that path. So the old instance must be replaced before the path is watched again.
   */
  readonly #batchByPath = new Map<string, ChokidarAdapter>();
  /** Batches with a folder that nobody listens to any more. */
  readonly #partlyUnused = new Set<ChokidarAdapter>();
  #requests: Watched[] = [];
  #lastFlush: Promise<void> = Promise.resolve();
  #isScheduled = false;

  constructor(events: FolderEvents) {
    this.#events = events;
  }

  has(folder: string): boolean {
    return this.#watched.has(folder);
  }

  async subscribe(folder: string, listener: FolderListener): Promise<Subscription | null> {
    const identity = identityOf(folder);
    if (this.#watched.get(folder)?.identity !== identity) this.#drop(this.#watched.get(folder));
    if (identity === null) return null;
    const watched = this.#watched.get(folder) ?? this.#request(folder, identity);
    watched.listeners.add(listener);
    if (!watched.isOpen) await this.#lastFlush;
    if (!this.#isCurrent(watched)) return null;
    watched.isOpen = true;
    return {
      close: () => {
        if (watched.listeners.delete(listener) && watched.listeners.size === 0) this.#drop(watched);
      },
    };
  }

  /** Ends every subscription. Resolves when the kernel's watches are gone too. */
  dropAll(): Promise<void> {
    for (const watched of [...this.#watched.values()]) this.#drop(watched);
    return this.#lastFlush;
  }

  #request(folder: string, identity: string): Watched {
    const watched: Watched = { folder, identity, listeners: new Set(), batch: null, isOpen: false };
    this.#watched.set(folder, watched);
    this.#requests.push(watched);
    this.#schedule();
    return watched;
  }

  #isCurrent(watched: Watched): boolean {
    return this.#watched.get(watched.folder) === watched;
  }

  #drop(watched: Watched | undefined): void {
    if (!watched || !this.#isCurrent(watched)) return;
    this.#watched.delete(watched.folder);
    if (watched.batch) this.#partlyUnused.add(watched.batch);
    this.#schedule();
    // A pending subscriber gets null instead. Notifying it would retry a failing watch in a loop.
    if (watched.isOpen) this.#notify(watched, null);
  }

  #notify(watched: Watched, name: string | null): void {
    for (const listener of watched.listeners) if (listener(name)) this.#events.onChange();
  }

  #onRawEvent(batch: ChokidarAdapter, folder: string, event: string, name: string | null): void {
    this.#events.onEvent();
    const watched = this.#watched.get(folder);
    if (watched?.batch !== batch) return;
    // The kernel reports the removal of a watched folder as a rename of its name, the same as for an entry
    // with that name.
    const mayBeGone = name === null || (event === "rename" && name === path.basename(folder));
    if (mayBeGone) this.#drop(watched);
    else this.#notify(watched, name);
    // A folder that is deleted and recreated often has the same inode, so only this event reveals it.
    if (event === "rename" && name !== null) this.#drop(this.#watched.get(path.join(folder, name)));
  }

  #schedule(): void {
    if (this.#isScheduled) return;
    this.#isScheduled = true;
    this.#lastFlush = this.#lastFlush.then(() => this.#flush());
  }

  async #flush(): Promise<void> {
    this.#isScheduled = false;
    const requests = this.#requests;
    this.#requests = [];
    const stale = new Set(requests.flatMap(({ folder }) => this.#batchByPath.get(folder) ?? []));
    for (const batch of this.#partlyUnused) {
      if (this.#membersOf(batch).length * 2 <= batch.folders.length) stale.add(batch);
    }
    this.#partlyUnused.clear();
    for (const batch of stale) await this.#replace(batch);
    await Promise.all(
      grouped(requests.filter((one) => this.#isCurrent(one))).map((group) => this.#open(group)),
    );
  }

  #membersOf(batch: ChokidarAdapter): Watched[] {
    return batch.folders
      .flatMap((folder) => this.#watched.get(folder) ?? [])
      .filter((one) => one.batch === batch);
  }

  /**
   * Moves a batch's folders to a new batch before closing it. The two share the kernel's watches, so no event
   * is missed.
   */
  async #replace(batch: ChokidarAdapter): Promise<void> {
    const members = this.#membersOf(batch);
    if (members.length > 0) await this.#open(members);
    for (const folder of batch.folders)
      if (this.#batchByPath.get(folder) === batch) this.#batchByPath.delete(folder);
    this.#partlyUnused.delete(batch);
    await batch.close();
  }

  async #open(group: readonly Watched[]): Promise<void> {
    const batch: ChokidarAdapter = new ChokidarAdapter(
      group.map(({ folder }) => folder),
      (folder, event, name) => this.#onRawEvent(batch, folder, event, name),
    );
    for (const watched of group) watched.batch ??= batch;
    await batch.ready;
    for (const watched of group) {
      watched.batch = batch;
      this.#batchByPath.set(watched.folder, batch);
    }
    for (const code of new Set(batch.errors.values())) this.#events.onWatchError(code);
    for (const watched of group) {
      const { folder, identity } = watched;
      if (batch.errors.has(folder) || identityOf(folder) !== identity) this.#drop(watched);
    }
    // For a missing folder, chokidar watches its parent instead. Replacing the batch removes that watch.
    if (!group.every((watched) => this.#isCurrent(watched))) await this.#replace(batch);
  }
}
