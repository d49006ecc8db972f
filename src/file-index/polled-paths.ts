// Paths that can change with no event, and are therefore compared with how they were.

import { identityOf, isRacy, resolved, statKeyFrom, statOf } from "../system/files.js";

/** Changes when a file is changed, or when a folder is replaced. A folder's new entry is no change. */
export function polledKeyOf(file: string): string {
  const stat = statOf(file);
  return stat?.isDirectory() ? `${identityOf(file)}:${resolved(file)}` : statKeyFrom(stat);
}

/**
 * Some paths at one moment. A file that was too new for its stat key to be trusted counts as
 * changed.
 */
export class PolledPaths {
  readonly #keys = new Map<string, string | null>();

  constructor(files: Iterable<string> = []) {
    for (const file of files) this.add(file);
  }

  add(file: string): void {
    if (this.#keys.has(file)) return;
    const stat = statOf(file);
    this.#keys.set(file, stat?.isFile() && isRacy(stat) ? null : polledKeyOf(file));
  }

  changed(): boolean {
    for (const [file, seen] of this.#keys) if (polledKeyOf(file) !== seen) return true;
    return false;
  }
}
