// How rules read the disk: single files are checked by their stat keys, and trees are updated by events or
// scans.

import fs from "node:fs";
import path from "node:path";
import { formatFailure, toFailure } from "../system/failure.js";
import { isWithin } from "../system/files.js";
import { gitFolderOf, workTreeOf } from "../system/git.js";
import { stateFile, type Workspace } from "../workspace/paths.js";
import { Catalog, catalogDirFor, keyOf } from "./catalog.js";
import { Crawler, type CrawlerSetup } from "./crawler.js";
import type { Disk, Inputs, PollSource, Selection, Tree, Watch } from "./index-types.js";
import { SingleFileWatches } from "./single-file-watches.js";
import { SingleFiles } from "./single-files.js";

export interface DiskSetup {
  watch: Watch | null;
  warn(message: string): void;
}

interface Index {
  root: string;
  folder: string;
  catalog: Catalog;
  crawler: Crawler;
  /**
   * The earliest time, by `performance.now()`, at which polling may request a scan. It is null while a scan
   * is requested or running.
   */
  scanDue: number | null;
}

/** After scanning folders that cannot be watched, polling waits this many times as long as the scan took. */
const IDLE_FACTOR = 20;
const MOST_WARNINGS = 1000;

/** Reports each warning once, since every scan meets an unreadable folder again. */
function once(warn: (message: string) => void): (message: string) => void {
  const reported = new Set<string>();
  return (message) => {
    if (reported.has(message) || reported.size >= MOST_WARNINGS) return;
    reported.add(message);
    warn(message);
  };
}

class IndexedDisk implements Disk, PollSource {
  readonly #workspace: Workspace;
  readonly #setup: CrawlerSetup;
  readonly #singleFiles: SingleFiles;
  readonly #fileWatches: SingleFileWatches | null;
  readonly #indexes = new Map<string, Index>();
  #retained = { signature: "", keys: new Set<string>() };
  /** Scans run one at a time, since they share the indexes. */
  #lastScan: Promise<unknown> = Promise.resolve();

  constructor(workspace: Workspace, { watch, warn }: DiskSetup) {
    this.#workspace = workspace;
    this.#setup = { workspaceRoot: workspace.root, watch, warn: once(warn) };
    this.#singleFiles = new SingleFiles(stateFile(workspace, "contents.json"), warn);
    this.#fileWatches = watch && new SingleFileWatches(watch);
    watch?.setPollSource(this);
  }

  async barrier(): Promise<void> {
    // Only trees rely on events, so without a tree there is nothing to wait for.
    if (this.#indexes.size > 0) await this.#setup.watch?.barrier();
  }

  scan(selection: Selection): Promise<Tree> {
    const tree = this.#lastScan.then(() => this.#update(selection));
    // The caller gets the error. The next scan only waits for this one to end.
    this.#lastScan = tree.catch(() => {});
    return tree;
  }

  async #update(selection: Selection): Promise<Tree> {
    const key = keyOf(selection);
    const index = this.#indexes.get(key) ?? this.#open(key, selection);
    const start = performance.now();
    index.scanDue = null;
    try {
      await index.crawler.update();
    } catch (error) {
      index.crawler.close();
      this.#indexes.delete(key);
      throw error;
    }
    index.scanDue = performance.now() + (performance.now() - start) * IDLE_FACTOR;
    return index.catalog;
  }

  #open(key: string, selection: Selection): Index {
    const inUse = new Set([...this.#retained.keys, ...this.#indexes.keys()]);
    const folder = catalogDirFor(stateFile(this.#workspace, "trees"), key, inUse);
    const catalog = new Catalog();
    catalog.load(folder, this.#setup.warn);
    const crawler = new Crawler(selection, catalog, this.#setup);
    const index = { root: selection.root, folder, catalog, crawler, scanDue: null };
    this.#indexes.set(key, index);
    return index;
  }

  contentOf(file: string): Promise<string | null> {
    return this.#singleFiles.contentOf(file);
  }

  async retain(inputs: readonly Inputs[]): Promise<void> {
    const signature = JSON.stringify(inputs);
    if (signature !== this.#retained.signature) {
      const trees = inputs.flatMap((input) => input.trees);
      this.#retained = { signature, keys: new Set(trees.map(keyOf)) };
      // A root is watched from its parent, to see it appear. The workspace's parents are not watched, since
      // unrelated programs write there.
      const roots = trees.map(({ root }) => root).filter((root) => !isWithin(root, this.#workspace.root));
      this.#fileWatches?.assign([...inputs.flatMap((input) => input.files), ...roots]);
    }
    await this.#lastScan;
    for (const [key, index] of this.#indexes) {
      if (this.#retained.keys.has(key)) continue;
      this.#store(() => index.catalog.save(index.folder));
      index.crawler.close();
      this.#indexes.delete(key);
    }
    await this.#fileWatches?.sync();
  }

  save(): void {
    this.#store(() => this.#singleFiles.save());
    for (const { catalog, folder } of this.#indexes.values()) this.#store(() => catalog.save(folder));
  }

  /** Fingerprints only save time, so a full disk is no reason to fail a build. */
  #store(write: () => void): void {
    // Writing creates folders, which would recreate a deleted workspace.
    if (!fs.existsSync(this.#workspace.stateDir)) return;
    try {
      write();
    } catch (error) {
      this.#setup.warn(`fingerprints are not stored: ${formatFailure(toFailure(error))}`);
    }
  }

  poll(): boolean {
    let due = this.#fileWatches?.changedWithoutEvent() ?? false;
    for (const index of this.#indexes.values()) {
      if (index.scanDue === null) continue;
      const { crawler } = index;
      if (crawler.isPartlyUnwatched ? performance.now() < index.scanDue : !crawler.changedWithoutEvent())
        continue;
      index.scanDue = null;
      due = true;
    }
    return due;
  }

  *locks(): Iterable<string> {
    const indexes = [...this.#indexes.values()];
    for (const folder of new Set([this.#workspace.root, ...indexes.map(({ root }) => root)])) {
      const top = workTreeOf(folder);
      if (top) yield path.join(gitFolderOf(top), "index.lock");
    }
    for (const { crawler } of indexes) yield* crawler.locks();
  }
}

export function openDisk(workspace: Workspace, setup: DiskSetup): Disk {
  return new IndexedDisk(workspace, setup);
}
