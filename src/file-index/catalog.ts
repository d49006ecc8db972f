// What one tree holds: its entries, their digest, and what changed lately. A change costs the same at any size.

import path from "node:path";
import { remove } from "../system/files.js";
import { fingerprint } from "../system/hash.js";
import { readState, writeState } from "../workspace/state-file.js";
import type { Content } from "./content-hash.js";
import type { Tree, TreeEntry } from "./index-types.js";

export type Item = (Content & { mode: number }) | { target: string };

/** The paths that one look changed, each with the signature that it had under `digest`. */
interface Step {
  digest: string;
  was: [string, string | null][];
}

type Row = [path: string, stamp: string | null, hash: string, mode: number] | [path: string, target: string];

/** Entries are stored in this many files, so that one change rewrites a small one. */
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

function term(file: string, signed: string | null): bigint {
  return signed === null ? 0n : BigInt(`0x${fingerprint([file, signed])}`);
}

function toRow([file, item]: [string, Item]): Row {
  return "target" in item ? [file, item.target] : [file, item.stamp, item.hash, item.mode];
}

function fromRow(row: Row): Item {
  return row.length === 2 ? { target: row[1] } : { stamp: row[1], hash: row[2], mode: row[3] };
}

/** The latest steps that together name no more than so many paths. */
function latest(steps: readonly Step[], paths: number): Step[] {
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
  /** The sum of a hash for each entry: order does not matter, and one term can be swapped for another. */
  #sum = 0n;
  #steps: Step[] = [];
  /** Since the last commit. Null once there are too many to keep. */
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

  /** Undefined removes the entry. */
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
    this.#sum += term(file, after) - term(file, before);
    if (this.#was && !this.#was.has(file)) this.#was.set(file, before);
    if (this.#was && this.#was.size > JOURNAL.paths) this.#was = null;
  }

  /** Ends a look. */
  commit(): void {
    if (this.#was?.size === 0) return;
    const steps = this.#was ? [...this.#steps, { digest: this.digest, was: [...this.#was] }] : [];
    this.#steps = latest(steps, JOURNAL.paths);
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
    const then = new Map(steps.flatMap((step) => step.was));
    return [...then.keys()].filter((file) => then.get(file) !== signature(this.get(file))).sort();
  }

  /** Any mixture of old and new shards will do, since the first look checks every stamp. */
  load(folder: string, warn: (message: string) => void): void {
    for (const [index, shard] of this.#shards.entries()) {
      for (const row of readState<Row[]>(path.join(folder, `${index}.json`), warn) ?? []) {
        const item = fromRow(row);
        shard.set(row[0], item);
        this.#sum += term(row[0], signature(item));
      }
    }
    this.digest = this.#digestNow();
    const journal = readState<{ digest: string; steps: Step[] }>(path.join(folder, JOURNAL_FILE), warn);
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
    const steps = this.#was?.size === 0 ? latest(this.#steps, JOURNAL.storedPaths) : [];
    writeState(path.join(folder, JOURNAL_FILE), { digest: this.digest, steps });
  }
}
