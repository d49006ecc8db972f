// Which commands the next build must run though make or Ninja would not, judging by dates.

import { type DiskScan, MISSING } from "../../observe/disk-scan.js";
import type { Change } from "../../record/changes.js";
import { statOf } from "../../system/files.js";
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
  scan: DiskScan;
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

/** Each command -> the commands that read a file which it writes, each with that file. */
function readersByWriter(
  { commands, store }: Directory,
  writers: Writers,
): Map<Command, [Command, string][]> {
  const readers = new Map<Command, [Command, string][]>();
  const generated = new Map<number, string | null>();
  const generatedFile = (number: number): string | null => {
    if (!generated.has(number)) {
      const { path, aspect, state } = store.files.get(number);
      // That a file exists stays true when it is rewritten.
      const matters = aspect === "content" || state === MISSING;
      generated.set(number, matters && writers.of(path).length > 0 ? path : null);
    }
    return generated.get(number) ?? null;
  };
  for (const reader of commands.byName.values()) {
    const record = store.records.get(reader.name);
    const read = record
      ? store.lists.get(record.inputs[1]).flatMap((number) => generatedFile(number) ?? [])
      : [];
    for (const file of new Set([...reader.inputs, ...read]))
      for (const writer of writers.of(file)) {
        if (!readers.has(writer)) readers.set(writer, []);
        if (writer !== reader) readers.get(writer)?.push([reader, file]);
      }
  }
  return readers;
}

/** The names that are built after each name. */
function laterNames({ commands }: Directory): (name: string) => Set<string> {
  const next = new Map<string, string[]>();
  const known = new Map<string, Set<string>>();
  return (first) => {
    for (const [name, needed] of next.size === 0 ? commands.rules.needs : [])
      for (const each of needed) next.get(each)?.push(name) ?? next.set(each, [name]);
    const later = known.get(first) ?? new Set([first]);
    for (const name of known.has(first) ? [] : later)
      for (const each of next.get(name) ?? []) later.add(each);
    known.set(first, later);
    return later;
  };
}

/** Adds the commands that read what those in `running` may write, and so on. */
function addFollowers(
  directory: Directory,
  writers: Writers,
  running: Set<Command>,
  staleness: Staleness,
): void {
  const { commands, store } = directory;
  const [readers, after] = [readersByWriter(directory, writers), laterNames(directory)];
  const datedOf = new Map<Command, Set<string>>();
  for (const writer of running) {
    // Ninja looks again at a file only after a command that declares it. Make looks at each file as it gets there.
    const declared = new Set(writer.outputs.map(writers.real));
    for (const [reader, file] of readers.get(writer) ?? []) {
      const record = store.records.get(reader.name);
      const dated = datedOf.get(reader) ?? new Set(datedInputs(directory, reader, record));
      datedOf.set(reader, dated);
      const isKnownToTool = dated.has(file) && (!commands.rules.isNinja || declared.has(writers.real(file)));
      // Without an order between the two, the next build finds the change.
      if (!isKnownToTool && !after(writer.name).has(reader.name)) continue;
      if (!running.has(reader)) staleness.following.add(reader);
      if (!isKnownToTool && record && staleness.following.has(reader))
        staleness.needs.set(reader, { kind: "follows", file });
      running.add(reader);
    }
  }
}

/** It writes nothing to the disk. */
export function findStaleness(directory: Directory, variable: Now["variable"]): Staleness {
  const { commands, store, environment } = directory;
  const [files, writers] = [new FilesNow(directory), new Writers(directory)];
  const comparison = new Comparison(directory, {
    files: [files, files],
    writers,
    folders: environment.folders,
    variable,
  });
  const staleness: Staleness = {
    needs: new Map(),
    changed: new Map(),
    following: new Set(),
    scan: files.scan,
  };
  const running = new Set<Command>();
  for (const command of commands.byName.values()) {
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
  if (running.size > 0 && store.records.size > 0) addFollowers(directory, writers, running, staleness);
  return staleness;
}
