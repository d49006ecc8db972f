// What a task reads, what is stored of its last run, and how the two differ.

import path from "node:path";
import type { Declarations, RuleContext } from "../engine/rule.js";
import {
  type ChangeText,
  describeChange,
  differingValues,
  type Values,
  valuesOf,
} from "../env/stored-value.js";
import { track } from "../env/tracked-variables.js";
import type { Inputs, Tree } from "../file-index/index-types.js";
import { findProgram } from "../system/environment.js";
import { throwIfBug } from "../system/failure.js";
import { isWithin, realPath, stampOf, statOf } from "../system/files.js";
import { sha256 } from "../system/sha256.js";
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

/** What a task read. */
export interface TaskInputs {
  command: string;
  variables: Values;
  files: Record<string, string | null>;
  /** The digest of each tree, by its root. */
  trees: Record<string, string>;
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
  | { kind: "finished"; inputs: TaskInputs; concurrentWrite: ConcurrentWrite | null }
  | { kind: "begun" }
);

interface InputScan {
  inputs: TaskInputs;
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

export async function scanInputs(task: Task, inputs: Inputs, context: RuleContext): Promise<InputScan> {
  const { disk, env } = context;
  const command = sha256(JSON.stringify([task.argv, task.cwd]));
  const found: TaskInputs = {
    command,
    variables: valuesOf(env, track(task.env, [])),
    files: {},
    trees: {},
  };
  for (const file of inputs.files) found.files[file] = await disk.contentOf(file);
  const trees = new Map<string, Tree>();
  for (const selection of inputs.trees) {
    const tree = await disk.scan(selection);
    trees.set(selection.root, tree);
    // A name that was absent is read both as a file and as a folder, until it turns out to be one.
    if (!inputs.files.includes(selection.root) || statOf(selection.root)?.isDirectory()) {
      found.trees[selection.root] = tree.digest;
    }
  }
  const times = [
    ...inputs.files
      .map((file) => statOf(file))
      .map((stat) => (stat?.isFile() ? Number(stat.ctimeNs / 1000n) / 1000 : 0)),
    ...[...trees.values()].map((tree) => tree.lastWrite),
  ];
  return { inputs: found, trees, lastWrite: Math.max(0, ...times) };
}

function differing<T>(before: Record<string, T>, now: Record<string, T>): string[] {
  return Object.keys({ ...before, ...now }).filter((key) => (before[key] ?? null) !== (now[key] ?? null));
}

/** Returns why the task must run, or null if it is up to date. */
export function causeOf(
  task: Task,
  lastRun: TaskState | null,
  { inputs: now, trees, lastWrite }: InputScan,
  { workspace }: RuleContext,
  wording: keyof ChangeText = "text",
): string | null {
  if (task.always) return "it runs in every build";
  if (!lastRun) return "it has not run yet";
  if (lastRun.kind === "begun") return "its last run did not succeed";
  const before = lastRun.inputs;
  if (before.command !== now.command) return "its command changed";
  const variables = differingValues(before.variables, now.variables).map(
    (name) => describeChange(name, before.variables[name], now.variables[name])[wording],
  );
  if (variables.length > 0) return variables.join(", ");
  const inTrees = differing(before.trees, now.trees).flatMap((root) => {
    const changes = trees.get(root)?.changesSince(before.trees[root] ?? "");
    return changes?.length ? changes.map((file) => path.join(root, file)) : [root];
  });
  const files = new Set([...differing(before.files, now.files), ...inTrees]);
  if (files.size > 0) return filesChanged(workspace, [...files]);
  const { concurrentWrite } = lastRun;
  if (concurrentWrite && !(concurrentWrite.repeated && concurrentWrite.lastWrite === lastWrite))
    return "an input was written during its last run";
  const missing = task.outputs.find((output) => !statOf(output));
  return missing === undefined ? null : `${shownPath(workspace, missing)} is missing`;
}

/** A larger file is a binary or data, which is not worth reading only to compare it. */
const LARGEST_HASHED_CODE = 1024 * 1024;

/** Any word of the command may name a script, as in `sh gen.sh`, `awk --file=gen.awk` or `sh -c "./gen.sh > out"`. */
export async function codeOf(task: Task, command: string, { disk, env }: RuleContext): Promise<TaskCode> {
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
    const stampInstead = (error: unknown): string => {
      throwIfBug(error);
      return stampOf(file);
    };
    const content = hashable ? await disk.contentOf(file).catch(stampInstead) : stampOf(file);
    // Git may have changed either a link or the file behind it.
    files[file] = files[realPath(file)] = content;
  }
  return { command, files };
}

/** The files that declare the task or hold its program, and that differ from what its last run saw. */
export function changedCode(task: Task, before: TaskCode | undefined, now: TaskCode): string[] {
  const files = Object.keys(now.files).filter((file) => before?.files[file] !== now.files[file]);
  return before?.command === now.command ? files : [task.declaredIn, ...files];
}
