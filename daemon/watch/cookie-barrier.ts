// The barrier. All watches share one kernel queue, so when a new file's event arrives, all earlier ones have.

import fs from "node:fs";
import path from "node:path";
import type { Subscription } from "../../src/file-index/watch-types.js";
import { TEMPORARY_SUFFIX } from "../../src/system/files.js";
import type { Folders } from "./watched-folders.js";

const PATIENCE_MS = 2000;

export class Cookies {
  readonly #folders: Folders;
  readonly #jar: string;
  readonly #waiting = new Map<string, (arrived: boolean) => void>();
  #subscription: Subscription | null = null;
  #serial = 0;

  constructor(folders: Folders, jar: string) {
    this.#folders = folders;
    this.#jar = jar;
  }

  async listen(): Promise<boolean> {
    this.#subscription ??= await this.#folders.subscribe(this.#jar, this.#hear);
    return this.#subscription !== null;
  }

  readonly #hear = (name: string | null): boolean => {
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
    if (!(await this.listen()) || !this.#drop(name)) return false;
    return new Promise((resolve) => {
      const settle = (arrived: boolean): void => {
        clearTimeout(limit);
        this.#waiting.delete(name);
        resolve(arrived);
      };
      // Timers run before events are read, so after a stall the cookie may only be waiting its turn.
      const limit = setTimeout(() => setImmediate(settle, false), PATIENCE_MS);
      this.#waiting.set(name, settle);
    });
  }

  #drop(name: string): boolean {
    const file = path.join(this.#jar, name);
    try {
      fs.closeSync(fs.openSync(file, "w", 0o600));
      fs.unlinkSync(file);
      return true;
    } catch {
      return false;
    }
  }
}
