// Which commands the next build must run though make or Ninja would not, judging by dates.

import { MISSING } from "../../observe/disk-scan.js";
import type { Change } from "../../record/changes.js";
import { statOf } from "../../system/files.js";
import { Comparison, datedInputs, FilesNow, type Now, Writers } from "./comparison.js";
import type { Directory } from "./directory.js";
import { followersByWriter, laterNames } from "./followers.js";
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
  writers: Writers;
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

/** Adds the commands that read what those in `running` may write, and so on. */
function addFollowers(directory: Directory, running: Set<Command>, staleness: Staleness): void {
  const followers = followersByWriter(directory, staleness.writers);
  let after: ReturnType<typeof laterNames> | undefined;
  for (const writer of running) {
    for (const { reader, file, isKnownToTool } of followers.get(writer) ?? []) {
      if (!isKnownToTool) after ??= laterNames(directory);
      // Without an order between the two, the next build finds the change.
      if (!isKnownToTool && !after?.(writer.name).has(reader.name)) continue;
      if (!running.has(reader)) staleness.following.add(reader);
      if (!isKnownToTool && directory.store.records.has(reader.name) && staleness.following.has(reader))
        staleness.needs.set(reader, { kind: "follows", file });
      running.add(reader);
    }
  }
}

/** It writes nothing to the disk. */
export function findStaleness(directory: Directory, variable: Now["variable"]): Staleness {
  const [files, writers] = [new FilesNow(directory), new Writers(directory)];
  const { commands, store, environment } = directory;
  const comparison = new Comparison(directory, {
    files: [files, files],
    writers,
    folders: environment.folders,
    variable,
  });
  const staleness: Staleness = { needs: new Map(), changed: new Map(), following: new Set(), files, writers };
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
  if (running.size > 0 && store.records.size > 0) addFollowers(directory, running, staleness);
  return staleness;
}
