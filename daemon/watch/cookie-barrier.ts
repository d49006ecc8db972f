// Waits for all pending file events by creating a cookie file. All watches share one kernel queue, so when
// the cookie's event arrives, all earlier events have arrived.

import fs from "node:fs";
import path from "node:path";
import type { Subscription } from "../../src/file-index/index-types.js";
import { succeeds } from "../../src/system/failure.js";
import { TEMPORARY_SUFFIX } from "../../src/system/files.js";
import type { WatchedFolders } from "./watched-folders.js";

const TIMEOUT_MS = 2000;

export class CookieBarrier {
  readonly #folders: WatchedFolders;
  readonly #folder: string;
  readonly #waiting = new Map<string, (arrived: boolean) => void>();
  #subscription: Subscription | null = null;
  #serial = 0;

  constructor(folders: WatchedFolders, folder: string) {
    this.#folders = folders;
    this.#folder = folder;
  }

  async listen(): Promise<boolean> {
    this.#subscription ??= await this.#folders.subscribe(this.#folder, this.#onEvent);
    return this.#subscription !== null;
  }

  readonly #onEvent = (name: string | null): boolean => {
    if (name !== null) this.#waiting.get(name)?.(true);
    else {
      this.#subscription = null;
      for (const finish of this.#waiting.values()) finish(false);
    }
    return false;
  };

  /**
   * Resolves to true once every earlier event has been delivered, or to false if that cannot be confirmed.
   */
  async roundTrip(): Promise<boolean> {
    const name = `cookie-${process.pid}-${++this.#serial}${TEMPORARY_SUFFIX}`;
    if (!(await this.listen()) || !this.#writeCookie(name)) return false;
    return new Promise((resolve) => {
      const finish = (arrived: boolean): void => {
        clearTimeout(timeout);
        this.#waiting.delete(name);
        resolve(arrived);
      };
      // Timers run before events are read, so after a stall the cookie's event may still be in the queue.
      const timeout = setTimeout(() => setImmediate(finish, false), TIMEOUT_MS);
      this.#waiting.set(name, finish);
    });
  }

  #writeCookie(name: string): boolean {
    const file = path.join(this.#folder, name);
    return succeeds(() => {
      fs.closeSync(fs.openSync(file, "w", 0o600));
      fs.unlinkSync(file);
    });
  }
}
