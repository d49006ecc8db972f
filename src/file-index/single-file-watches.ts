// Prompts a look when a single file may have changed. Answers never rest on it, only working ahead does.

import path from "node:path";
import { linkText, resolved, StatSnapshot, targetAt } from "../system/stat.js";
import type { Subscription, Watch } from "./watch-types.js";

/** The kernel's own limit on a chain of links. */
const LINKS_FOLLOWED = 40;

interface FolderWatch {
  names: Set<string>;
  subscription: Subscription | null;
}

export class SingleFileWatches {
  readonly #watch: Watch;
  #files: ReadonlySet<string> = new Set();
  /** By real folder. */
  readonly #folders = new Map<string, FolderWatch>();
  /** What no event would tell of: a folder swapped further up, and files whose folder cannot be watched. */
  #polled = new StatSnapshot();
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
    if (!this.#polled.changed()) return false;
    this.#polled = new StatSnapshot();
    for (const watch of this.#folders.values()) this.#unwatch(watch);
    this.#stale = true;
    return true;
  }

  /** Free unless something was heard: a folder may have appeared, or a link may lead elsewhere. */
  async sync(): Promise<void> {
    if (!this.#stale) return;
    this.#stale = false;
    const polled = new StatSnapshot();
    const wanted = this.#namesByFolder(polled);
    for (const [folder, watch] of this.#folders) {
      if (wanted.has(folder)) continue;
      this.#unwatch(watch);
      this.#folders.delete(folder);
    }
    await Promise.all(
      [...wanted].map(async ([folder, names]) => {
        if (await this.#watchFolder(folder, names)) return;
        for (const name of names) polled.add(path.join(folder, name));
      }),
    );
    this.#polled = polled;
  }

  /** The names to listen for in each real folder: a file's own, or that of its first missing folder. */
  #namesByFolder(polled: StatSnapshot): Map<string, Set<string>> {
    const wanted = new Map<string, Set<string>>();
    const reals = new Map<string, string | null>();
    const want = (file: string, links: number): void => {
      const [folder, name] = [path.dirname(file), path.basename(file)];
      if (!reals.has(folder)) {
        polled.add(folder);
        reals.set(folder, targetAt(folder)?.isDirectory() ? resolved(folder) : null);
        if (!reals.get(folder) && folder !== file) want(folder, links);
      }
      const real = reals.get(folder);
      if (!real) return;
      wanted.set(real, (wanted.get(real) ?? new Set<string>()).add(name));
      const target = links < LINKS_FOLLOWED ? linkText(file) : null;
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
    watch.subscription = await this.#watch.subscribe(folder, (name) => {
      const matters = name === null || watch.names.has(name);
      this.#stale ||= matters;
      return matters;
    });
    old?.close();
    return watch.subscription !== null;
  }

  #unwatch(watch: FolderWatch): void {
    watch.subscription?.close();
    watch.subscription = null;
  }
}
