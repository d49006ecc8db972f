// The inputs of rules, the interface that reads them, and what that needs from a watcher. An event only triggers a
// scan; fingerprints decide what changed. Only the daemon has a watcher; without it, every scan walks the whole tree.

/** Some of the files below one folder. `.git`, `.unstale` and our temporary files are never among them. */
export interface Selection {
  /** An absolute path. It need not exist, and may be a link to a folder. */
  root: string;
  /** Globs relative to `root`. One that starts with `!` excludes. An empty list selects everything. */
  globs: readonly string[];
  /** Whether to exclude what git ignores, and the outputs in every build directory below `root`. */
  sourcesOnly: boolean;
  /** Build directories below `root` whose outputs are excluded even without `sourcesOnly`. */
  buildDirs?: readonly string[];
  /** Absolute files and folders to exclude. */
  exclude: readonly string[];
}

export interface Inputs {
  /** Absolute paths. Neither the files nor their folders need exist. */
  files: readonly string[];
  trees: readonly Selection[];
}

export type TreeEntry =
  /** `mode` holds the permission bits. A link to a file is a file, with its target's content. */
  | { kind: "file"; path: string; hash: string; mode: number }
  /** A link that is not followed, because it is broken or forms a loop. */
  | { kind: "link"; path: string; target: string };

export interface Tree {
  /**
   * A hash of names, contents and execute bits. It does not depend on the tree's location or on file times.
   */
  readonly digest: string;
  /** The latest ctime that has been seen on a file, in ms. Unlike the digest, it moves with every write. */
  readonly lastWrite: number;
  /** Paths are relative to the selection's root. */
  entries(): Iterable<TreeEntry>;
  /** The paths added, changed or removed since the tree had that digest, or null if that is not known. */
  changesSince(digest: string): string[] | null;
}

export interface Disk {
  /** Once this resolves, scans see every change that was made before the call. */
  barrier(): Promise<void>;
  /** The result is valid until the next scan of the same selection. */
  scan(selection: Selection): Promise<Tree>;
  /** The hash of a file's content, read again only if the file changed. Null if there is no such file. */
  contentOf(file: string): Promise<string | null>;
  /** Watches these inputs, which are all that the rules read, and stops watching any others. */
  retain(inputs: readonly Inputs[]): Promise<void>;
  /** Stores fingerprints, so that the next process reads no unchanged file. */
  save(): void;
}

/**
 * Receives the name of an entry that may have changed, and returns whether that needs a scan. A null name
 * ends the subscription: events may have been lost, so anything in the folder may have changed.
 */
export type FolderListener = (name: string | null) => boolean;

export interface Subscription {
  close(): void;
}

/** What the watcher asks the file index between requests. */
export interface PollSource {
  /** It is called every few seconds, and returns true if something that sends no event needs a scan. */
  poll(): boolean;
  /**
   * The paths of git's index locks. Notifications wait while one exists, so that a checkout causes a single
   * run.
   */
  locks(): Iterable<string>;
}

export interface Watch {
  /** Watches the entries of one folder, named by its real path. Returns null if it cannot be watched. */
  subscribe(folder: string, listener: FolderListener): Promise<Subscription | null>;
  /**
   * Resolves when every listener has received every change made before the call, or its subscription has
   * ended.
   */
  barrier(): Promise<void>;
  setPollSource(source: PollSource): void;
}
