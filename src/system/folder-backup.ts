// A backup of a folder, from which it can be put back as it was, dates included.

import { spawnSync } from "node:child_process";
import fs from "node:fs";
import path from "node:path";
import { errorCode } from "./failure.js";
import { listFolder, remove, statOf } from "./files.js";

/** Programs rewrite small files in place, so those are copied. For the others, a hard link undoes a removal or a rename. */
const LARGEST_COPIED = 1024n * 1024n;
const COMPILED = /\.(o|obj|a|so)$/;
/** A file of another user, on another file system, or that has just been removed, is left out of the backup. */
const CANNOT_SAVE = ["EACCES", "EPERM", "EXDEV", "EMLINK", "ENOENT", "ENOTSUP"];
export const BACKUP_PREFIX = ".unstale-backup";

function entryAt(file: string): fs.BigIntStats | undefined {
  return fs.lstatSync(file, { bigint: true, throwIfNoEntry: false });
}

/** Node sets times to the microsecond only, and Ninja compares nanoseconds. */
export function setExactMtimes(times: readonly (readonly [string, bigint])[]): void {
  const input = times.map(
    ([file, ns]) => `@${`${ns}`.padStart(10, "0").replace(/\d{9}$/, ".$&")}\0${file}\0`,
  );
  spawnSync("/bin/sh", ["-c", "xargs -0 -r -n 2 touch -c -h -m -d"], { input: input.join("") });
}

export class FolderBackup {
  readonly #folder: string;
  readonly #store: string;
  readonly #skipped: readonly string[];
  /** Each folder comes before its entries. */
  readonly #entries = new Map<string, { stat: fs.BigIntStats; copy: string }>();

  /** The backup lies in the folder itself, under a name that ends with `purpose`. */
  constructor(folder: string, purpose: string, skipped: readonly string[]) {
    this.#folder = folder;
    this.#store = path.join(folder, `${BACKUP_PREFIX}-${purpose}`);
    this.#skipped = skipped;
    const files = this.#walk(folder).map((file) => ({ file, stat: entryAt(file) }));
    this.discard();
    fs.mkdirSync(this.#store, { mode: 0o700 });
    try {
      for (const { file, stat } of files) if (stat) this.#save(file, stat);
    } catch (error) {
      this.discard();
      throw error;
    }
  }

  /** Undoes every change for which `mayUndo` holds, and discards the backup. */
  restore(mayUndo: (file: string) => boolean): void {
    // The user has deleted the folder meanwhile, and would not want it back.
    if (!statOf(this.#store)) return;
    for (const file of this.#walk(this.#folder).reverse()) {
      const isFolder = entryAt(file)?.isDirectory();
      if (this.#entries.get(file)?.stat.isDirectory() === isFolder) continue;
      if (isFolder ? listFolder(file).length === 0 : mayUndo(file)) remove(file);
    }
    const restored = [...this.#entries].filter(([file, { stat, copy }]) => {
      if (stat.isDirectory() && entryAt(file)) return true;
      return mayUndo(file) && this.#putBack(file, stat, copy);
    });
    this.discard();
    const redated = restored.filter(([file, { stat }]) => entryAt(file)?.mtimeNs !== stat.mtimeNs);
    setExactMtimes(redated.map(([file, { stat }]) => [file, stat.mtimeNs]));
  }

  discard(): void {
    remove(this.#store);
  }

  #walk(folder: string): string[] {
    const below = listFolder(folder).flatMap((entry) => {
      const file = path.join(folder, entry.name);
      if (entry.name.startsWith(BACKUP_PREFIX) || this.#skipped.includes(file)) return [];
      return entry.isDirectory() ? this.#walk(file) : [file];
    });
    return [folder, ...below];
  }

  #save(file: string, stat: fs.BigIntStats): void {
    // A copy is named by a number, so that no glob of an in-source build finds it.
    const copy = path.join(this.#store, `${this.#entries.size}`);
    this.#entries.set(file, { stat, copy });
    try {
      if (stat.isFile() && stat.size <= LARGEST_COPIED && !COMPILED.test(file))
        fs.copyFileSync(file, copy, fs.constants.COPYFILE_FICLONE);
      else if (!stat.isDirectory()) fs.linkSync(file, copy);
    } catch (error) {
      if (!CANNOT_SAVE.includes(errorCode(error) ?? "")) throw error;
    }
  }

  /** Tells whether it had to write the file. */
  #putBack(file: string, stat: fs.BigIntStats, copy: string): boolean {
    const [now, saved] = [entryAt(file), entryAt(copy)];
    if (stat.isDirectory())
      return fs.mkdirSync(file, { recursive: true, mode: Number(stat.mode) }) !== undefined;
    if (!saved || now?.ino === saved.ino || (now?.ino === stat.ino && now.ctimeNs === stat.ctimeNs))
      return false;
    fs.mkdirSync(path.dirname(file), { recursive: true });
    fs.renameSync(copy, file);
    return true;
  }
}
