// The user's cache of checks on disk. Each file is replaced by rename and starts with its own checksum, so
// configures need no lock, and a damaged file is only a miss.

import { randomUUID } from "node:crypto";
import fs from "node:fs";
import path from "node:path";
import { attempt, throwIfBug } from "../../system/failure.js";
import { listFolder, remove, statOf } from "../../system/files.js";
import { fingerprint } from "../../system/hash.js";
import { cacheHome } from "../../system/xdg.js";
import { LIMITS } from "../../workspace/limits.js";

/** Raise it when a key, or the meaning of an entry, changes. */
const FORMAT = 3;
/** One key has several entries when worktrees differ in a header that the check reads. */
const ENTRIES_PER_KEY = 4;
const LARGEST_FILE = 16 * 1024 * 1024;
const HOUR_MS = 3_600_000;

/** Paths in `output` and in the inputs hold the placeholders of PortablePaths. */
export interface CheckEntry {
  succeeded: boolean;
  output: string;
  /** What the compiler made, in base64, by name. */
  files: Record<string, string>;
  /** The names under which the inputs of each of its programs are stored. */
  inputs: string[];
  /** The source and build folders, if the answer holds for them alone. */
  boundTo: string | null;
}

export interface CheckCounts {
  reused: number;
  ran: number;
}

export interface CacheUsage extends CheckCounts {
  folder: string;
  entries: number;
  bytes: number;
  limitBytes: number;
}

interface Statistics extends CheckCounts {
  /** Written since the size was last measured. */
  newBytes: number;
}

function topFolder(): string {
  return path.join(cacheHome(), "unstale");
}

/** The files of every format count, since releases may share the folder. */
function storedFiles(): { file: string; bytes: number; usedAt: number }[] {
  const folders = listFolder(topFolder()).filter(({ name }) => /^checks-\d+$/.test(name));
  return folders.flatMap((folder) =>
    listFolder(path.join(topFolder(), folder.name)).flatMap(({ name }) => {
      const file = path.join(topFolder(), folder.name, name);
      const stat = statOf(file);
      return stat ? [{ file, bytes: stat.size, usedAt: stat.mtimeMs }] : [];
    }),
  );
}

/** A cache that cannot be read or written makes a configure slower, and never makes it fail. */
export class CheckStore {
  readonly folder: string = path.join(topFolder(), `checks-${FORMAT}`);
  readonly #limitBytes: number;
  readonly #addedInputs = new Set<string>();
  #newBytes = 0;

  constructor(limitBytes: number = LIMITS.checkCacheBytes) {
    this.#limitBytes = limitBytes;
  }

  entries(key: string): CheckEntry[] {
    return this.read<CheckEntry[]>(`${key}.check`) ?? [];
  }

  /** `inputs` are named by their content, so one that is there already is not written again. */
  add(key: string, entry: CheckEntry, inputs: ReadonlyMap<string, unknown> = new Map()): void {
    for (const [name, value] of inputs) {
      if (!this.#addedInputs.has(name) && this.read(name) === null) this.write(name, value);
      this.#addedInputs.add(name);
    }
    const others = this.entries(key).filter(
      (other) =>
        `${other.inputs}` !== `${entry.inputs}` ||
        (entry.boundTo !== null && other.boundTo !== entry.boundTo),
    );
    this.write(`${key}.check`, [entry, ...others].slice(0, ENTRIES_PER_KEY));
  }

  read<T>(name: string): T | null {
    const file = path.join(this.folder, name);
    try {
      const [checksum, json = ""] = fs.readFileSync(file, "utf8").split("\n", 2);
      if (checksum !== fingerprint(name + json)) return null;
      if (Date.now() - fs.statSync(file).mtimeMs > HOUR_MS) this.#markUsed(file);
      return JSON.parse(json);
    } catch (error) {
      throwIfBug(error);
      return null;
    }
  }

  write(name: string, value: unknown): void {
    const json = JSON.stringify(value);
    if (json.length > LARGEST_FILE) return;
    const temporary = path.join(this.folder, `${randomUUID()}.tmp`);
    try {
      fs.mkdirSync(this.folder, { recursive: true, mode: 0o700 });
      fs.writeFileSync(temporary, `${fingerprint(name + json)}\n${json}`, { mode: 0o600 });
      fs.renameSync(temporary, path.join(this.folder, name));
      if (name !== "statistics") this.#newBytes += json.length;
    } catch (error) {
      throwIfBug(error);
      if (statOf(temporary)) remove(temporary);
    }
  }

  /** Adds a configure's counts, and keeps the size within its limit. Of two at once, one count may be lost. */
  close({ reused, ran }: CheckCounts): void {
    // Earlier releases stored secret options in these, and users upload the whole folder.
    for (const name of ["checks-1", "checks-2", "scratch-results"])
      attempt(() => remove(path.join(topFolder(), name)));
    const before = this.#statistics();
    let newBytes = before.newBytes + this.#newBytes;
    if (newBytes > this.#limitBytes / 10) {
      this.#evict();
      newBytes = 0;
    }
    this.write("statistics", { reused: before.reused + reused, ran: before.ran + ran, newBytes });
  }

  usage(): CacheUsage {
    const files = storedFiles();
    const { reused, ran } = this.#statistics();
    return {
      folder: this.folder,
      entries: files.filter(({ file }) => file.endsWith(".check")).length,
      bytes: files.reduce((sum, { bytes }) => sum + bytes, 0),
      limitBytes: this.#limitBytes,
      reused,
      ran,
    };
  }

  clear(): void {
    for (const { file } of storedFiles()) remove(file);
  }

  #statistics(): Statistics {
    return this.read<Statistics>("statistics") ?? { reused: 0, ran: 0, newBytes: this.#limitBytes };
  }

  #markUsed(file: string): void {
    try {
      fs.utimesSync(file, new Date(), new Date());
    } catch (error) {
      throwIfBug(error);
      // A cache on a read-only mount still answers.
    }
  }

  /** Leaves room for the tenth of the limit that is written before the size is measured again. */
  #evict(): void {
    let room = this.#limitBytes * 0.9;
    try {
      for (const { file, bytes } of storedFiles().sort((a, b) => b.usedAt - a.usedAt)) {
        room -= bytes;
        if (room < 0) remove(file);
      }
    } catch (error) {
      throwIfBug(error);
      // What cannot be removed now is tried again next time.
    }
  }
}
