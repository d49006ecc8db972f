// What the disk needs from a watcher. The daemon has one; without it, every look is a scan.

/**
 * Hears the name of an entry that may have changed, and tells whether that is worth a look.
 * Null ends the subscription: events were or may be lost, so anything in the folder may have changed.
 */
export type FolderListener = (name: string | null) => boolean;

export interface Subscription {
  close(): void;
}

/** What the watcher asks the disk between requests. */
export interface PollSource {
  /** Called every few seconds. True if a look is due for something that sends no event. */
  poll(): boolean;
  /** Git's index locks. Prompts are held back while one exists, so that a checkout gives one run. */
  locks(): Iterable<string>;
}

export interface Watch {
  /** Watches the entries of one folder, named by its real path. Null if it cannot be watched. */
  subscribe(folder: string, listener: FolderListener): Promise<Subscription | null>;
  /** Resolves when every listener has heard of every change made before the call, or has been ended. */
  barrier(): Promise<void>;
  setPollSource(source: PollSource): void;
}
