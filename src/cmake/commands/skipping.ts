// Decides whether a command that make or Ninja is about to run can be skipped.

import { recordOutput } from "../../observe/outputs.js";
import { statOf } from "../../system/files.js";
import { escapeMake } from "../build-dir/build-rules.js";
import { Comparison, datedInputs, FilesNow, type Now } from "./comparison.js";
import { type Directory, storedValue } from "./directory.js";
import type { KnownMisses } from "./known-misses.js";
import type { Command } from "./launched-rules.js";
import type { CommandRecord } from "./record-store.js";
import type { RunNotes } from "./run-notes.js";

/** What the launcher does in place of the command. */
export interface Skip {
  /** The text to write to the depfile, or nothing. */
  depfile: string;
  touched: readonly string[];
}

export interface SkipContext extends Pick<Now, "writers" | "folders"> {
  system: FilesNow;
  misses: KnownMisses;
  /** Whether the build may have come to this command only because we made it follow another. */
  isFollowing: boolean;
}

function hasItsOutputs({ outputs }: CommandRecord): boolean {
  const recorded = Object.entries(outputs);
  return (
    recorded.length > 0 &&
    recorded.every(([file, output]) => recordOutput(file, output)?.content === output.content)
  );
}

/** The prerequisites for whose date the build tool runs the command. A missing one, such as a phony target, counts. */
function newerInputs(directory: Directory, command: Command, record: CommandRecord): string[] {
  const builtMs = Math.max(record.endMs, statOf(command.outputs[0] ?? "")?.mtimeMs ?? 0);
  return datedInputs(directory, command, record).filter(
    (file) => (statOf(file)?.mtimeMs ?? Infinity) > builtMs,
  );
}

/** Null if the command must run. */
export function decideSkip(directory: Directory, notes: RunNotes, context: SkipContext): Skip | null {
  const { store, commands, config, environment } = directory;
  const { command } = notes;
  const record = command && store.records.get(command.name);
  if (!record || record.source === "unfinished" || record.text !== command.text) return null;
  if (record.source === "observed" && record.line !== notes.line) return null;

  const { isFollowing, system, misses, writers, folders } = context;
  const isPlain = record.mustRun === null && config.skipUnchanged;
  const newer = isFollowing || record.source === "listed" ? newerInputs(directory, command, record) : null;
  const isUnasked = isFollowing && newer?.length === 0;
  // Adoption runs each custom command once more. A header that comes out the same must not cost a compile.
  const isAfterAdoption =
    record.source === "listed" &&
    !command.hasCustomSteps &&
    newer?.length !== 0 &&
    newer?.every((file) => writers.of(file).length > 0);
  if (!isPlain && !isUnasked && !isAfterAdoption) return null;

  const comparison = new Comparison(directory, {
    files: [system, new FilesNow(directory, misses)],
    writers,
    folders,
    variable(name) {
      const digest = notes.digestOf(name);
      return digest ? storedValue(environment, name, digest) : undefined;
    },
  });
  if (comparison.changesOf(command, record).length > 0 || !(isUnasked || hasItsOutputs(record))) return null;

  // Ninja has deleted the depfile, and would take a missing one to mean that the command reads no header. Under make,
  // it may be that of a compile which has failed since.
  const listed = store.listedOf(record).map(escapeMake);
  if (commands.rules.isNinja && command.depfile !== "" && listed.length === 0) return null;
  return {
    depfile:
      command.depfile !== "" && listed.length > 0 ? `${escapeMake(command.name)}: ${listed.join(" ")}\n` : "",
    touched: isUnasked ? [] : command.outputs.filter((file) => statOf(file)),
  };
}
