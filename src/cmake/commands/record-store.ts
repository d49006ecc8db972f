// The action records of a build directory's commands, in `.unstale-gate/command-records`.
//
// Thousands of commands read the same files, so a record holds only numbers of entries in tables that all share. Each
// line of the file adds entries and records.

import type { Values } from "../../env/stored-value.js";
import { isSystemPath } from "../../observe/disk-scan.js";
import type { Reason, RecordedFile } from "../../observe/file-record.js";
import type { Output } from "../../observe/outputs.js";
import type { PathEffect, PathLookup } from "../../observe/path-lookups.js";
import { RecordFile } from "../../record/record-file.js";
import { keyOfFile, Table } from "../../record/table.js";
import { fingerprint } from "../../system/hash.js";
import { memoized } from "../../system/maps.js";
import { gateFile } from "../build-dir/layout.js";

/** What a command took from its environment. */
export interface Surroundings {
  names: readonly string[];
  values: Values;
  lookups: readonly PathLookup[];
  found: PathEffect;
}

export interface CommandOutput extends Output {
  /** Whether we saw the file being created. If not, the command wrote over a file that somebody else had made. */
  isCreated: boolean;
  /** Whether the project named it as an output or a byproduct. */
  isDeclared: boolean;
}

export interface CommandRecord {
  /** `listed`: we did not see the run, and know only what the rule and the compiler list. */
  source: "observed" | "listed" | "unfinished";
  /** A fingerprint of the rule's text, and the SHA-256 of its first line as the shell got it. Each is empty if unknown. */
  text: string;
  line: string;
  /** A number in `surroundings`. */
  surroundings: number;
  /** Numbers in `lists`, each of a list of numbers in `files`. The first list has the system's files. */
  inputs: [system: number, others: number];
  /** The same for the compiler's own list, whose numbers are in `paths`. */
  listed: [system: number, others: number];
  /** By real path. */
  outputs: Record<string, CommandOutput>;
  /** The links to a versioned library, which Ninja makes by a rule that we cannot observe. */
  aliases: string[];
  /** The project's other files that it has changed. */
  wrote: string[];
  endMs: number;
  /** Why it must run even if its inputs have the same content, such as "it printed a warning". */
  mustRun: string | null;
  /** Why we had it run. Null if the build tool did so by its own rules. */
  cause: string | null;
}

type Entry =
  | ["reasons" | "files" | "paths" | "lists" | "surroundings", unknown]
  | ["statKey", number, string]
  | ["record", string, CommandRecord | null]
  | ["cause", string, string | null];

function setOrDelete<T>(map: Map<string, T>, key: string, value: T | null): void {
  if (value === null) map.delete(key);
  else map.set(key, value);
}

export function recordsFile(folder: string): string {
  return gateFile(folder, "command-records");
}

export class RecordStore {
  readonly records = new Map<string, CommandRecord>();
  /** Why the next run of a command happens. */
  readonly causes = new Map<string, string>();
  readonly reasons = this.#table<Reason>("reasons", JSON.stringify);
  readonly files = this.#table<RecordedFile>("files", keyOfFile);
  readonly paths = this.#table<string>("paths", (path) => path);
  readonly lists = this.#table<readonly number[]>("lists", (numbers) => fingerprint(numbers.join()));
  readonly surroundings = this.#table<Surroundings>("surroundings", fingerprint);
  readonly #folder: string;
  #unsaved: Entry[] = [];
  readonly #file: RecordFile<Entry[]>;

  constructor(folder: string) {
    [this.#folder, this.#file] = [folder, new RecordFile(recordsFile(folder), folder)];
  }

  /** A damaged file gives no records, and so does one that was made in another place. */
  static read(folder: string): RecordStore {
    const store = new RecordStore(folder);
    const { lines, state } = store.#file.read();
    for (const entries of state === "whole" ? lines : []) for (const entry of entries) store.#apply(entry);
    return store;
  }

  /** Whether the file is the one that these records were read from or written to. */
  get isCurrent(): boolean {
    return this.#file.isCurrent;
  }

  get isWorthRewriting(): boolean {
    return this.#file.isWorthRewriting;
  }

  /** With null, the record is dropped. */
  setRecord(name: string, record: CommandRecord | null): void {
    this.#change(["record", name, record]);
  }

  setCause(name: string, cause: string | null): void {
    if (this.causes.get(name) !== cause) this.#change(["cause", name, cause]);
  }

  /** For a file that has kept its content, so that it is not read again. */
  setStatKey(number: number, statKey: string): void {
    if (this.files.get(number).statKey !== statKey) this.#change(["statKey", number, statKey]);
  }

  addInputs(numbers: readonly number[]): CommandRecord["inputs"] {
    return this.#addHalves(numbers, (number) => this.files.get(number).path);
  }

  addListed(paths: readonly string[]): CommandRecord["listed"] {
    const numbers = paths.map((path) => this.paths.add(path));
    return this.#addHalves(numbers, (number) => this.paths.get(number));
  }

  /** `reasons` are those that the file's own numbers refer to. */
  addFile(file: RecordedFile, reasons: readonly Reason[]): number {
    const filtering = file.aspect === "listing" ? file.reasons.flatMap((index) => reasons[index] ?? []) : [];
    return this.files.add({ ...file, reasons: filtering.map((reason) => this.reasons.add(reason)) });
  }

  filesOf({ inputs }: CommandRecord): RecordedFile[] {
    return inputs.flatMap((list) => this.lists.get(list).map((number) => this.files.get(number)));
  }

  listedOf({ listed }: CommandRecord): string[] {
    return listed.flatMap((list) => this.lists.get(list).map((number) => this.paths.get(number)));
  }

  /** Appends what has changed. Returns false if the file is gone, or is no longer the one that was read. */
  save(): boolean {
    return this.isCurrent && (this.#unsaved.length === 0 || this.#file.append(this.#unsaved.splice(0)));
  }

  /** Writes a new file without the entries that no record uses any more, and returns its store. */
  rewritten(): RecordStore {
    const store = new RecordStore(this.#folder);
    const file = memoized((number: number) => store.addFile(this.files.get(number), this.reasons.values));
    const path = memoized((number: number) => store.paths.add(this.paths.get(number)));
    const ofFiles = memoized((list: number) => store.lists.add(this.lists.get(list).map(file)));
    const ofPaths = memoized((list: number) => store.lists.add(this.lists.get(list).map(path)));
    const surroundings = memoized((number: number) => store.surroundings.add(this.surroundings.get(number)));
    for (const [name, record] of this.records) {
      const { inputs, listed } = record;
      store.setRecord(name, {
        ...record,
        surroundings: surroundings(record.surroundings),
        inputs: [ofFiles(inputs[0]), ofFiles(inputs[1])],
        listed: [ofPaths(listed[0]), ofPaths(listed[1])],
      });
    }
    for (const [name, cause] of this.causes) store.setCause(name, cause);
    store.#file.rewrite(store.#unsaved.splice(0));
    return store;
  }

  #addHalves(numbers: readonly number[], pathOf: (number: number) => string): [number, number] {
    const [ofSystem, others]: [number[], number[]] = [[], []];
    for (const number of numbers) (isSystemPath(pathOf(number)) ? ofSystem : others).push(number);
    return [this.lists.add(ofSystem), this.lists.add(others)];
  }

  #table<T>(name: Exclude<Entry[0], "statKey" | "record" | "cause">, keyOf: (value: T) => string): Table<T> {
    return new Table(keyOf, (value) => this.#unsaved.push([name, value]));
  }

  #change(entry: Entry): void {
    this.#apply(entry);
    this.#unsaved.push(entry);
  }

  #apply(entry: Entry): void {
    if (entry[0] === "statKey") this.files.get(entry[1]).statKey = entry[2];
    else if (entry[0] === "cause") setOrDelete(this.causes, entry[1], entry[2]);
    else if (entry[0] !== "record") (this[entry[0]].values as unknown[]).push(entry[1]);
    else {
      setOrDelete(this.records, entry[1], entry[2]);
      this.causes.delete(entry[1]);
    }
  }
}
