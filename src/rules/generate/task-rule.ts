// A command that runs when its files, its variables or its words have changed, or an output is missing.

import { createHash } from "node:crypto";
import fs from "node:fs";
import path from "node:path";
import type { Context, Job, Plan, Rule } from "../../engine/rule.js";
import { differingValues, digestsOf, transition, type Values, valuesOf } from "../../env/stored-value.js";
import { track } from "../../env/tracked-variables.js";
import type { Inputs, Tree } from "../../file-index/index-types.js";
import { findProgram } from "../../system/environment.js";
import { jobError } from "../../system/failure.js";
import { isWithin, realPath, statOf } from "../../system/files.js";
import { fingerprint } from "../../system/hash.js";
import { describeExit, succeeded } from "../../system/run-child.js";
import { shownPath } from "../../workspace/paths.js";
import { readState, writeState } from "../../workspace/state-file.js";
import type { Declarations } from "../rule-kind.js";
import { type FileRuleKind, filesChanged, manifestOrigin, type Origin, tomlOrigin } from "./file-rule.js";
import { inputsNamed, sourceTree } from "./input-patterns.js";
import { keepingDates } from "./preserve-mtimes.js";

interface Task extends Origin {
  /** Where it was declared, as messages show it. */
  place: string;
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
interface TaskInputs {
  command: string;
  variables: Values;
  files: Record<string, string | null>;
  /** By root. */
  trees: Record<string, string>;
}

/**
 * An input was written during the run, so the command may have read another content than it has now: a file
 * that is saved by truncation is empty for a moment. If that happens again in a run that began in quiet, the
 * command writes the input itself.
 */
interface Overlap {
  lastWrite: number;
  repeated: boolean;
}

type TaskState = { kind: "finished"; reading: TaskInputs; overlap: Overlap | null } | { kind: "begun" };

interface InputScan {
  reading: TaskInputs;
  trees: Map<string, Tree>;
  lastWrite: number;
}

function inputsOf(task: Task, { buildDirs, outputs }: Declarations): Inputs {
  if (task.always && task.patterns === null) return { files: task.tools, trees: [] };
  const named =
    task.patterns && inputsNamed(task.patterns, { folder: task.cwd, buildDirs, exclude: task.outputs });
  const trees = named?.trees ?? task.trees.map((root) => sourceTree(root, [...outputs, ...task.outputs]));
  const [program = ""] = task.argv;
  const script = program.includes("/") ? [path.resolve(task.cwd, program)] : [];
  return { files: [...new Set([...(named?.files ?? []), ...script, ...task.tools])], trees };
}

async function read(task: Task, inputs: Inputs, context: Context): Promise<InputScan> {
  const { disk, env } = context;
  const command = createHash("sha256")
    .update(JSON.stringify([task.argv, task.cwd]))
    .digest("hex");
  const reading: TaskInputs = {
    command,
    variables: valuesOf(env, track(task.env, [])),
    files: {},
    trees: {},
  };
  for (const file of inputs.files) reading.files[file] = await disk.contentOf(file);
  const trees = new Map<string, Tree>();
  for (const selection of inputs.trees) {
    const tree = await disk.scan(selection);
    trees.set(selection.root, tree);
    // A name that was absent is read both as a file and as a folder, until it turns out to be one.
    if (!inputs.files.includes(selection.root) || statOf(selection.root)?.isDirectory()) {
      reading.trees[selection.root] = tree.digest;
    }
  }
  const times = [
    ...inputs.files
      .map((file) => statOf(file))
      .map((stat) => (stat?.isFile() ? Number(stat.ctimeNs / 1000n) / 1000 : 0)),
    ...[...trees.values()].map((tree) => tree.lastWrite),
  ];
  return { reading, trees, lastWrite: Math.max(0, ...times) };
}

function differing<T>(before: Record<string, T>, now: Record<string, T>): string[] {
  return Object.keys({ ...before, ...now }).filter((key) => (before[key] ?? null) !== (now[key] ?? null));
}

/** Null when there is no reason to run. */
function causeOf(
  task: Task,
  memory: TaskState | null,
  { reading: now, trees, lastWrite }: InputScan,
  { workspace }: Context,
): string | null {
  if (task.always) return "it runs in every build";
  if (!memory) return "it has not run yet";
  if (memory.kind === "begun") return "its last run did not succeed";
  const before = memory.reading;
  if (before.command !== now.command) return "its command changed";
  const variables = differingValues(before.variables, now.variables).map(
    (name) => `${name} changed (${transition(before.variables[name], now.variables[name])})`,
  );
  if (variables.length > 0) return variables.join(", ");
  const inTrees = differing(before.trees, now.trees).flatMap((root) => {
    const changes = trees.get(root)?.changesSince(before.trees[root] ?? "");
    return changes?.length ? changes.map((file) => path.join(root, file)) : [root];
  });
  const files = new Set([...differing(before.files, now.files), ...inTrees]);
  if (files.size > 0) return filesChanged(workspace, [...files]);
  const { overlap } = memory;
  if (overlap && !(overlap.repeated && overlap.lastWrite === lastWrite))
    return "an input was written during its last run";
  const missing = task.outputs.find((output) => !statOf(output));
  return missing === undefined ? null : `${shownPath(workspace, missing)} is missing`;
}

/** Why the shell could not start the program, or null if that was not the trouble. */
function unrunnable({ argv: [name = ""], cwd }: Task, { env }: Context): string | null {
  if (!name.includes("/"))
    return findProgram(name, env) ? null : "is not on PATH; install it, or give its path";
  const file = path.resolve(cwd, name);
  if (findProgram(file, env)) return null;
  return statOf(file) ? "is not executable; use chmod +x" : `does not exist in ${cwd}; correct the command`;
}

async function run(task: Task, context: Context, job: Job): Promise<void> {
  const { workspace, env } = context;
  const { argv, cwd, outputs, timeoutSeconds } = task;
  const subject = `${task.identity.title} (${task.place}): ${argv[0]}`;
  // A run that fails may leave half an output, which must not pass once the inputs are as they were.
  writeState(task.stateFile, { kind: "begun" } satisfies TaskState);
  for (const output of outputs) fs.mkdirSync(path.dirname(output), { recursive: true });
  const limit = timeoutSeconds === null ? {} : { timeoutSeconds };
  const { exit, output } = await job.run({ argv, cwd, env: { ...env, PWD: cwd } }, { ...limit, echo: true });
  if (exit.kind === "timed out" && timeoutSeconds !== null) {
    throw jobError(
      `${subject} was stopped after ${timeoutSeconds} s; raise its timeout_s if it needs longer`,
      output,
    );
  }
  const trouble = exit.kind === "exited" && [126, 127].includes(exit.code) && unrunnable(task, context);
  if (trouble) throw jobError(`${subject} ${trouble}`);
  if (!succeeded(exit)) throw jobError(`${subject} ${describeExit(exit)}`, output);
  const missing = outputs.find((file) => !statOf(file));
  if (missing) throw jobError(`${subject} did not write its output ${shownPath(workspace, missing)}`, output);
}

function taskRule(task: Task, declarations: Declarations): Rule {
  const inputs = inputsOf(task, declarations);
  return {
    ...task.identity,
    inputs,
    outputs: task.outputs,
    variables: task.env.map((name) => ({ name, readers: [task.place] })),
    background: !task.always,
    async plan(context): Promise<Plan> {
      const seen = await read(task, inputs, context);
      const memory = readState<TaskState>(task.stateFile, context.say);
      const cause = causeOf(task, memory, seen, context);
      if (cause === null) return { state: "fresh" };
      const { reading } = seen;
      return {
        state: "stale",
        cause: context.redact(cause),
        verb: task.always ? null : "running",
        fingerprint: fingerprint([
          { ...reading, variables: digestsOf(reading.variables) },
          task.outputs,
          task.timeoutSeconds,
        ]),
        recheck: !task.always,
        async run(job) {
          await keepingDates(task.outputs, () => run(task, context, job));
          await context.disk.barrier();
          const { lastWrite } = await read(task, inputs, context);
          const repeated = memory?.kind === "finished" && memory.overlap?.lastWrite === seen.lastWrite;
          const overlap = lastWrite === seen.lastWrite ? null : { lastWrite, repeated };
          // The reading is from before the run, so an edit during the run gives one more.
          writeState(task.stateFile, { kind: "finished", reading, overlap } satisfies TaskState);
        },
      };
    },
  };
}

export const task: FileRuleKind = {
  name: "task",
  fromToml(declarations) {
    const { workspace, config } = declarations;
    return config.tasks.map(({ name, place, run, inputs, outputs, env, timeoutSeconds }) => {
      const declared: Task = {
        ...tomlOrigin(workspace, "task", name),
        place: place.line === null ? place.file : `${place.file}:${place.line}`,
        argv: run,
        cwd: workspace.root,
        patterns: inputs,
        trees: [workspace.root],
        tools: [],
        outputs,
        env,
        always: false,
        timeoutSeconds,
      };
      return taskRule(declared, declarations);
    });
  },
  fromManifest(manifest, declarations) {
    const { workspace } = declarations;
    const outputs = manifest.all("output").map((file) => manifest.binaryPath(file));
    const [cwd, top] = [realPath(manifest.one("source_folder")), realPath(manifest.one("tree"))];
    const patterns = manifest.all("input").map((text) => manifest.realPattern(text));
    const declared: Task = {
      ...manifestOrigin(workspace, manifest, manifest.address.name, outputs),
      place: shownPath(workspace, manifest.sourcePath(manifest.one("listfile"))),
      argv: manifest.all("command"),
      cwd,
      patterns: patterns.length > 0 ? patterns : null,
      trees: isWithin(top, cwd) ? [top] : [top, cwd],
      tools: manifest.all("tool").map((file) => manifest.binaryPath(file)),
      outputs,
      env: manifest.all("env"),
      always: manifest.all("always").length > 0,
      timeoutSeconds: null,
    };
    return taskRule(declared, declarations);
  },
};
