// Which commands read what another one writes, and whether the build tool knows that.

import { MISSING } from "../../observe/disk-scan.js";
import { addTo, memoized } from "../../system/maps.js";
import { absolute } from "../build-dir/build-rules.js";
import type { Writers } from "./comparison.js";
import type { Directory } from "./directory.js";
import type { Command } from "./launched-rules.js";

export interface Follower {
  reader: Command;
  file: string;
  /** Whether the build tool runs the reader by itself once the writer has changed the file. */
  isKnownToTool: boolean;
}

/** Each command -> the reads of the files that it writes. */
export function followersByWriter(
  { folder, commands, store }: Directory,
  writers: Writers,
): Map<Command, Follower[]> {
  const followers = new Map<Command, Follower[]>();
  const add = (reader: Command, file: string, isDated: boolean): void => {
    for (const writer of writers.of(file)) {
      // Ninja looks again at a file only after a command that declares it. Make looks at each file as it gets there.
      const isKnownToTool =
        isDated &&
        (!commands.rules.isNinja ||
          writer.outputs.includes(file) ||
          writer.outputs.map(writers.real).includes(writers.real(file)));
      if (writer !== reader) addTo(followers, writer, { reader, file, isKnownToTool });
    }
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
    for (const file of declared) add(reader, file, true);
    if (!record) continue;
    for (const number of store.lists.get(record.inputs[1]).filter(isGenerated)) {
      const file = store.files.get(number).path;
      const isListed = (): boolean =>
        store.lists.get(record.listed[1]).some((each) => listedPath(each) === file);
      if (!declared.has(file)) add(reader, file, isListed());
    }
  }
  return followers;
}

/** The names that are built after each name. */
export function laterNames({ commands }: Directory): (name: string) => Set<string> {
  const next = new Map<string, string[]>();
  for (const [name, needed] of commands.rules.needs) for (const each of needed) addTo(next, each, name);
  return memoized((first: string) => {
    const later = new Set([first]);
    for (const name of later) for (const each of next.get(name) ?? []) later.add(each);
    return later;
  });
}

/** The commands whose run can change, directly or through others, a file that is read without the build tool knowing. */
export function withHiddenFollowers(directory: Directory, writers: Writers): Set<Command> {
  const [found, earlier] = [new Set<Command>(), new Map<Command, Command[]>()];
  for (const [writer, followers] of followersByWriter(directory, writers)) {
    for (const { reader, isKnownToTool } of followers) {
      if (isKnownToTool) addTo(earlier, reader, writer);
      else found.add(writer);
    }
  }
  for (const command of found) for (const writer of earlier.get(command) ?? []) found.add(writer);
  return found;
}
