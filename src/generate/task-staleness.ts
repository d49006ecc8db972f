// What a task reads, what is stored of its last run, and how the two differ.

import path from "node:path";
import type { Declarations, RuleContext } from "../engine/rule.js";
import { type ChangeText, digestOf, valuesOf } from "../env/stored-value.js";
import { track } from "../env/tracked-variables.js";
import type { Inputs, Tree } from "../file-index/index-types.js";
import { MISSING } from "../observe/disk-scan.js";
import type { Aspect, RecordedFile } from "../observe/file-record.js";
import { type ActionRecord, NOTHING } from "../record/action-record.js";
import { changes } from "../record/changes.js";
import { findProgram } from "../system/environment.js";
import { throwIfBug } from "../system/failure.js";
import { isWithin, realPath, statKeyOf, statOf } from "../system/files.js";
import { shownPath } from "../workspace/paths.js";
import { filesChanged, type RuleOrigin } from "./file-rule.js";
import { inputsNamed, sourceTree } from "./input-patterns.js";

export interface Task extends RuleOrigin {
  /** Where it was declared, as messages show it. */
  place: string;
  /** The listfile or unstale.toml that declares it. */
  declaredIn: string;
  argv: readonly string[];
  cwd: string;
  /** Null stands for all sources below `trees`. */
  patterns: readonly string[] | null;
  trees: readonly string[];
  /** The files of the targets that the command names. */
  tools: readonly string[];
  outputs: readonly string[];
  env: readonly string[];
  always: boolean;
  timeoutSeconds: number | null;
}

/**
 * Records that an input was written during a run, so the command may have read other content than the file
 * has now. For example, a file that is saved by truncation is briefly empty. `repeated` means that it
 * happened again in the following run, with no write in between, so the command writes that input itself.
 */
interface ConcurrentWrite {
  lastWrite: number;
  repeated: boolean;
}

/** The command's hash, and a fingerprint for each file that the command names. */
export interface TaskCode {
  command: string;
  files: Record<string, string | null>;
}

export type TaskState = { code: TaskCode } & (
  | { kind: "finished"; record: ActionRecord; reads: ActionRecord; concurrentWrite: ConcurrentWrite | null }
  | { kind: "begun" }
);

interface InputScan {
  record: ActionRecord;
  trees: Map<string, Tree>;
  lastWrite: number;
}

export function inputsOf(task: Task, { buildDirs, outputs }: Declarations): Inputs {
  if (task.always && task.patterns === null) return { files: task.tools, trees: [] };
  const named =
    task.patterns && inputsNamed(task.patterns, { folder: task.cwd, buildDirs, exclude: task.outputs });
  const trees = named?.trees ?? task.trees.map((root) => sourceTree(root, [...outputs, ...task.outputs]));
  const [program = ""] = task.argv;
  const script = program.includes("/") ? [path.resolve(task.cwd, program)] : [];
  return { files: [...new Set([...(named?.files ?? []), ...script, ...task.tools])], trees };
}

function commandDigest({ argv, cwd }: Task): string {
  return digestOf("", JSON.stringify([argv, cwd]));
}

/** The inputs that the task declares. The file index gives their state. */
export async function scanInputs(task: Task, inputs: Inputs, context: RuleContext): Promise<InputScan> {
  const { disk, env } = context;
  const files: RecordedFile[] = [];
  const add = (file: string, aspect: Aspect, state: string | null): void => {
    files.push({
      path: file,
      aspect,
      state: state ?? MISSING,
      statKey: "",
      reasons: [],
      written: false,
      races: 0,
    });
  };
  for (const file of inputs.files) add(file, "content", await disk.contentOf(file));
  const trees = new Map<string, Tree>();
  for (const selection of inputs.trees) {
    const tree = await disk.scan(selection);
    trees.set(selection.root, tree);
    // A name that was absent is read both as a file and as a folder, until it turns out to be one.
    if (!inputs.files.includes(selection.root) || statOf(selection.root)?.isDirectory())
      add(selection.root, "tree", tree.digest);
  }
  const times = [
    ...inputs.files.map((file) => statOf(file)).map((stat) => (stat?.isFile() ? stat.ctimeMs : 0)),
    ...[...trees.values()].map((tree) => tree.lastWrite),
  ];
  const tracked = track(task.env, []);
  const record: ActionRecord = {
    ...NOTHING,
    command: { "its command": { digest: commandDigest(task), text: null } },
    names: tracked.names,
    values: valuesOf(env, tracked),
    files: { files, reasons: [] },
  };
  return { record, trees, lastWrite: Math.max(0, ...times) };
}

/** The files that have changed at a path. In a tree, the index knows which they are. */
function changedAt(place: string, before: ActionRecord, trees: InputScan["trees"]): string[] {
  const digest = before.files.files.find((file) => file.path === place && file.aspect === "tree")?.state;
  const inside = trees.get(place)?.changesSince(digest ?? "");
  return inside?.length ? inside.map((file) => path.join(place, file)) : [place];
}

/** Returns why the task must run, or null if it is up to date. */
export function causeOf(
  task: Task,
  lastRun: TaskState | null,
  { record, trees, lastWrite }: InputScan,
  { workspace }: RuleContext,
  wording: keyof ChangeText = "text",
): string | null {
  if (task.always) return "it runs in every build";
  if (!lastRun) return "it has not run yet";
  if (lastRun.kind === "begun") return "its last run did not succeed";
  const onDisk: string[] = [];
  const given: string[] = [];
  for (const change of changes(lastRun.record, record)) {
    if (change.kind === "disk") onDisk.push(...changedAt(change.name, lastRun.record, trees));
    else given.push(change[wording] ?? change.text);
  }
  if (given.length > 0) return given.join(", ");
  if (onDisk.length > 0) return filesChanged(workspace, [...new Set(onDisk)]);
  const { concurrentWrite } = lastRun;
  if (concurrentWrite && !(concurrentWrite.repeated && concurrentWrite.lastWrite === lastWrite))
    return "an input was written during its last run";
  const missing = task.outputs.find((output) => !statOf(output));
  return missing === undefined ? null : `${shownPath(workspace, missing)} is missing`;
}

/** A larger file is a binary or data, which is not worth reading only to compare it. */
const LARGEST_HASHED_CODE = 1024 * 1024;

/** Any word of the command may name a script, as in `sh gen.sh`, `awk --file=gen.awk` or `sh -c "./gen.sh > out"`. */
export async function codeOf(task: Task, { disk, env }: RuleContext): Promise<TaskCode> {
  const { argv, cwd, outputs } = task;
  const [program = ""] = argv;
  const onPath = program.includes("/") ? null : findProgram(program, env);
  const words = [...argv, ...argv.flatMap((word) => word.split(/[\s;&|<>()'"`=]+/)), onPath ?? ""];
  const files: TaskCode["files"] = {};
  for (const file of new Set(words.map((word) => path.resolve(cwd, word)))) {
    const stat = statOf(file);
    if (!stat?.isFile() || outputs.some((output) => isWithin(output, file))) continue;
    // The kernel's own files claim to be empty, and a program may be executable without being readable.
    const hashable = stat.size > 0 && stat.size <= LARGEST_HASHED_CODE;
    const statKeyInstead = (error: unknown): string => {
      throwIfBug(error);
      return statKeyOf(file);
    };
    const content = hashable ? await disk.contentOf(file).catch(statKeyInstead) : statKeyOf(file);
    // Git may have changed either a link or the file behind it.
    files[file] = files[realPath(file)] = content;
  }
  return { command: commandDigest(task), files };
}

/** The files that declare the task or hold its program, and that differ from what its last run saw. */
export function changedCode(task: Task, before: TaskCode | undefined, now: TaskCode): string[] {
  const files = Object.keys(now.files).filter((file) => before?.files[file] !== now.files[file]);
  return before?.command === now.command ? files : [task.declaredIn, ...files];
}
