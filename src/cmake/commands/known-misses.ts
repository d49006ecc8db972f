// Nearly all paths in the record of a compile are misses: the compiler tries each include folder for each header. A
// missing path cannot appear without changing its folder, so one `stat` of that folder confirms hundreds of them.

import type fs from "node:fs";
import type { DiskScan } from "../../observe/disk-scan.js";
import { hasSameStatKey, statOf } from "../../system/files.js";

interface Folder {
  path: string;
  stat: fs.Stats;
}

/** The misses that earlier comparisons have confirmed, by their numbers among the store's files. */
export class KnownMisses {
  readonly #folderOf = new Map<number, Folder>();
  readonly #folders = new Map<string, Folder>();

  /** `scan` has just found the path missing. */
  add(number: number, file: string, scan: DiskScan): void {
    const [path, stat] = scan.folderLacking(file) ?? [];
    if (!path || !stat) return;
    const known = this.#folders.get(path);
    const folder = known && hasSameStatKey(known.stat, stat) ? known : { path, stat };
    this.#folders.set(path, folder);
    this.#folderOf.set(number, folder);
  }

  /** A test of whether a file is still missing. It looks at each folder once, so take a new one for each comparison. */
  newTest(): (number: number) => boolean {
    const unchanged = new Map<Folder, boolean>();
    return (number) => {
      const folder = this.#folderOf.get(number);
      if (!folder) return false;
      if (!unchanged.has(folder)) {
        const now = statOf(folder.path);
        unchanged.set(folder, now !== null && hasSameStatKey(now, folder.stat));
      }
      return unchanged.get(folder) === true;
    };
  }
}
