// Watches single files, and the listings of folders whose path ends with a slash, so that the daemon can work
// ahead. A missed event makes no build wrong, since a build checks these files itself.

import path from "node:path";
import { entryAt, linkText, resolved, statOf } from "../system/files.js";
import type { Subscription, Watch } from "./index-types.js";
import { PolledPaths } from "./polled-paths.js";

/** The kernel's own limit on a chain of links. */
const LINKS_FOLLOWED = 40;

/** Stands among the names of a folder for "any entry that comes or goes". No entry can have this name. */
const ENTRIES = "/";

interface FolderWatch {
  names: Set<string>;
  subscription: Subscription | null;
}

function entriesChangedMs(folder: string): number | undefined {
  return statOf(folder)?.ctimeMs;
}

export class SingleFileWatches {
  readonly #watch: Watch;
  #files: ReadonlySet<string> = new Set();
  /** By real folder. */
  readonly #folders = new Map<string, FolderWatch>();
  /** Paths that are polled: folders, since replacing a parent sends no event, and files that cannot be watched. */
  #polled = new PolledPaths();
  /** The folders whose entries matter and that cannot be watched, each with its stat key. */
  #polledFolders = new Map<string, number | undefined>();
  #stale = false;

  constructor(watch: Watch) {
    this.#watch = watch;
  }

  assign(files: readonly string[]): void {
    const wanted = new Set(files);
    this.#stale ||= wanted.size !== this.#files.size || files.some((file) => !this.#files.has(file));
    this.#files = wanted;
  }

  changedWithoutEvent(): boolean {
    const entriesChanged = [...this.#polledFolders].some(
      ([folder, changedMs]) => entriesChangedMs(folder) !== changedMs,
    );
    if (!entriesChanged && !this.#polled.changed()) return false;
    this.#polledFolders.clear();
    this.#polled = new PolledPaths();
    for (const watch of this.#folders.values()) this.#unwatch(watch);
    this.#stale = true;
    return true;
  }

  /** Updates the watches after an event, since a missing folder may have appeared or a link may have changed. */
  async sync(): Promise<void> {
    if (!this.#stale) return;
    this.#stale = false;
    const polled = new PolledPaths();
    const polledFolders = new Map<string, number | undefined>();
    const wanted = this.#namesByFolder(polled);
    for (const [folder, watch] of this.#folders) {
      if (wanted.has(folder)) continue;
      this.#unwatch(watch);
      this.#folders.delete(folder);
    }
    await Promise.all(
      [...wanted].map(async ([folder, names]) => {
        if (await this.#watchFolder(folder, names)) return;
        for (const name of names) {
          if (name === ENTRIES) polledFolders.set(folder, entriesChangedMs(folder));
          else polled.add(path.join(folder, name));
        }
      }),
    );
    this.#polled = polled;
    this.#polledFolders = polledFolders;
  }

  /** The names to listen for in each real folder: a file's own, or that of its first missing folder. */
  #namesByFolder(polled: PolledPaths): Map<string, Set<string>> {
    const wanted = new Map<string, Set<string>>();
    const reals = new Map<string, string | null>();
    const want = (file: string, links: number): void => {
      const [folder, name] = file.endsWith("/")
        ? [path.resolve(file), ENTRIES]
        : [path.dirname(file), path.basename(file)];
      if (!reals.has(folder)) {
        polled.add(folder);
        reals.set(folder, statOf(folder)?.isDirectory() ? resolved(folder) : null);
        if (!reals.get(folder) && folder !== "/") want(folder, links);
      }
      const real = reals.get(folder);
      if (!real) return;
      wanted.set(real, (wanted.get(real) ?? new Set<string>()).add(name));
      const target = links < LINKS_FOLLOWED && name !== ENTRIES ? linkText(file) : null;
      if (target !== null) want(path.resolve(real, target), links + 1);
    };
    for (const file of this.#files) want(file, 0);
    return wanted;
  }

  async #watchFolder(folder: string, names: Set<string>): Promise<boolean> {
    const watch = this.#folders.get(folder) ?? { names, subscription: null };
    this.#folders.set(folder, watch);
    watch.names = names;
    // Subscribing again is cheap, and replaces a watch on a folder that has been swapped since.
    const old = watch.subscription;
    let changedMs = entriesChangedMs(folder);
    watch.subscription = await this.#watch.subscribe(folder, (name) => {
      const matters = name === null || watch.names.has(name);
      // Saving a plain file changes nothing about what must be watched.
      this.#stale ||= matters && (name === null || !entryAt(path.join(folder, name))?.isFile());
      if (matters || !watch.names.has(ENTRIES)) return matters;
      // A write to a file sends an event too, but leaves the folder's stat key as it was.
      const before = changedMs;
      changedMs = entriesChangedMs(folder);
      return changedMs !== before;
    });
    old?.close();
    return watch.subscription !== null;
  }

  #unwatch(watch: FolderWatch): void {
    watch.subscription?.close();
    watch.subscription = null;
  }
}
