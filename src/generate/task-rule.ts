// A command that runs when its files, variables or arguments have changed, or an output is missing.

import fs from "node:fs";
import path from "node:path";
import type { Policy } from "../engine/policy.js";
import type { Declarations, Job, Plan, Rule, RuleContext } from "../engine/rule.js";
import { digestsOf } from "../env/stored-value.js";
import { NOTHING } from "../record/action-record.js";
import { findProgram } from "../system/environment.js";
import { jobError } from "../system/failure.js";
import { preservingDates } from "../system/file-dates.js";
import { isWithin, realPath, statKeyOf, statOf } from "../system/files.js";
import { fingerprint } from "../system/hash.js";
import { describeExit, succeeded } from "../system/process/run-child.js";
import { shortList } from "../system/text/short-list.js";
import { shownPath } from "../workspace/paths.js";
import { peekState, writeState } from "../workspace/state-file.js";
import { type FileRuleKind, manifestOrigin, repairState, tomlOrigin } from "./file-rule.js";
import { changedReads, observeTask } from "./task-reads.js";
import {
  causeOf,
  changedCode,
  codeOf,
  inputsOf,
  scanInputs,
  type Task,
  type TaskState,
} from "./task-staleness.js";

/** Returns why the shell could not start the program, or null if it could. */
function whyNotRunnable({ argv: [name = ""], cwd }: Task, { env }: RuleContext): string | null {
  if (!name.includes("/"))
    return findProgram(name, env) ? null : "is not on PATH; install it, or give its path";
  const file = path.resolve(cwd, name);
  if (findProgram(file, env)) return null;
  return statOf(file) ? "is not executable; use chmod +x" : `does not exist in ${cwd}; correct the command`;
}

/** `launch` is the task's command line, or one that runs it observed. */
async function run(task: Task, launch: readonly string[], context: RuleContext, job: Job): Promise<void> {
  const { workspace, env } = context;
  const { argv, cwd, outputs, timeoutSeconds } = task;
  const subject = `${task.identity.title} (${task.place}): ${argv[0]}`;
  for (const output of outputs) fs.mkdirSync(path.dirname(output), { recursive: true });
  const limit = timeoutSeconds === null ? {} : { timeoutSeconds };
  const { exit, output } = await job.run(
    { argv: launch, cwd, env: { ...env, PWD: cwd } },
    { ...limit, echo: true },
  );
  if (exit.kind === "timed out" && timeoutSeconds !== null) {
    throw jobError(
      `${subject} was stopped after ${timeoutSeconds} s; raise its timeout_s if it needs longer`,
      output,
    );
  }
  const startError =
    exit.kind === "exited" && [126, 127].includes(exit.code) && whyNotRunnable(task, context);
  if (startError) throw jobError(`${subject} ${startError}`);
  if (!succeeded(exit)) throw jobError(`${subject} ${describeExit(exit)}`, output);
  const missing = outputs.find((file) => !statOf(file));
  if (missing) throw jobError(`${subject} did not write its output ${shownPath(workspace, missing)}`, output);
}

/**
 * The tasks that have run for each request. An undeclared input that keeps changing, such as a folder that the build
 * fills, then costs one run in each build, and is not taken for a loop.
 */
const ranFor = new WeakMap<Policy, Set<string>>();

function taskRule(task: Task, declarations: Declarations): Rule {
  const inputs = inputsOf(task, declarations);
  return {
    ...task.identity,
    inputs,
    outputs: task.outputs,
    variables: task.env.map((name) => ({ name, readers: [task.place] })),
    background: !task.always,
    async plan(context): Promise<Plan> {
      const scan = await scanInputs(task, inputs, context);
      const lastRun = peekState<TaskState>(task.stateFile);
      const declared = causeOf(task, lastRun, scan, context);
      const hasRun = ranFor.get(context.policy)?.has(task.stateFile);
      const ofReads =
        declared === null && lastRun?.kind === "finished" && !hasRun
          ? changedReads(lastRun.reads, context)
          : [];
      const cause = declared ?? (shortList(ofReads.map(({ text }) => text)) || null);
      if (cause === null) return { state: "upToDate" };
      const code = await codeOf(task, context);
      return {
        state: "stale",
        cause,
        fullCause: causeOf(task, lastRun, scan, context, "fullText") ?? cause,
        verb: task.always ? null : "running",
        fingerprint: fingerprint([
          { ...scan.record, values: digestsOf(scan.record.values) },
          task.outputs,
          task.timeoutSeconds,
          ofReads.map(({ name }) => statKeyOf(name)),
        ]),
        recheck: !task.always,
        changedCode: changedCode(task, lastRun?.code, code),
        apply: () => repairState(task.stateFile, context.say),
        async run(job) {
          // A failed run may leave half an output, which must not count as fresh if the inputs are changed back.
          writeState(task.stateFile, { kind: "begun", code } satisfies TaskState);
          ranFor.set(context.policy, (ranFor.get(context.policy) ?? new Set()).add(task.stateFile));
          const runAs = (launch: readonly string[]): Promise<void> =>
            preservingDates(task.outputs, () => run(task, launch, context, job));
          const reads = task.always
            ? await runAs(task.argv).then(() => NOTHING)
            : await observeTask(task.argv, context, runAs);
          await context.disk.barrier();
          const { lastWrite } = await scanInputs(task, inputs, context);
          const repeated =
            lastRun?.kind === "finished" && lastRun.concurrentWrite?.lastWrite === scan.lastWrite;
          const concurrentWrite = lastWrite === scan.lastWrite ? null : { lastWrite, repeated };
          // The stored inputs are from before the run, so an edit during the run causes one more.
          writeState(task.stateFile, {
            kind: "finished",
            record: scan.record,
            reads,
            concurrentWrite,
            code,
          } satisfies TaskState);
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
        declaredIn: workspace.configFile,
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
    const listfile = manifest.sourcePath(manifest.one("listfile"));
    const declared: Task = {
      ...manifestOrigin(workspace, manifest, manifest.address.name, outputs),
      place: shownPath(workspace, listfile),
      declaredIn: listfile,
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
