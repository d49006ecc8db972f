// One run of one rule: its children, its output, and its record.

import type { Listener } from "../protocol/request.js";
import type { EngineEvent } from "../protocol/status-types.js";
import { type Failure, formatFailure, toFailure } from "../system/failure.js";
import type { Lock } from "../system/flock.js";
import { runChild } from "../system/run-child.js";
import { redactor, StreamRedactor } from "../system/secret.js";
import { LIMITS } from "../workspace/limits.js";
import type { History } from "./history.js";
import { DROPPED, JobOutput } from "./job-output.js";
import type { Logger } from "./logger.js";
import type { Context, Job, Rule, StalePlan } from "./rule.js";

export interface JobServices {
  history: History;
  lock: Lock;
  log: Logger;
  emit(event: EngineEvent): void;
}

const REQUESTERS = { daemon: "daemon", user: "user", build: "build" } as const;
const MOST_CHANGES = 50;

/** Keeps the end, where tools say what went wrong. */
function append(output: string, text: string): string {
  const joined = output + text;
  if (joined.length <= LIMITS.jobOutputBytes) return joined;
  return `${DROPPED}${joined.slice(-LIMITS.jobOutputBytes / 2).replace(/^.*\n/, "")}`;
}

function redactFailure(failure: Failure, redact: (text: string) => string): Failure {
  const cause = redact(failure.cause);
  return failure.kind === "job"
    ? { ...failure, cause, output: redact(failure.output) }
    : { ...failure, cause };
}

/** Null on success. */
export async function runJob(
  { rule, plan, context }: { rule: Rule; plan: StalePlan; context: Context },
  listener: Listener,
  { history, lock, log, emit }: JobServices,
): Promise<Failure | null> {
  const { workspace, config } = context;
  const concealed = [...context.concealed];
  const redact = (text: string): string => redactor(...concealed)(text);
  const cause = redact(plan.cause);
  const askedBy = REQUESTERS[context.requester.kind];
  const record = history.begin({ rule: rule.id, kind: rule.kind, title: rule.title, cause, askedBy });
  const began = performance.now();
  const changes: string[] = [];
  const transcript = new JobOutput(workspace, record.id);

  const job: Job = {
    async run(command, { timeoutSeconds = config.jobTimeoutSeconds, filter } = {}) {
      let output = "";
      const env = { ...command.env, UNSTALE_JOB: workspace.id, UNSTALE_JOB_ROOT: workspace.root };
      // One each, since the other stream may speak between two pieces of a secret.
      const redactors = { stdout: new StreamRedactor(concealed), stderr: new StreamRedactor(concealed) };
      const onOutput = (piece: string, stream: "stdout" | "stderr"): void => {
        const text = filter ? filter(piece, stream) : piece;
        if (text === "") return;
        output = append(output, text);
        transcript.add(redactors[stream].pass(text));
      };
      const supervision = { timeoutMs: timeoutSeconds * 1000, signal: listener.signal, lock, onOutput };
      const exit = await runChild({ ...command, env }, supervision);
      transcript.add(redactors.stdout.rest() + redactors.stderr.rest());
      return { exit, output };
    },
    progress(message) {
      emit({ event: "progress", job: record.id, message: redact(message) });
      listener.progress(`${rule.title}: ${redact(message)}`);
    },
    conceal: (values) => void concealed.push(values),
    changed: (description) => void changes.push(redact(description)),
  };

  log.info({ job: record.id, askedBy }, `${rule.title}: ${cause}`);
  emit({ event: "job", job: { ...record } });
  if (plan.verb) listener.say(`${rule.title}: ${plan.verb}, ${cause}`);
  const failure = await plan.run(job).then(
    () => null,
    (error: unknown) => redactFailure(toFailure(error), redact),
  );

  const omitted = changes.splice(MOST_CHANGES).length;
  record.changes = omitted > 0 ? [...changes, `and ${omitted} more`] : changes;
  record.durationMs = Math.round(performance.now() - began);
  record.result = !failure ? "done" : listener.signal.aborted ? "cancelled" : "failed";
  record.error = failure && formatFailure(failure);
  if (transcript.empty && failure?.kind === "job") transcript.add(failure.output);
  history.save();
  const ending = `${rule.title}: ${record.error ?? record.result}`;
  log[record.result === "failed" ? "error" : "info"](
    { job: record.id, durationMs: record.durationMs },
    ending,
  );
  emit({ event: "job", job: { ...record } });
  return failure;
}
