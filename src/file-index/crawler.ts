// Keeps a selection's catalog up to date. It examines only the entries that events name, and those that send
// no events.

import path from "node:path";
import { errorCode, usageError } from "../system/failure.js";
import { entryAt, identityOf, isAbsent, isWithin, resolved, statOf } from "../system/files.js";
import { type EntryType, listNames, REPLACEMENT } from "../system/text/non-utf8.js";
import { LIMITS } from "../workspace/limits.js";
import type { Catalog } from "./catalog.js";
import { type DirtyNames, Folder, ScanQueue } from "./folder.js";
import type { Selection, Watch } from "./index-types.js";
import { type EntryKind, type Filter, filterOf } from "./selection.js";
import { FILTER_FILES, SourceFilter } from "./source-filter.js";
import { TreeFiles, timeSlicer } from "./tree-files.js";

export interface CrawlerSetup {
  workspaceRoot: string;
  watch: Watch | null;
  warn(message: string): void;
}

const FOLDERS_AT_ONCE = 64;
/** Ordinary trees link to large folders, and those to others. Only a longer chain multiplies paths without end. */
const LONG_CHAIN_OF_LINKS = 3;

export class Crawler {
  readonly #selection: Selection;
  readonly #setup: CrawlerSetup;
  readonly #filter: Filter;
  readonly #sourceFilter: SourceFilter | null;
  readonly #files: TreeFiles;
  readonly #root = new Folder(null, "", 0);
  /** The entries that events have named since the last scan began. */
  #queue = new ScanQueue();
  /** Folders without a watch are listed in every scan. The value tells whether the folder could be read. */
  readonly #unwatched = new Map<Folder, boolean>();
  #folders = 0;
  #foldersBehindLinks = 0;
  /** How many scans are running, or have ended so recently that events from their time may still arrive. */
  #recentScans = 0;
  /**
   * A folder that is moved away and back sends no event to the folders below it, and they keep their inodes. A
   * scan in between has found them empty or failed to watch them, so the next scan starts again from here.
   */
  readonly #movedDuringScan = new Set<Folder>();

  constructor(selection: Selection, catalog: Catalog, setup: CrawlerSetup) {
    this.#selection = selection;
    this.#setup = setup;
    this.#filter = filterOf(selection);
    this.#sourceFilter =
      selection.sourcesOnly || selection.buildDirs?.length
        ? new SourceFilter(selection, setup.workspaceRoot, setup.warn)
        : null;
    this.#files = new TreeFiles(catalog, setup.warn);
  }

  /** Whether only a scan can tell if something has changed. */
  get isPartlyUnwatched(): boolean {
    return [...this.#unwatched.values()].includes(true);
  }

  /** Whether something has changed that sends no event. */
  changedWithoutEvent(): boolean {
    const rootReplaced = identityOf(this.#selection.root) !== this.#root.identity;
    return rootReplaced || this.#files.changedWithoutEvent() || (this.#sourceFilter?.isStale() ?? false);
  }

  locks(): Iterable<string> {
    return this.#sourceFilter?.locks() ?? [];
  }

  close(): void {
    for (const folder of this.#root.subtree()) folder.unsubscribe();
  }

  /** After an error, the crawler must be closed. */
  async update(): Promise<void> {
    this.#recentScans++;
    await this.#scan();
    // A folder above the root sends no event when it is moved.
    if (identityOf(this.#root.real) !== this.#root.identity) this.#movedDuringScan.add(this.#root);
    // The event loop reads the kernel's queue between two immediates.
    setImmediate(() => setImmediate(() => this.#recentScans--));
  }

  async #scan(): Promise<void> {
    const queue = this.#queue;
    this.#queue = new ScanQueue();
    for (const folder of this.#movedDuringScan) queue.restart(folder);
    this.#movedDuringScan.clear();
    this.#setRealPath(this.#root, resolved(this.#selection.root) ?? this.#selection.root, queue);
    for (const folder of this.#unwatched.keys()) queue.add(folder, null);
    this.#files.queuePolledChanges(queue);
    const { folders = [], files = [] } = (await this.#sourceFilter?.refresh(this.#root)) ?? {};
    for (const folder of folders) queue.add(folder, null);
    for (const file of files.filter((file) => isWithin(this.#root.real, file))) {
      const [folder, name] = this.#root.nearest(path.relative(this.#root.real, file));
      queue.add(folder, FILTER_FILES.has(name) ? null : name);
    }

    const yieldIfDue = timeSlicer();
    for (const batch of queue.batches(FOLDERS_AT_ONCE)) {
      // Watched first and listed second, so that no change falls between the two.
      const newlyWatched = await Promise.all(batch.map(([folder]) => this.#subscribe(folder, queue)));
      for (const [index, [folder, dirty]] of batch.entries()) {
        await this.#scanFolder(folder, newlyWatched[index] ? "all" : dirty, queue);
        await yieldIfDue();
      }
    }
    // Files are read last, so that a tree past the limit is refused before any of it is read.
    await this.#files.read(this.#root);
  }

  #setRealPath(folder: Folder, real: string, queue: ScanQueue): void {
    const identity = identityOf(real);
    if (folder.real === real && folder.identity === identity) return;
    folder.real = real;
    folder.identity = identity;
    folder.unsubscribe();
    queue.add(folder, null);
  }

  /** Returns true if the folder had no watch until now, and so must be listed in full. */
  async #subscribe(folder: Folder, queue: ScanQueue): Promise<boolean> {
    if (folder.subscription) return false;
    const { watch } = this.#setup;
    let ended = false;
    const listener = (name: string | null): boolean => {
      ended ||= name === null;
      return this.#onEvent(folder, name);
    };
    const subscription = watch && folder.identity ? await watch.subscribe(folder.real, listener) : null;
    folder.subscription = ended ? null : subscription;
    if (!subscription) this.#unwatched.set(folder, false);
    // While it had no watch, a folder below it may have been replaced by one with the same inode.
    else if (this.#unwatched.delete(folder))
      for (const child of folder.folders.values()) queue.restart(child);
    return true;
  }

  #onEvent(folder: Folder, name: string | null): boolean {
    if (name === null) folder.subscription = null;
    if (name === null && this.#recentScans > 0) this.#movedDuringScan.add(folder);
    if (name === null || (this.#sourceFilter && FILTER_FILES.has(name))) {
      this.#queue.add(folder, null);
      return true;
    }
    // An event loses the bytes of a name that is not UTF-8, so the whole folder must be listed.
    const undecodable = name.includes(REPLACEMENT);
    const matters = undecodable || this.#couldMatter(folder, name);
    if (matters) this.#queue.add(folder, undecodable ? null : name);
    return matters;
  }

  #couldMatter(folder: Folder, name: string): boolean {
    if (folder.files.has(name) || folder.folders.has(name) || this.#includes(folder, name, "file"))
      return true;
    return this.#includes(folder, name, "folder") && entryAt(folder.pathOf(name))?.isFile() === false;
  }

  #includes(folder: Folder, name: string, kind: EntryKind): boolean {
    if (!this.#filter(folder.prefix + name, kind)) return false;
    return !folder.rules?.ignores.hides(path.join(folder.pathInTree, name), kind);
  }

  async #scanFolder(folder: Folder, dirty: DirtyNames, queue: ScanQueue): Promise<void> {
    if (dirty !== "all") {
      for (const name of dirty) this.#examine(folder, name, entryAt(folder.pathOf(name)), queue);
      this.#files.invalidateKeys(folder, dirty);
      return;
    }
    const { rules } = folder;
    const listing = this.#list(folder);
    await this.#sourceFilter?.assignRules(folder, listing);
    for (const name of [...folder.files, ...folder.folders.keys()]) {
      if (!listing.has(name)) this.#examine(folder, name, null, queue);
    }
    for (const [name, type] of listing) this.#examine(folder, name, type, queue);
    if (folder.rules !== rules) for (const child of folder.folders.values()) queue.add(child, null);
  }

  #list(folder: Folder): Map<string, EntryType> {
    try {
      const listing = listNames(folder.real);
      if (this.#unwatched.has(folder)) this.#unwatched.set(folder, true);
      return listing;
    } catch (error) {
      if (errorCode(error) === "EACCES") this.#setup.warn(`cannot read ${folder.real}; it counts as empty`);
      else if (!isAbsent(error)) throw error;
      return new Map();
    }
  }

  #examine(folder: Folder, name: string, type: EntryType | null, queue: ScanQueue): void {
    const isLink = type?.isSymbolicLink() ?? false;
    if (isLink && (this.#includes(folder, name, "file") || this.#includes(folder, name, "folder"))) {
      this.#files.startPolling(folder, name);
    } else this.#files.stopPolling(folder, name);

    const file = folder.pathOf(name);
    const target = isLink ? statOf(file) : type;
    const real = target?.isDirectory() ? (isLink ? this.#follow(folder, file) : file) : null;
    const isLeaf =
      real === null && (isLink || target?.isFile() === true) && this.#includes(folder, name, "file");
    if (isLeaf) this.#files.add(folder, name, isLink);
    else this.#files.remove(folder, name);

    const isEntered = real !== null && this.#includes(folder, name, "folder");
    const links = folder.links + Number(isLink);
    const known = folder.folders.get(name);
    if (known && (!isEntered || known.links !== links)) {
      folder.folders.delete(name);
      this.#drop(known);
    }
    if (isEntered) {
      const child = folder.folders.get(name) ?? new Folder(folder, name, links);
      if (child !== known) this.#count(child, 1);
      folder.folders.set(name, child);
      this.#setRealPath(child, real, queue);
    }
    this.#refuseIfTooLarge(folder, name);
  }

  #count(folder: Folder, change: 1 | -1): void {
    this.#folders += change;
    if (folder.links >= LONG_CHAIN_OF_LINKS) this.#foldersBehindLinks += change;
  }

  #refuseIfTooLarge(folder: Folder, name: string): void {
    const { root } = this.#selection;
    if (this.#files.count + this.#folders > LIMITS.treeFiles) {
      throw usageError(
        `${root} holds more than ${LIMITS.treeFiles.toLocaleString("en")} files and folders`,
        "name narrower inputs, or put what is not source into .gitignore",
      );
    }
    if (this.#foldersBehindLinks > LIMITS.foldersBehindLinks) {
      throw usageError(
        `${root} holds more than ${LIMITS.foldersBehindLinks.toLocaleString("en")} folders behind chains of ` +
          `symbolic links, such as ${folder.prefix}${name}`,
        "leave the links out of the inputs, or put them into .gitignore",
      );
    }
  }

  /**
   * Returns the real folder behind a link, or null if the link forms a loop or leads into an excluded folder.
   */
  #follow(folder: Folder, link: string): string | null {
    const real = resolved(link);
    if (real === null) return null;
    for (let above: Folder | null = folder; above; above = above.parent) {
      if (isWithin(real, above.real)) return null;
    }
    const isExcluded = (file: string): boolean => isWithin(file, real) && !isWithin(file, this.#root.real);
    const { exclude, buildDirs = [] } = this.#selection;
    return [...exclude, ...buildDirs].some(isExcluded) ? null : real;
  }

  #drop(folder: Folder): void {
    for (const child of folder.folders.values()) this.#drop(child);
    for (const name of folder.files) this.#files.remove(folder, name);
    this.#files.stopPollingFolder(folder);
    this.#sourceFilter?.forget(folder);
    this.#unwatched.delete(folder);
    this.#count(folder, -1);
    folder.unsubscribe();
    folder.isDropped = true;
  }
}
