// One folder of a tree, and the queue of entries that a scan must examine.

import type { Ignores } from "./gitignore.js";
import type { Subscription } from "./index-types.js";

export class Folder {
  readonly parent: Folder | null;
  readonly depth: number;
  /** How many symbolic links its path from the root leads through. */
  readonly links: number;
  /** The start of its entries' relative paths: "" for the root, and otherwise like "a/b/". */
  readonly prefix: string;
  /** The real path at which the folder is read and watched. */
  real = "";
  /** Null if there is no folder there, as can be the case for a root. */
  identity: string | null = null;
  /** The names of its files and unfollowed links. */
  readonly files = new Set<string>();
  readonly folders = new Map<string, Folder>();
  subscription: Subscription | null = null;
  /** Which entries here are not sources, and the inputs from which that was computed. */
  rules: { ignores: Ignores; basis: readonly unknown[] } | null = null;
  isDropped = false;

  constructor(parent: Folder | null, name: string, links: number) {
    this.parent = parent;
    this.links = links;
    this.depth = parent ? parent.depth + 1 : 0;
    this.prefix = parent ? `${parent.prefix}${name}/` : "";
  }

  /**
   * The folder's path below the real root. It differs from `real` if the folder is reached through a link.
   */
  get pathInTree(): string {
    let root: Folder = this;
    while (root.parent) root = root.parent;
    return root === this ? this.real : root.pathOf(this.prefix.slice(0, -1));
  }

  pathOf(name: string): string {
    return this.real === "/" ? `/${name}` : `${this.real}/${name}`;
  }

  /** Returns the deepest known folder on a relative path, and the path's next name below that folder. */
  nearest(relative: string): [Folder, string] {
    const slash = relative.indexOf("/");
    if (slash < 0) return [this, relative];
    const name = relative.slice(0, slash);
    return this.folders.get(name)?.nearest(relative.slice(slash + 1)) ?? [this, name];
  }

  /** Returns this folder and all below it. */
  subtree(): Folder[] {
    const folders: Folder[] = [this];
    for (const folder of folders) for (const child of folder.folders.values()) folders.push(child);
    return folders;
  }

  unsubscribe(): void {
    this.subscription?.close();
    this.subscription = null;
  }
}

/** Some names in a folder, or its whole listing. */
export type DirtyNames = Set<string> | "all";

/** Above this many names, listing the folder costs no more, and the queue cannot grow without bound. */
const NAMES_PER_FOLDER = 2000;

export class ScanQueue {
  readonly #levels: Map<Folder, DirtyNames>[] = [];

  /** A null name queues the whole folder. */
  add(folder: Folder, name: string | null): void {
    while (this.#levels.length <= folder.depth) this.#levels.push(new Map());
    const level = this.#levels[folder.depth];
    const dirty = level?.get(folder) ?? new Set<string>();
    const all = name === null || dirty === "all" || dirty.size > NAMES_PER_FOLDER + folder.files.size;
    level?.set(folder, all ? "all" : dirty.add(name));
  }

  /** Ends the watches of a folder and of all below it, and queues them to be watched and listed again. */
  restart(top: Folder): void {
    for (const folder of top.subtree()) {
      folder.unsubscribe();
      this.add(folder, null);
    }
  }

  /**
   * Parents come before their children. Entries that are added at a deeper level during the iteration are
   * included.
   */
  *batches(size: number): Iterable<[Folder, DirtyNames][]> {
    for (const level of this.#levels) {
      const entries = [...level].filter(([folder]) => !folder.isDropped);
      for (let at = 0; at < entries.length; at += size) yield entries.slice(at, at + size);
    }
  }
}
