// The barrier. All watches share one kernel queue, so when a new file's event arrives, all earlier ones have.

import fs from "node:fs";
import path from "node:path";
import type { Subscription } from "../../src/file-index/watch-types.js";
import { TEMPORARY_SUFFIX } from "../../src/system/files.js";
import type { Folders } from "./watched-folders.js";

const TIMEOUT_MS = 2000;

export class Cookies {
  readonly #folders: Folders;
  readonly #folder: string;
  readonly #waiting = new Map<string, (arrived: boolean) => void>();
  #subscription: Subscription | null = null;
  #serial = 0;

  constructor(folders: Folders, folder: string) {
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
      for (const settle of this.#waiting.values()) settle(false);
    }
    return false;
  };

  /** True once every earlier event has been heard. False if that cannot be shown. */
  async roundTrip(): Promise<boolean> {
    const name = `cookie-${process.pid}-${++this.#serial}${TEMPORARY_SUFFIX}`;
    if (!(await this.listen()) || !this.#writeCookie(name)) return false;
    return new Promise((resolve) => {
      const settle = (arrived: boolean): void => {
        clearTimeout(limit);
        this.#waiting.delete(name);
        resolve(arrived);
      };
      // Timers run before events are read, so after a stall the cookie may only be waiting its turn.
      const limit = setTimeout(() => setImmediate(settle, false), TIMEOUT_MS);
      this.#waiting.set(name, settle);
    });
  }

  #writeCookie(name: string): boolean {
    const file = path.join(this.#folder, name);
    try {
      fs.closeSync(fs.openSync(file, "w", 0o600));
      fs.unlinkSync(file);
      return true;
    } catch {
      return false;
    }
  }
}
