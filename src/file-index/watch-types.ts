// What the file index needs from a watcher. Only the daemon has one; without it, every scan walks the whole
// tree.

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
