// One run of one rule: its children, its output, and its record.

import type { Listener } from "../protocol/request.js";
import type { EngineEvent } from "../protocol/status-types.js";
import { type Failure, toFailure, word } from "../system/failure.js";
import type { Lock } from "../system/flock.js";
import { runChild } from "../system/run-child.js";
import { Censor, redactor } from "../system/secret.js";
import { LIMITS } from "../workspace/limits.js";
import type { History } from "./history.js";
import { DROPPED, Transcript } from "./job-output.js";
import type { Logger } from "./logger.js";
import type { Context, Job, Rule, StalePlan } from "./rule.js";

export interface Workbench {
  history: History;
  lock: Lock;
  log: Logger;
  emit(event: EngineEvent): void;
}

const ASKERS = { nobody: "daemon", user: "user", build: "build" } as const;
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
  { history, lock, log, emit }: Workbench,
): Promise<Failure | null> {
  const { workspace, config } = context;
  const concealed = [...context.concealed];
  const redact = (text: string): string => redactor(...concealed)(text);
  const cause = redact(plan.cause);
  const askedBy = ASKERS[context.asker.kind];
  const record = history.begin({ rule: rule.id, kind: rule.kind, title: rule.title, cause, askedBy });
  const began = performance.now();
  const changes: string[] = [];
  const transcript = new Transcript(workspace, record.id);

  const job: Job = {
    async run(command, { timeoutSeconds = config.jobTimeoutSeconds, filter } = {}) {
      let output = "";
      const env = { ...command.env, UNSTALE_JOB: workspace.id, UNSTALE_JOB_ROOT: workspace.root };
      // One each, since the other stream may speak between two pieces of a secret.
      const censors = { stdout: new Censor(concealed), stderr: new Censor(concealed) };
      const onOutput = (piece: string, stream: "stdout" | "stderr"): void => {
        const text = filter ? filter(piece, stream) : piece;
        if (text === "") return;
        output = append(output, text);
        transcript.add(censors[stream].pass(text));
      };
      const supervision = { timeoutMs: timeoutSeconds * 1000, signal: listener.signal, lock, onOutput };
      const exit = await runChild({ ...command, env }, supervision);
      transcript.add(censors.stdout.rest() + censors.stderr.rest());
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

  const untold = changes.splice(MOST_CHANGES).length;
  record.changes = untold > 0 ? [...changes, `and ${untold} more`] : changes;
  record.durationMs = Math.round(performance.now() - began);
  record.result = !failure ? "done" : listener.signal.aborted ? "cancelled" : "failed";
  record.error = failure && word(failure);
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
