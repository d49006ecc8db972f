// Which commands the next build must run though make or Ninja would not, judging by dates.

import { MISSING } from "../../observe/disk-scan.js";
import type { Change } from "../../record/changes.js";
import { statOf } from "../../system/files.js";
import { addTo, memoized } from "../../system/maps.js";
import { absolute } from "../build-dir/build-rules.js";
import { Comparison, datedInputs, FilesNow, type Now, Writers } from "./comparison.js";
import type { Directory } from "./directory.js";
import type { Command } from "./launched-rules.js";
import type { CommandRecord } from "./record-store.js";

export type Need =
  | { kind: "changed"; changes: Change[] }
  | { kind: "unfinished" }
  /** It has no record, and gets one by running. */
  | { kind: "unseen" }
  /** An earlier command of this build may rewrite the file, and the build tool does not know that this one reads it. */
  | { kind: "follows"; file: string };

export interface Staleness {
  needs: Map<Command, Need>;
  /** The commands of which something has changed, whether or not the build tool will notice. */
  changed: Map<Command, Change[]>;
  /** The commands of which nothing has changed yet, but that read what another may write in this build. */
  following: Set<Command>;
  files: FilesNow;
  index: FileIndex;
}

/** Who writes and reads each generated file. It holds for as long as the rules and the records do. */
export interface FileIndex {
  writers: Writers;
  reads(): ReadonlyMap<Command, Read[]>;
  /** The names that are built after this one. */
  after(name: string): ReadonlySet<string>;
}

/** Whether the build tool will run the command without our help. */
function isNoticed(
  directory: Directory,
  command: Command,
  record: CommandRecord,
  changed: readonly Change[],
): boolean {
  if (directory.commands.rules.isNinja && record.text !== command.text) return true;
  const builtMs = Math.max(record.endMs, statOf(command.outputs[0] ?? "")?.mtimeMs ?? 0);
  const newer = changed.filter(({ kind, name }) => kind === "disk" && (statOf(name)?.mtimeMs ?? 0) > builtMs);
  if (newer.some(({ name }) => command.inputs.includes(name))) return true;
  const dated = newer.length > 0 ? datedInputs(directory, command, record) : [];
  return newer.some(({ name }) => dated.includes(name));
}

interface Read {
  reader: Command;
  file: string;
  /** Whether the build tool compares the file's date. */
  isDated: boolean;
}

/** Each command -> the reads of the files that it writes. */
function readsByWriter({ folder, commands, store }: Directory, writers: Writers): Map<Command, Read[]> {
  const reads = new Map<Command, Read[]>();
  const add = (read: Read): void => {
    for (const writer of writers.of(read.file)) if (writer !== read.reader) addTo(reads, writer, read);
  };
  const isGenerated = memoized((number: number) => {
    const { path, aspect, state } = store.files.get(number);
    // That a file exists stays true when it is rewritten.
    return (aspect === "content" || state === MISSING) && writers.of(path).length > 0;
  });
  const listedPath = memoized((number: number) => absolute(folder, store.paths.get(number)));
  for (const reader of commands.byName.values()) {
    const record = store.records.get(reader.name);
    const declared = new Set(reader.inputs);
    for (const file of declared) add({ reader, file, isDated: true });
    if (!record) continue;
    for (const number of store.lists.get(record.inputs[1]).filter(isGenerated)) {
      const file = store.files.get(number).path;
      const isListed = (): boolean =>
        store.lists.get(record.listed[1]).some((each) => listedPath(each) === file);
      if (!declared.has(file)) add({ reader, file, isDated: isListed() });
    }
  }
  return reads;
}

/** The names that are built after each name. */
function laterNames({ commands }: Directory): (name: string) => Set<string> {
  const next = new Map<string, string[]>();
  for (const [name, needed] of commands.rules.needs) for (const each of needed) addTo(next, each, name);
  return memoized((first: string) => {
    const later = new Set([first]);
    for (const name of later) for (const each of next.get(name) ?? []) later.add(each);
    return later;
  });
}

/** Adds the commands that read what those in `running` may write, and so on. */
function addFollowers({ commands, store }: Directory, running: Set<Command>, staleness: Staleness): void {
  const { writers, after } = staleness.index;
  const reads = staleness.index.reads();
  for (const writer of running) {
    // Ninja looks again at a file only after a command that declares it. Make looks at each file as it gets there.
    const declared = new Set(writer.outputs.map(writers.real));
    for (const { reader, file, isDated } of reads.get(writer) ?? []) {
      const isKnownToTool = isDated && (!commands.rules.isNinja || declared.has(writers.real(file)));
      // Without an order between the two, the next build finds the change.
      if (!isKnownToTool && !after(writer.name).has(reader.name)) continue;
      if (!running.has(reader)) staleness.following.add(reader);
      if (!isKnownToTool && store.records.has(reader.name) && staleness.following.has(reader))
        staleness.needs.set(reader, { kind: "follows", file });
      running.add(reader);
    }
  }
}

function newIndex(directory: Directory): FileIndex {
  const writers = new Writers(directory);
  let reads: Map<Command, Read[]> | undefined;
  let after: FileIndex["after"] | undefined;
  return {
    writers,
    reads: () => (reads ??= readsByWriter(directory, writers)),
    after(name) {
      after ??= laterNames(directory);
      return after(name);
    },
  };
}

/** It writes nothing to the disk. */
export function findStaleness(directory: Directory, variable: Now["variable"]): Staleness {
  return stalenessOf(
    directory.commands.byName.values(),
    directory,
    variable,
    new FilesNow(directory),
    newIndex(directory),
  );
}

/**
 * The same for the usual build, at a cost that does not grow with the project: nothing was stale, and since then only
 * these files have been saved. Null if they are not all plain sources.
 */
export function findStalenessAfterEdit(
  directory: Directory,
  variable: Now["variable"],
  index: FileIndex,
  edited: readonly string[],
): Staleness | null {
  const { commands, store } = directory;
  const paths = new Set(edited);
  const numbers = new Set<number>();
  for (const [number, { path }] of store.files.values.entries()) if (paths.has(path)) numbers.add(number);
  const wasFile = (file: string): boolean =>
    [...numbers]
      .map((number) => store.files.get(number))
      .some(
        ({ path, aspect, state }) =>
          path === file && aspect === "content" && ![MISSING, "folder"].includes(state),
      );
  const isSource = (file: string): boolean =>
    statOf(file)?.isFile() === true && index.writers.of(file).length === 0 && wasFile(file);
  if (!edited.every(isSource)) return null;
  const holdsEdited = memoized((list: number) => store.lists.get(list).some((number) => numbers.has(number)));
  const readers = [...commands.byName.values()].filter(({ name }) =>
    store.records.get(name)?.inputs.some(holdsEdited),
  );
  return stalenessOf(
    readers,
    directory,
    variable,
    new FilesNow(directory, { isUnchanged: (number) => !numbers.has(number) }),
    index,
  );
}

function stalenessOf(
  compared: Iterable<Command>,
  directory: Directory,
  variable: Now["variable"],
  files: FilesNow,
  index: FileIndex,
): Staleness {
  const { store, environment } = directory;
  const comparison = new Comparison(directory, {
    files: [files, files],
    writers: index.writers,
    folders: environment.folders,
    variable,
  });
  const staleness: Staleness = { needs: new Map(), changed: new Map(), following: new Set(), files, index };
  const running = new Set<Command>();
  for (const command of compared) {
    const record = store.records.get(command.name);
    if (command.kind === "aliases") continue;
    if (files.scan.typeOf(command.outputs[0] ?? "") === MISSING) {
      running.add(command);
      continue;
    }
    const changed = record ? comparison.changesOf(command, record) : [];
    if (!record || record.source === "unfinished")
      staleness.needs.set(command, { kind: record ? "unfinished" : "unseen" });
    else if (changed.length > 0 && !isNoticed(directory, command, record, changed))
      staleness.needs.set(command, { kind: "changed", changes: changed });
    if (changed.length > 0) staleness.changed.set(command, changed);
    if (changed.length > 0 || staleness.needs.has(command) || record?.text !== command.text)
      running.add(command);
  }
  if (running.size > 0 && store.records.size > 0) addFollowers(directory, running, staleness);
  return staleness;
}
