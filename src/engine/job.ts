// One run of one rule: its children, its output, and its record.
// A job runs in a session of its own, so that its whole process group can be killed. Its standard input is empty, but
// the observer lets a program such as ssh ask on the requester's terminal.

import type { Listener } from "../protocol/request.js";
import type { EngineEvent } from "../protocol/status-types.js";
import type { Failure } from "../system/failure.js";
import { formatFailure, toFailure } from "../system/failure.js";
import type { Lock } from "../system/process/flock.js";
import type { Command, Exit, Stream } from "../system/process/run-child.js";
import { runChild } from "../system/process/run-child.js";
import { hideSecrets, learnSecrets, StreamRedactor } from "../system/text/secret.js";
import { firstItems } from "../system/text/short-list.js";
import { LIMITS } from "../workspace/limits.js";
import type { History } from "./history.js";
import { DROPPED, JobOutput, OutputBatch, saveUnshownOutput } from "./job-output.js";
import type { Logger } from "./logger.js";
import type { Job, Rule, RuleContext, RunSettings, StalePlan } from "./rule.js";
import { scrubLogs } from "./scrub-logs.js";

export interface JobServices {
  history: History;
  lock: Lock;
  log: Logger;
  emit(event: EngineEvent): void;
}

export interface PlannedJob {
  rule: Rule;
  plan: StalePlan;
  context: RuleContext;
}

const MOST_CHANGES = 50;
/** Nobody can press Ctrl-C for a job that the daemon runs ahead, so only such a job has a limit by default. */
const UNATTENDED_SECONDS = 3600;
const STREAMS = ["stdout", "stderr"] as const;

/** Keeps the end, where tools say what went wrong. */
function append(output: string, text: string): string {
  const joined = output + text;
  if (joined.length <= LIMITS.jobOutputBytes) return joined;
  return `${DROPPED}${joined.slice(-LIMITS.jobOutputBytes / 2).replace(/^.*\n/, "")}`;
}

/** Passes on whole lines, and holds back an unfinished one. */
class LineBuffer {
  #rest = "";

  pass(text: string): string {
    const joined = this.#rest + text;
    const end = joined.length > LIMITS.jobOutputBytes ? joined.length : joined.lastIndexOf("\n") + 1;
    this.#rest = joined.slice(end);
    return joined.slice(0, end);
  }

  flush(): string {
    return this.#rest === "" ? "" : this.pass("\n");
  }
}

class RunningJob implements Job {
  readonly changes: string[] = [];
  readonly log: JobOutput;
  /** What the next build is to show. */
  unshown = "";
  /** The output of the last command that the requester saw as it came. */
  #shown: string | null = null;
  readonly #planned: PlannedJob;
  readonly #id: number;
  readonly #listener: Listener;
  readonly #services: JobServices;

  constructor(planned: PlannedJob, id: number, listener: Listener, services: JobServices) {
    this.#planned = planned;
    this.#id = id;
    this.#listener = listener;
    this.#services = services;
    this.log = new JobOutput(planned.context.workspace, id);
  }

  async run(command: Command, settings: RunSettings = {}): Promise<{ exit: Exit; output: string }> {
    const { workspace, config, policy } = this.#planned.context;
    const limitSeconds = config.jobTimeoutSeconds ?? (policy.worksAhead ? UNATTENDED_SECONDS : Infinity);
    const { timeoutSeconds = limitSeconds, filter, echo = false } = settings;
    const ours = { UNSTALE_JOB: workspace.id, UNSTALE_JOB_ROOT: workspace.root, ...policy.terminal() };
    const env = { ...command.env, ...ours };
    learnSecrets(env);
    // One for each stream, since the other stream may write between two pieces of a secret.
    const redactors = { stdout: new StreamRedactor(), stderr: new StreamRedactor() };
    const lines = { stdout: new LineBuffer(), stderr: new LineBuffer() };
    const record = (text: string, stream: Stream): void => {
      this.log.add(text);
      if (echo) this.#echo(lines[stream].pass(text), stream);
    };
    let output = "";
    const batch = new OutputBatch(record);
    const onOutput = (piece: string, stream: Stream): void => {
      const text = filter ? filter(piece, stream) : piece;
      if (text === "") return;
      output = append(output, text);
      batch.add(redactors[stream].pass(text), stream);
    };
    const signal = AbortSignal.any([this.#listener.signal, ...(settings.signal ? [settings.signal] : [])]);
    const supervision = { timeoutMs: timeoutSeconds * 1000, signal, lock: this.#services.lock, onOutput };
    const exit = await runChild({ ...command, env }, supervision);
    batch.flush();
    for (const stream of STREAMS) {
      record(redactors[stream].rest(), stream);
      this.#echo(lines[stream].flush(), stream);
    }
    if (echo && output !== "" && this.#listener.output) this.#shown = output;
    return { exit, output };
  }

  showWarnings(text: string): void {
    if (this.#planned.context.policy.worksAhead) this.unshown = append(this.unshown, text);
    else if (text !== "") this.#listener.output?.(text, "stderr");
  }

  progress(message: string): void {
    this.#services.emit({ event: "progress", job: this.#id, message });
    const { rule, context } = this.#planned;
    if (!context.policy.standsInForCMake) this.#listener.progress(`${rule.title}: ${message}`);
  }

  changed(description: string): void {
    this.changes.push(description);
  }

  failureOf(error: unknown): Failure {
    const failure = toFailure(error);
    return failure.kind === "job" && failure.output === this.#shown ? { ...failure, shown: true } : failure;
  }

  #echo(text: string, stream: Stream): void {
    if (text === "") return;
    this.#listener.output?.(text, stream);
    if (!this.#planned.context.policy.showsOutput) this.unshown = append(this.unshown, text);
  }
}

/** Null on success. */
export async function runJob(
  planned: PlannedJob,
  listener: Listener,
  services: JobServices,
): Promise<Failure | null> {
  const { rule, plan, context } = planned;
  const { history, log, emit } = services;
  const { cause } = plan;
  const { askedBy } = context.policy;
  const record = history.begin({
    rule: rule.id,
    kind: rule.kind,
    title: rule.title,
    cause: plan.fullCause ?? cause,
    askedBy,
  });
  const began = performance.now();
  const job = new RunningJob(planned, record.id, listener, services);

  log.info({ job: record.id, askedBy }, `${rule.title}: ${cause}`);
  emit({ event: "job", job: { ...record } });
  if (plan.verb && !context.policy.standsInForCMake) listener.say(`${rule.title}: ${plan.verb}, ${cause}`);
  const failure = await plan.run(job).then(
    () => null,
    (error: unknown) => job.failureOf(error),
  );

  record.changes = firstItems(job.changes, { most: MOST_CHANGES });
  record.durationMs = Math.round(performance.now() - began);
  record.result = !failure ? "done" : listener.signal.aborted ? "cancelled" : "failed";
  record.error = failure && formatFailure(failure);
  if (job.log.empty && failure?.kind === "job") job.log.add(hideSecrets(failure.output));
  // A build runs a failed job again, and sees its output then.
  saveUnshownOutput(context.workspace, rule.id, failure ? "" : job.unshown);
  scrubLogs(context.workspace);
  history.save();
  const ending = `${rule.title}: ${record.error ?? record.result}`;
  log[record.result === "failed" ? "error" : "info"](
    { job: record.id, durationMs: record.durationMs },
    ending,
  );
  emit({ event: "job", job: { ...record } });
  return failure;
}
