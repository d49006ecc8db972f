// The one comparison of two action records, and the wording of each difference.

import { type ChangeText, describeChange, differingValues, type Value } from "../env/stored-value.js";
import { track } from "../env/tracked-variables.js";
import { changedFiles, type FileChange } from "../observe/file-record.js";
import type { ActionRecord } from "./action-record.js";

export interface Change {
  /** `file` is one that plain CMake follows too, and `disk` any other answer that the file system gave. */
  kind: "variable" | "command" | "path" | "tool" | "file" | "disk";
  name: string;
  text: string;
  /** The text with private values in it, if it has any. */
  fullText?: string;
  /** Whether each of the last few runs made this change itself, as by writing a timestamp that it reads. */
  selfChanging?: boolean;
  /** Whether it concerns a package, which may be installed inside the workspace too. */
  isOfPackage?: boolean;
}

export interface ChangeOptions {
  /** A path as messages show it. */
  shown?(file: string): string;
  /** Leaves out the changes of files that the caller knows to be harmless. */
  counts?(change: FileChange): boolean;
  /** Words the change of a part of the command, if there is more to say than its name. */
  describePart?(name: string, before: Value | undefined, now: Value | undefined): ChangeText | null;
}

/** If a file changes during three runs in a row, something keeps writing it. One more run would not help. */
const SELF_CHANGING = 3;
const VERBS: Readonly<Record<FileChange["how"], string>> = {
  appeared: "appeared",
  changed: "changed",
  vanished: "is gone",
};

function variableChanges(before: ActionRecord, now: ActionRecord): Change[] {
  // What such a variable held in the last run is not known.
  const added = now.names === before.names ? [] : now.names.filter((name) => !before.names.includes(name));
  const differing = differingValues(before.values, now.values).filter((name) => !added.includes(name));
  const counted = differing.length > 0 ? differing.filter(track(now.names, []).has) : [];
  return [
    ...counted.map((name) => ({ name, ...describeChange(name, before.values[name], now.values[name]) })),
    ...added.map((name) => ({ name, text: `${name} is tracked now` })),
  ].map((change) => ({ kind: "variable", ...change }));
}

function commandChanges(before: ActionRecord, now: ActionRecord, { describePart }: ChangeOptions): Change[] {
  return differingValues(before.command, now.command).map((name) => ({
    kind: "command",
    name,
    ...(describePart?.(name, before.command[name], now.command[name]) ?? { text: `${name} changed` }),
  }));
}

function describeFile({ path, how, file, reason }: FileChange, shown: (file: string) => string): Change {
  const known = { name: path, selfChanging: file.races >= SELF_CHANGING };
  if (reason.how === "loaded" && file.aspect !== "listing")
    return { ...known, kind: "file", text: `${shown(path)} changed` };
  const place = reason.at === "" ? "by CMake" : `at ${shown(reason.at)}`;
  return {
    ...known,
    kind: "disk",
    text: `${shown(path)} ${VERBS[how]}${reason.how === "used" ? "" : ` (${reason.how} ${place})`}`,
    isOfPackage: reason.how === "searched for" || reason.how === "checked",
  };
}

function fileChanges(before: ActionRecord, now: ActionRecord, options: ChangeOptions): Change[] {
  const { shown = (file) => file, counts = () => true } = options;
  const all = changedFiles(before.files, now.files)
    .filter(counts)
    .map((change) => describeFile(change, shown));
  // A path may be recorded in several ways. The first that words it as an edit wins, and otherwise the first.
  const byName = new Map<string, Change>();
  for (const change of [...all.filter(({ kind }) => kind === "file"), ...all])
    if (!byName.has(change.name)) byName.set(change.name, change);
  return [...byName.values()];
}

function pathChanges(before: ActionRecord, now: ActionRecord, ofFiles: readonly Change[]): Change[] {
  const listed = (files: readonly string[]): string => files.join(", ") || "nothing";
  return Object.entries(now.found).flatMap(([name, files]): Change[] => {
    const earlier = before.found[name] ?? [];
    // A program that has come or gone is a change on disk, and is reported as one.
    const isReported = ofFiles.some((change) => files.includes(change.name) || earlier.includes(change.name));
    if (`${earlier}` === `${files}` || isReported) return [];
    return [
      { kind: "path", name, text: `PATH gives another ${name} (${listed(earlier)} -> ${listed(files)})` },
    ];
  });
}

/** The result of a run holds if and only if this is empty. */
export function changes(before: ActionRecord, now: ActionRecord, options: ChangeOptions = {}): Change[] {
  const ofFiles = fileChanges(before, now, options);
  return [
    ...variableChanges(before, now),
    ...commandChanges(before, now, options),
    ...pathChanges(before, now, ofFiles),
    ...ofFiles,
  ];
}
