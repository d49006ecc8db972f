// The folders that are watched, and who listens to each. A watch that may have gone deaf is ended, never kept.

import path from "node:path";
import type { FolderListener, Subscription } from "../../src/file-index/watch-types.js";
import { identityOf } from "../../src/system/stat.js";
import { ChokidarAdapter } from "./chokidar-adapter.js";

export interface FolderEvents {
  /** For every event that the kernel delivers, wanted or not. */
  onEvent(): void;
  /** A listener has found an event worth a look. */
  onChange(): void;
  onWatchError(code: string): void;
}

interface Watched {
  readonly folder: string;
  readonly identity: string;
  readonly listeners: Set<FolderListener>;
  /** Whose events count. Null until its turn to be watched has come. */
  batch: ChokidarAdapter | null;
  /** False until its subscribers have been answered. */
  isOpen: boolean;
}

/** An instance for each folder takes nearly three times the memory; a large one is dear to replace. */
const BATCH_SIZE = 64;

/** Folders of one depth, which cannot lie within one another. */
function grouped(all: readonly Watched[]): Watched[][] {
  const groups: Watched[][] = [];
  const filling = new Map<number, Watched[]>();
  for (const watched of all) {
    const depth = watched.folder === "/" ? 0 : watched.folder.split("/").length;
    const group = filling.get(depth) ?? [];
    if (group.push(watched) === 1) groups.push(group);
    if (group.length < BATCH_SIZE) filling.set(depth, group);
    else filling.delete(depth);
  }
  return groups;
}

export class Folders {
  readonly #events: FolderEvents;
  readonly #watched = new Map<string, Watched>();
  /** Chokidar shares one kernel watch among all who name a path, even once another folder has that path. */
  readonly #holders = new Map<string, ChokidarAdapter>();
  /** Batches with a folder that nobody listens to any more. */
  readonly #partlyUnused = new Set<ChokidarAdapter>();
  #requests: Watched[] = [];
  #turn: Promise<void> = Promise.resolve();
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
    if (!watched.isOpen) await this.#turn;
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
    return this.#turn;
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
    // Whoever is still waiting to subscribe gets null instead. A prompt would make a refusal loop.
    if (watched.isOpen) this.#tell(watched, null);
  }

  #tell(watched: Watched, name: string | null): void {
    for (const listener of watched.listeners) if (listener(name)) this.#events.onChange();
  }

  #onRawEvent(batch: ChokidarAdapter, folder: string, event: string, name: string | null): void {
    this.#events.onEvent();
    const watched = this.#watched.get(folder);
    if (watched?.batch !== batch) return;
    // The kernel reports a folder's own end as a rename of its name, just as for an entry of that name.
    const mayBeGone = name === null || (event === "rename" && name === path.basename(folder));
    if (mayBeGone) this.#drop(watched);
    else this.#tell(watched, name);
    // A folder that is deleted and made again often has the same inode, so only this event tells.
    if (event === "rename" && name !== null) this.#drop(this.#watched.get(path.join(folder, name)));
  }

  #schedule(): void {
    if (this.#isScheduled) return;
    this.#isScheduled = true;
    this.#turn = this.#turn.then(() => this.#flush());
  }

  async #flush(): Promise<void> {
    this.#isScheduled = false;
    const requests = this.#requests;
    this.#requests = [];
    const stale = new Set(requests.flatMap(({ folder }) => this.#holders.get(folder) ?? []));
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

  /** Its folders join a new batch before it closes. The two share the kernel's watches, so no event is missed. */
  async #replace(batch: ChokidarAdapter): Promise<void> {
    const members = this.#membersOf(batch);
    if (members.length > 0) await this.#open(members);
    for (const folder of batch.folders) if (this.#holders.get(folder) === batch) this.#holders.delete(folder);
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
      this.#holders.set(watched.folder, batch);
    }
    for (const code of new Set(batch.refused.values())) this.#events.onWatchError(code);
    for (const watched of group) {
      const { folder, identity } = watched;
      if (batch.refused.has(folder) || identityOf(folder) !== identity) this.#drop(watched);
    }
    // For a folder that was missing, chokidar watches the one above, which must not outlast this turn.
    if (!group.every((watched) => this.#isCurrent(watched))) await this.#replace(batch);
  }
}
