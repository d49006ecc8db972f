// Keeps a selection's catalog true to the disk, by examining only what events name or cannot vouch for.

import path from "node:path";
import { errorCode, usageError } from "../system/failure.js";
import { isAbsent, isWithin } from "../system/files.js";
import { type EntryType, listNames, REPLACEMENT } from "../system/non-utf8-names.js";
import { entryAt, identityOf, resolved, targetAt } from "../system/stat.js";
import { LIMITS } from "../workspace/limits.js";
import type { Catalog } from "./catalog.js";
import { type DirtyNames, Folder, ScanQueue } from "./folder.js";
import type { Selection } from "./index-types.js";
import { type EntryKind, type Filter, filterOf } from "./selection.js";
import { FILTER_FILES, isBuildDirectory, Sources } from "./source-filter.js";
import { pacer, TreeFiles } from "./tree-files.js";
import type { Watch } from "./watch-types.js";

export interface CrawlerOptions {
  workspaceRoot: string;
  watch: Watch | null;
  warn(message: string): void;
}

const FOLDERS_AT_ONCE = 64;

export class Crawler {
  readonly #selection: Selection;
  readonly #options: CrawlerOptions;
  readonly #filter: Filter;
  readonly #sources: Sources | null;
  readonly #files: TreeFiles;
  readonly #root = new Folder(null, "");
  /** What events have named since the last look began. */
  #queue = new ScanQueue();
  /** Folders with no subscription are listed at every look. True for those that could be read. */
  readonly #unwatched = new Map<Folder, boolean>();
  #folders = 0;

  constructor(selection: Selection, catalog: Catalog, options: CrawlerOptions) {
    this.#selection = selection;
    this.#options = options;
    this.#filter = filterOf(selection);
    this.#sources = selection.sourcesOnly ? new Sources(options.workspaceRoot, options.warn) : null;
    this.#files = new TreeFiles(catalog, options.warn);
  }

  /** Whether only a scan can tell if something has changed. */
  get isPartlyUnwatched(): boolean {
    return [...this.#unwatched.values()].includes(true);
  }

  /** Whether something has changed that sends no event. */
  changedWithoutEvent(): boolean {
    const swapped = identityOf(this.#selection.root) !== this.#root.identity;
    return swapped || this.#files.changedWithoutEvent() || (this.#sources?.isStale() ?? false);
  }

  locks(): Iterable<string> {
    return this.#sources?.locks() ?? [];
  }

  close(): void {
    const pending = [this.#root];
    for (const folder of pending) {
      folder.unsubscribe();
      for (const child of folder.folders.values()) pending.push(child);
    }
  }

  /** After an error, the crawler must be closed. */
  async update(): Promise<void> {
    const agenda = this.#queue;
    this.#queue = new ScanQueue();
    this.#locate(this.#root, resolved(this.#selection.root) ?? this.#selection.root, agenda);
    for (const folder of this.#unwatched.keys()) agenda.add(folder, null);
    this.#files.addPolled(agenda);
    const { folders = [], files = [] } = (await this.#sources?.refresh(this.#root)) ?? {};
    for (const folder of folders) agenda.add(folder, null);
    for (const file of files.filter((file) => isWithin(this.#root.real, file))) {
      agenda.add(...this.#root.nearest(path.relative(this.#root.real, file)));
    }

    const pace = pacer();
    for (const batch of agenda.batches(FOLDERS_AT_ONCE)) {
      // Watched first and listed second, so that no change falls between the two.
      const joined = await Promise.all(batch.map(([folder]) => this.#subscribe(folder)));
      for (const [index, [folder, chore]] of batch.entries()) {
        await this.#scanFolder(folder, joined[index] ? "all" : chore, agenda);
        await pace();
      }
    }
    // Files are read last, so that a tree past the limit is refused before any of it is read.
    await this.#files.read(this.#root);
  }

  #locate(folder: Folder, real: string, agenda: ScanQueue): void {
    const identity = identityOf(real);
    if (folder.real === real && folder.identity === identity) return;
    folder.real = real;
    folder.identity = identity;
    folder.unsubscribe();
    agenda.add(folder, null);
  }

  /** Tells whether the folder went unwatched until now. */
  async #subscribe(folder: Folder): Promise<boolean> {
    if (folder.subscription) return false;
    const { watch } = this.#options;
    let ended = false;
    const listener = (name: string | null): boolean => {
      ended ||= name === null;
      return this.#onEvent(folder, name);
    };
    const subscription = watch && folder.identity ? await watch.subscribe(folder.real, listener) : null;
    folder.subscription = ended ? null : subscription;
    if (subscription) this.#unwatched.delete(folder);
    else this.#unwatched.set(folder, false);
    return true;
  }

  #onEvent(folder: Folder, name: string | null): boolean {
    if (name === null) folder.subscription = null;
    if (name === null || (this.#sources && FILTER_FILES.has(name))) {
      this.#queue.add(folder, null);
      return true;
    }
    if (folder.isBuildDirectory) return false;
    // An event cannot spell a name that is not UTF-8.
    const garbled = name.includes(REPLACEMENT);
    const matters = garbled || this.#couldMatter(folder, name);
    if (matters) this.#queue.add(folder, garbled ? null : name);
    return matters;
  }

  #couldMatter(folder: Folder, name: string): boolean {
    if (folder.files.has(name) || folder.folders.has(name) || this.#takes(folder, name, "file")) return true;
    return this.#takes(folder, name, "folder") && entryAt(folder.fileNamed(name))?.isFile() === false;
  }

  #takes(folder: Folder, name: string, kind: EntryKind): boolean {
    if (!this.#filter(folder.prefix + name, kind)) return false;
    return !folder.rules?.ignores.hides(path.join(folder.place, name), kind);
  }

  async #scanFolder(folder: Folder, chore: DirtyNames, agenda: ScanQueue): Promise<void> {
    if (chore !== "all") {
      if (folder.isBuildDirectory) return;
      for (const name of chore) this.#examine(folder, name, entryAt(folder.fileNamed(name)), agenda);
      this.#files.markForPolling(folder, chore);
      return;
    }
    const { rules } = folder;
    let listing = this.#list(folder);
    folder.isBuildDirectory = this.#sources !== null && folder.parent !== null && isBuildDirectory(listing);
    if (folder.isBuildDirectory) listing = new Map();
    await this.#sources?.rule(folder, listing);
    for (const name of [...folder.files, ...folder.folders.keys()]) {
      if (!listing.has(name)) this.#examine(folder, name, null, agenda);
    }
    for (const [name, type] of listing) this.#examine(folder, name, type, agenda);
    if (folder.rules !== rules) for (const child of folder.folders.values()) agenda.add(child, null);
  }

  #list(folder: Folder): Map<string, EntryType> {
    try {
      const listing = listNames(folder.real);
      if (this.#unwatched.has(folder)) this.#unwatched.set(folder, true);
      return listing;
    } catch (error) {
      if (errorCode(error) === "EACCES") this.#options.warn(`cannot read ${folder.real}; it counts as empty`);
      else if (!isAbsent(error)) throw error;
      return new Map();
    }
  }

  #examine(folder: Folder, name: string, type: EntryType | null, agenda: ScanQueue): void {
    const isLink = type?.isSymbolicLink() ?? false;
    if (isLink && (this.#takes(folder, name, "file") || this.#takes(folder, name, "folder"))) {
      this.#files.markUnread(folder, name);
    } else this.#files.clear(folder, name);

    const file = folder.fileNamed(name);
    const target = isLink ? targetAt(file) : type;
    const real = target?.isDirectory() ? (isLink ? this.#follow(folder, file) : file) : null;
    const isLeaf =
      real === null && (isLink || target?.isFile() === true) && this.#takes(folder, name, "file");
    if (isLeaf) this.#files.add(folder, name, isLink);
    else this.#files.remove(folder, name);

    let child = folder.folders.get(name);
    if (real !== null && this.#takes(folder, name, "folder")) {
      if (!child) this.#folders++;
      child ??= new Folder(folder, name);
      folder.folders.set(name, child);
      this.#locate(child, real, agenda);
    } else if (child) {
      folder.folders.delete(name);
      this.#drop(child);
    }
    if (this.#files.count + this.#folders > LIMITS.treeFiles) {
      throw usageError(
        `${this.#selection.root} holds more than ${LIMITS.treeFiles.toLocaleString("en")} files and folders`,
        "name narrower inputs, or put what is not source into .gitignore",
      );
    }
  }

  /** The real folder behind a link. Null if it leads back to the link, or into what is left out. */
  #follow(folder: Folder, link: string): string | null {
    const real = resolved(link);
    if (real === null) return null;
    for (let above: Folder | null = folder; above; above = above.parent) {
      if (isWithin(real, above.real)) return null;
    }
    const shunned = (file: string): boolean => isWithin(file, real) && !isWithin(file, this.#root.real);
    return this.#selection.exclude.some(shunned) ? null : real;
  }

  #drop(folder: Folder): void {
    for (const child of folder.folders.values()) this.#drop(child);
    for (const name of folder.files) this.#files.remove(folder, name);
    this.#files.clearAll(folder);
    this.#sources?.forget(folder);
    this.#unwatched.delete(folder);
    this.#folders--;
    folder.unsubscribe();
    folder.isDropped = true;
  }
}
