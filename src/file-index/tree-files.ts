// The files and unfollowed links of a tree: which must be hashed, and which must be polled because they send
// no event.

import { setImmediate as yieldToEventLoop } from "node:timers/promises";
import { errorCode } from "../system/failure.js";
import { isAbsent, isRacy, linkText, statKeyFrom, statOf } from "../system/files.js";
import { fingerprint, hashFile } from "../system/hash.js";
import { nativePath } from "../system/text/non-utf8.js";
import type { Catalog, Item } from "./catalog.js";
import type { Folder, ScanQueue } from "./folder.js";
import { polledKeyOf } from "./polled-paths.js";
import { waitIfLargeAndRacy } from "./single-files.js";

const SLICE_MS = 20;

/**
 * Returns a function that yields to the event loop every few milliseconds, so that the socket answers and the
 * kernel's event queue is drained.
 */
export function timeSlicer(): () => Promise<void> | undefined {
  let due = performance.now() + SLICE_MS;
  return () => {
    if (performance.now() < due) return undefined;
    due = performance.now() + SLICE_MS;
    return yieldToEventLoop();
  };
}

export class TreeFiles {
  count = 0;
  readonly #catalog: Catalog;
  readonly #warn: (message: string) => void;
  #unread = new Map<Folder, { files: string[]; links: string[] }>();
  /**
   * Links, and files with several hard links, can change with no event in their folder. Each is kept with its
   * last stat key, or with null if it was too new for its stat key to be trusted.
   */
  readonly #needsPolling = new Map<Folder, Map<string, string | null>>();
  /** Until the first scan has ended, the catalog holds what an earlier process stored. */
  #isFirstScan = true;

  constructor(catalog: Catalog, warn: (message: string) => void) {
    this.#catalog = catalog;
    this.#warn = warn;
  }

  add(folder: Folder, name: string, isLink: boolean): void {
    if (!folder.files.has(name)) this.count++;
    folder.files.add(name);
    const unread = this.#unread.get(folder) ?? { files: [], links: [] };
    this.#unread.set(folder, unread);
    (isLink ? unread.links : unread.files).push(name);
  }

  remove(folder: Folder, name: string): void {
    if (!folder.files.delete(name)) return;
    this.count--;
    this.#catalog.set(folder.prefix + name, undefined);
  }

  /**
   * A write sets the times before it copies the data, so a file that had an event is hashed even if its stat key
   * is unchanged.
   */
  invalidateKeys(folder: Folder, names: Iterable<string>): void {
    for (const name of names) {
      const item = this.#catalog.get(folder.prefix + name);
      if (item && "key" in item) this.#catalog.set(folder.prefix + name, { ...item, key: null });
    }
  }

  startPolling(
    folder: Folder,
    name: string,
    lastKey: string | null = polledKeyOf(folder.pathOf(name)),
  ): void {
    this.#needsPolling.set(folder, (this.#needsPolling.get(folder) ?? new Map()).set(name, lastKey));
  }

  stopPolling(folder: Folder, name: string): void {
    const names = this.#needsPolling.get(folder);
    if (names?.delete(name) && names.size === 0) this.stopPollingFolder(folder);
  }

  stopPollingFolder(folder: Folder): void {
    this.#needsPolling.delete(folder);
  }

  queuePolledChanges(queue: ScanQueue): void {
    for (const [folder, names] of this.#needsPolling) {
      for (const [name, lastKey] of names) {
        if (lastKey !== null && polledKeyOf(folder.pathOf(name)) === lastKey) continue;
        queue.add(folder, name);
        this.stopPolling(folder, name);
      }
    }
  }

  changedWithoutEvent(): boolean {
    for (const [folder, names] of this.#needsPolling) {
      for (const [name, lastKey] of names)
        if (lastKey !== null && polledKeyOf(folder.pathOf(name)) !== lastKey) return true;
    }
    return false;
  }

  /** Ends a scan: updates the catalog with every file that was added during it. */
  async read(root: Folder): Promise<void> {
    const unread = this.#unread;
    this.#unread = new Map();
    const yieldIfDue = timeSlicer();
    for (const [folder, { files, links }] of unread) {
      for (const [index, name] of [...files, ...links].entries()) {
        this.#catalog.set(folder.prefix + name, await this.#itemAt(folder, name, index >= files.length));
        await yieldIfDue();
      }
      unread.delete(folder);
    }
    for (const file of this.#isFirstScan ? this.#catalog.paths() : []) {
      const [folder, name] = root.nearest(file);
      if (folder.prefix + name !== file || !folder.files.has(name)) this.#catalog.set(file, undefined);
    }
    this.#isFirstScan = false;
    this.#catalog.commit();
  }

  async #itemAt(folder: Folder, name: string, isLink: boolean): Promise<Item | undefined> {
    const file = folder.pathOf(name);
    const stat = statOf(file);
    if (!stat?.isFile()) {
      const target = isLink ? linkText(file) : null;
      return target === null ? undefined : { target };
    }
    this.#catalog.lastWrite = Math.max(this.#catalog.lastWrite, stat.ctimeMs);
    const mode = stat.mode & 0o777;
    const item = this.#catalog.get(folder.prefix + name);
    const key = fingerprint(statKeyFrom(stat));
    if (stat.nlink > 1) this.startPolling(folder, name, statKeyFrom(stat));
    if (item && "key" in item && item.key === key) return item;
    try {
      await waitIfLargeAndRacy(stat);
      const isTooNew = isRacy(stat);
      if (isTooNew) this.startPolling(folder, name, null);
      return { key: isTooNew ? null : key, hash: await hashFile(nativePath(file)), mode };
    } catch (error) {
      // The file has just been removed or replaced, which the next scan will find.
      if (isAbsent(error) || errorCode(error) === "EISDIR") return undefined;
      if (errorCode(error) !== "EACCES") throw error;
      this.#warn(`cannot read ${file}; its size and times are used instead of its content`);
      return { key: null, hash: key, mode };
    }
  }
}
