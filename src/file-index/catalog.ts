// The entries of one tree, their digest, a journal of recent changes, and where all that is stored. An update takes
// constant time.
// Neither the digest nor xxh64 resists a collision that somebody crafts.

import fs from "node:fs";
import path from "node:path";
import { throwIfBug } from "../system/failure.js";
import { keepNewest, newestFirst, remove } from "../system/files.js";
import { fingerprint } from "../system/hash.js";
import { readState, writeState } from "../workspace/state-file.js";
import type { Selection, Tree, TreeEntry } from "./index-types.js";

/** `key` is a hash of the stat key, which takes less memory in a large tree. It is null if the file was too new. */
export type Item = { key: string | null; hash: string; mode: number } | { target: string };

/**
 * The paths that one scan changed, each with the signature that it had when the tree's digest was `digest`.
 */
interface JournalStep {
  digest: string;
  was: [string, string | null][];
}

type Row = [path: string, key: string | null, hash: string, mode: number] | [path: string, target: string];

/** Entries are stored in this many files, so that one change rewrites only a small file. */
const SHARDS = 64;
const JOURNAL = { steps: 64, paths: 10_000, storedPaths: 500 };
const JOURNAL_FILE = "journal.json";

function shardOf(file: string): number {
  let sum = 0;
  for (let at = 0; at < file.length; at++) sum = (sum * 31 + file.charCodeAt(at)) % 65521;
  return sum % SHARDS;
}

function signature(item: Item | undefined): string | null {
  if (!item) return null;
  return "target" in item ? `>${item.target}` : `${item.mode & 0o100 ? "x" : "-"}${item.hash}`;
}

function digestTerm(file: string, entrySignature: string | null): bigint {
  return entrySignature === null ? 0n : BigInt(`0x${fingerprint([file, entrySignature])}`);
}

function toRow([file, item]: [string, Item]): Row {
  return "target" in item ? [file, item.target] : [file, item.key, item.hash, item.mode];
}

function fromRow(row: Row): Item {
  return row.length === 2 ? { target: row[1] } : { key: row[1], hash: row[2], mode: row[3] };
}

/** Returns the latest steps that together name at most `paths` paths. */
function latestSteps(steps: readonly JournalStep[], paths: number): JournalStep[] {
  let room = paths;
  const cut = steps.findLastIndex(({ was }) => {
    room -= was.length;
    return room < 0;
  });
  return steps.slice(cut + 1).slice(-JOURNAL.steps);
}

export class Catalog implements Tree {
  digest: string;
  lastWrite = 0;
  readonly #shards = Array.from({ length: SHARDS }, () => new Map<string, Item>());
  readonly #unsaved = new Set<number>();
  /**
   * The sum of the entries' hashes. A sum does not depend on their order, and can be updated one entry at a
   * time.
   */
  #sum = 0n;
  #steps: JournalStep[] = [];
  /** The old signatures of the paths changed since the last commit. It is null if there were too many. */
  #was: Map<string, string | null> | null = new Map();

  constructor() {
    this.digest = this.#digestNow();
  }

  #digestNow(): string {
    return fingerprint(BigInt.asUintN(64, this.#sum).toString(16));
  }

  get(file: string): Item | undefined {
    return this.#shards[shardOf(file)]?.get(file);
  }

  /** An undefined item removes the entry. */
  set(file: string, item: Item | undefined): void {
    const index = shardOf(file);
    const shard = this.#shards[index];
    const old = shard?.get(file);
    if (old === item) return;
    if (item) shard?.set(file, item);
    else shard?.delete(file);
    const [before, after] = [signature(old), signature(item)];
    if (before !== after || JSON.stringify(old) !== JSON.stringify(item)) this.#unsaved.add(index);
    if (before === after) return;
    this.#sum += digestTerm(file, after) - digestTerm(file, before);
    if (this.#was && !this.#was.has(file)) this.#was.set(file, before);
    if (this.#was && this.#was.size > JOURNAL.paths) this.#was = null;
  }

  /** Ends a scan: updates the digest, and adds the scan's changes to the journal. */
  commit(): void {
    if (this.#was?.size === 0) return;
    const steps = this.#was ? [...this.#steps, { digest: this.digest, was: [...this.#was] }] : [];
    this.#steps = latestSteps(steps, JOURNAL.paths);
    this.#was = new Map();
    this.digest = this.#digestNow();
  }

  *paths(): Iterable<string> {
    for (const shard of this.#shards) yield* shard.keys();
  }

  *entries(): Iterable<TreeEntry> {
    for (const shard of this.#shards) {
      for (const [file, item] of shard) {
        yield "target" in item
          ? { kind: "link", path: file, target: item.target }
          : { kind: "file", path: file, hash: item.hash, mode: item.mode };
      }
    }
  }

  changesSince(digest: string): string[] | null {
    if (digest === this.digest) return [];
    const first = this.#steps.findLastIndex((step) => step.digest === digest);
    if (first < 0) return null;
    // In a map the last pair wins, so the oldest signature goes last.
    const steps = this.#steps.slice(first).reverse();
    const oldSignatures = new Map(steps.flatMap((step) => step.was));
    return [...oldSignatures.keys()]
      .filter((file) => oldSignatures.get(file) !== signature(this.get(file)))
      .sort();
  }

  /**
   * A crash may leave a mixture of old and new shards. That is safe, since the first scan checks every stat key.
   */
  load(folder: string, warn: (message: string) => void): void {
    for (const [index, shard] of this.#shards.entries()) {
      for (const row of readState<Row[]>(path.join(folder, `${index}.json`), warn) ?? []) {
        const item = fromRow(row);
        shard.set(row[0], item);
        this.#sum += digestTerm(row[0], signature(item));
      }
    }
    this.digest = this.#digestNow();
    const journal = readState<{ digest: string; steps: JournalStep[] }>(
      path.join(folder, JOURNAL_FILE),
      warn,
    );
    if (journal?.digest === this.digest) this.#steps = journal.steps;
  }

  save(folder: string): void {
    if (this.#unsaved.size === 0) return;
    const unsaved = [...this.#unsaved];
    this.#unsaved.clear();
    for (const index of unsaved) {
      const rows = Array.from(this.#shards[index] ?? [], toRow);
      const file = path.join(folder, `${index}.json`);
      if (rows.length > 0) writeState(file, rows);
      else remove(file);
    }
    const steps = this.#was?.size === 0 ? latestSteps(this.#steps, JOURNAL.storedPaths) : [];
    writeState(path.join(folder, JOURNAL_FILE), { digest: this.digest, steps });
  }
}

const SPARE_CATALOGS = 8;
const KEY = /^[0-9a-f]{16}-[0-9a-f]{16}$/;

/** Selections that differ only in their exclusions share the first half of the key. */
export function keyOf({ root, globs, sourcesOnly, exclude, buildDirs = [] }: Selection): string {
  return `${fingerprint([root, globs, sourcesOnly])}-${fingerprint([...[...new Set(exclude)].sort(), ...buildDirs])}`;
}

/**
 * Returns the catalog's folder. A new catalog starts as a copy of a similar one, so that excluding one more
 * output does not mean hashing every file again.
 */
export function catalogDirFor(store: string, key: string, inUse: ReadonlySet<string>): string {
  const folder = path.join(store, key);
  const stored = newestFirst(store, (name) => KEY.test(name)).map((file) => path.basename(file));
  if (stored.includes(key)) return folder;
  const similarCatalog = stored.find((name) => name.split("-")[0] === key.split("-")[0]);
  try {
    if (similarCatalog) fs.cpSync(path.join(store, similarCatalog), folder, { recursive: true });
  } catch (error) {
    throwIfBug(error);
    // If the copy fails, as on a full disk, the files are hashed instead.
    remove(folder);
  }
  keepNewest(store, SPARE_CATALOGS, (name) => KEY.test(name) && name !== key && !inUse.has(name));
  return folder;
}
