// Prompts a look when a single file may have changed. Answers never rest on it, only working ahead does.

import path from "node:path";
import { Glances, linkText, resolved, targetAt } from "../system/stat.js";
import type { Subscription, Watch } from "./watch-types.js";

/** The kernel's own limit on a chain of links. */
const LINKS_FOLLOWED = 40;

interface Post {
  names: Set<string>;
  subscription: Subscription | null;
}

export class Sentinels {
  readonly #watch: Watch;
  #files: ReadonlySet<string> = new Set();
  /** By real folder. */
  readonly #posts = new Map<string, Post>();
  /** What no event would tell of: a folder swapped further up, and files whose folder cannot be watched. */
  #unheard = new Glances();
  #stale = false;

  constructor(watch: Watch) {
    this.#watch = watch;
  }

  assign(files: readonly string[]): void {
    const wanted = new Set(files);
    this.#stale ||= wanted.size !== this.#files.size || files.some((file) => !this.#files.has(file));
    this.#files = wanted;
  }

  hasDrifted(): boolean {
    if (!this.#unheard.changed()) return false;
    this.#unheard = new Glances();
    for (const post of this.#posts.values()) this.#withdraw(post);
    this.#stale = true;
    return true;
  }

  /** Free unless something was heard: a folder may have appeared, or a link may lead elsewhere. */
  async deploy(): Promise<void> {
    if (!this.#stale) return;
    this.#stale = false;
    const unheard = new Glances();
    const wanted = this.#survey(unheard);
    for (const [folder, post] of this.#posts) {
      if (wanted.has(folder)) continue;
      this.#withdraw(post);
      this.#posts.delete(folder);
    }
    await Promise.all(
      [...wanted].map(async ([folder, names]) => {
        if (await this.#man(folder, names)) return;
        for (const name of names) unheard.add(path.join(folder, name));
      }),
    );
    this.#unheard = unheard;
  }

  /** The names to listen for in each real folder: a file's own, or that of its first missing folder. */
  #survey(unheard: Glances): Map<string, Set<string>> {
    const wanted = new Map<string, Set<string>>();
    const reals = new Map<string, string | null>();
    const want = (file: string, links: number): void => {
      const [folder, name] = [path.dirname(file), path.basename(file)];
      if (!reals.has(folder)) {
        unheard.add(folder);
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

  async #man(folder: string, names: Set<string>): Promise<boolean> {
    const post = this.#posts.get(folder) ?? { names, subscription: null };
    this.#posts.set(folder, post);
    post.names = names;
    // Subscribing again is cheap, and replaces a watch on a folder that has been swapped since.
    const old = post.subscription;
    post.subscription = await this.#watch.subscribe(folder, (name) => {
      const matters = name === null || post.names.has(name);
      this.#stale ||= matters;
      return matters;
    });
    old?.close();
    return post.subscription !== null;
  }

  #withdraw(post: Post): void {
    post.subscription?.close();
    post.subscription = null;
  }
}
