// One chokidar instance, which only watches some folders and passes on their raw events.
// This adapter relies on two unstable parts of chokidar. So its version is pinned, and a test checks the order
// of events.

import { FSWatcher } from "chokidar";
import { errorCode } from "../../src/system/failure.js";

export type RawListener = (folder: string, event: string, name: string | null) => void;

/** The crawler lists folders itself, so chokidar's own scan would only stat every file a second time. */
class NonScanningWatcher extends FSWatcher {
  override createScanStream(): undefined {
    return undefined;
  }

  /** Chokidar hides ENOENT, but a folder that was missing for a moment has no watch even if it is back. */
  override handleError(error: unknown): void {
    if (!this.closed) this.emit("error", error as Error);
  }
}

/**
 * Chokidar's environment variables override its options, and could turn on polling, which loses the order of
 * events.
 */
function withoutOverrides<T>(make: () => T): T {
  const set = Object.entries(process.env).filter(([name]) => name.startsWith("CHOKIDAR_"));
  for (const [name] of set) delete process.env[name];
  try {
    return make();
  } finally {
    Object.assign(process.env, Object.fromEntries(set));
  }
}

export class ChokidarAdapter {
  /** No folder may lie within another, since chokidar treats the ancestors of its paths specially. */
  readonly folders: readonly string[];
  /** The error code for each folder that could not be watched. */
  readonly errors = new Map<string, string>();
  readonly ready: Promise<void>;
  readonly #watcher: FSWatcher;

  constructor(folders: readonly string[], listener: RawListener) {
    this.folders = folders;
    // After start-up every path is ignored, so that chokidar neither stats after an event nor adds watches
    // itself.
    let wanted: Set<string> | null = new Set(folders);
    const ignored = (file: string): boolean => !wanted?.has(file);
    const options = { depth: 0, ignoreInitial: true, atomic: false, followSymlinks: false, ignored };
    this.#watcher = withoutOverrides(() => new NonScanningWatcher(options));
    this.#watcher.on("raw", (event, name, details) => {
      listener((details as { watchedPath: string }).watchedPath, event, name);
    });
    this.#watcher.on("error", (error) => {
      const { path } = error as NodeJS.ErrnoException;
      for (const folder of path ? [path] : folders) this.errors.set(folder, errorCode(error) ?? "EIO");
    });
    this.ready = new Promise((resolve) => {
      this.#watcher.once("ready", () => {
        wanted = null;
        resolve();
      });
    });
    this.#watcher.add([...folders]);
  }

  close(): Promise<void> {
    return this.#watcher.close();
  }
}
