// One folder of a tree, and the list of what is to be examined in which folders.

import type { Ignores } from "./gitignore.js";
import type { Subscription } from "./watch-types.js";

export class Folder {
  readonly parent: Folder | null;
  readonly depth: number;
  /** Begins the paths of its entries: "" for the root, else "a/b/". */
  readonly prefix: string;
  /** Where it is read and watched. */
  real = "";
  /** Null if there is no folder there, as can be the case for a root. */
  identity: string | null = null;
  /** The names of its files and unfollowed links. */
  readonly files = new Set<string>();
  readonly folders = new Map<string, Folder>();
  subscription: Subscription | null = null;
  /** In a tree of sources: what git ignores here, and what that was made from. */
  rules: { ignores: Ignores; basis: readonly unknown[] } | null = null;
  /** A build directory is watched only to learn when it stops being one. */
  isBuildDirectory = false;
  isDropped = false;

  constructor(parent: Folder | null, name: string) {
    this.parent = parent;
    this.depth = parent ? parent.depth + 1 : 0;
    this.prefix = parent ? `${parent.prefix}${name}/` : "";
  }

  /** Its path below the real root. It differs from `real` behind a link. */
  get place(): string {
    let root: Folder = this;
    while (root.parent) root = root.parent;
    return root === this ? this.real : root.fileNamed(this.prefix.slice(0, -1));
  }

  fileNamed(name: string): string {
    return this.real === "/" ? `/${name}` : `${this.real}/${name}`;
  }

  /** The deepest known folder on the way to a relative path, and the next name from there. */
  nearest(relative: string): [Folder, string] {
    const slash = relative.indexOf("/");
    if (slash < 0) return [this, relative];
    const name = relative.slice(0, slash);
    return this.folders.get(name)?.nearest(relative.slice(slash + 1)) ?? [this, name];
  }

  unsubscribe(): void {
    this.subscription?.close();
    this.subscription = null;
  }
}

/** Some names in a folder, or its whole listing. */
export type DirtyNames = Set<string> | "all";

/** Past this, listing the folder is no dearer, and memory stays flat while nobody looks. */
const NAMES_PER_FOLDER = 2000;

export class ScanQueue {
  readonly #levels: Map<Folder, DirtyNames>[] = [];

  /** A null name stands for all. */
  add(folder: Folder, name: string | null): void {
    while (this.#levels.length <= folder.depth) this.#levels.push(new Map());
    const level = this.#levels[folder.depth];
    const chore = level?.get(folder) ?? new Set<string>();
    const all = name === null || chore === "all" || chore.size > NAMES_PER_FOLDER + folder.files.size;
    level?.set(folder, all ? "all" : chore.add(name));
  }

  /** Parents come before their children, and what is added deeper down meanwhile is included. */
  *batches(size: number): Iterable<[Folder, DirtyNames][]> {
    for (const level of this.#levels) {
      const chores = [...level].filter(([folder]) => !folder.isDropped);
      for (let at = 0; at < chores.length; at += size) yield chores.slice(at, at + size);
    }
  }
}
