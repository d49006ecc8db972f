// A pass over the rules: plan each in order, run the stale ones, and repeat until nothing runs.

import type { Listener } from "../protocol/request.js";
import type { DormantRule } from "../protocol/status-types.js";
import type { Failure } from "../system/failure.js";
import { toFailure } from "../system/failure.js";
import { LIMITS } from "../workspace/limits.js";
import type { LastFailure } from "./history.js";
import type { JobServices, PlannedJob } from "./job.js";
import { runJob } from "./job.js";
import { takeUnshownOutput } from "./job-output.js";
import { feeds } from "./order.js";
import { RerunLimiter } from "./rerun-limit.js";
import type { Plan, Rule, RuleContext } from "./rule.js";

export interface SelectedRules {
  /** In order. */
  rules: readonly Rule[];
  contextOf(rule: Rule): RuleContext;
  planOf(rule: Rule): Promise<Plan>;
}

export interface Wait {
  title: string;
  reason: string;
}

export type PassResult = { failures: Failure[]; waits: Wait[] };

/** What the engine keeps from one request to the next. The maps are by rule. */
export interface RuleStates {
  readonly lastFailures: Map<string, LastFailure>;
  readonly dormant: Map<string, DormantRule>;
  /** The background job that runs now, if it may be cancelled. */
  cancellable: { job: PlannedJob; cancel(): void } | null;
  isAnybodyQueued(): boolean;
}

type Verdict = "upToDate" | "held" | "ran" | "failed now";

/** A build asks many times, and each request would cancel a job that had started again at once. */
const PAUSE_AFTER_CANCEL_MS = 1000;
const YIELDING = "a build or a command comes first";

function isCancellable({ plan, context }: PlannedJob): boolean {
  return context.policy.worksAhead && plan.serves !== undefined;
}

/** One request's progress. It lasts over several passes when the request has to wait. */
export class RequestRun {
  readonly #limiter = new RerunLimiter();
  /** By rule: the `externalInputs` with which it was last planned. */
  readonly #externalInputs = new Map<string, string>();
  readonly #tried = new Set<string>();
  /** Rules that ran, and are not to be planned again. */
  readonly #finished = new Set<string>();
  readonly #listener: Listener;
  readonly #services: JobServices;
  readonly #states: RuleStates;
  #cancellations = 0;
  #pausedUntil = 0;

  constructor(listener: Listener, services: JobServices, states: RuleStates) {
    this.#listener = listener;
    this.#services = services;
    this.#states = states;
  }

  /** Rules are selected again after every job, since a job can change the files that declare them. */
  async pass(selectRules: () => Promise<SelectedRules>): Promise<PassResult> {
    let selected = await selectRules();
    this.#limiter.resume();
    // Background work can wait for a long build, and must follow the changes that come meanwhile.
    if (selected.rules.some((rule) => selected.contextOf(rule).policy.worksAhead)) this.#finished.clear();
    for (;;) {
      const result: PassResult = { failures: [], waits: [] };
      const seen = new Set<string>();
      const blocked: Rule[] = [];
      let ran = false;
      for (;;) {
        const rule = selected.rules.find(({ id }) => !seen.has(id));
        if (!rule || this.#listener.signal.aborted) break;
        seen.add(rule.id);
        const held = blocked.some((other) => feeds(other, rule));
        const verdict = held ? "held" : await this.#process(rule, selected, result);
        if (verdict === "cancelled") return result;
        if (verdict === "held" || verdict === "failed now") blocked.push(rule);
        if (verdict === "upToDate" || verdict === "held") continue;
        for (const other of selected.rules) if (feeds(rule, other)) this.#finished.delete(other.id);
        [selected, ran] = [await selectRules(), true];
      }
      if (!ran) return result;
    }
  }

  #hold(id: string, lastFailure: LastFailure, result: PassResult): "held" {
    this.#states.lastFailures.set(id, lastFailure);
    result.failures.push(lastFailure.failure);
    return "held";
  }

  async #process(rule: Rule, selected: SelectedRules, result: PassResult): Promise<Verdict | "cancelled"> {
    const context = selected.contextOf(rule);
    const { id, title } = rule;
    const { lastFailures, dormant } = this.#states;
    const lastFailure = lastFailures.get(id);
    if (this.#finished.has(id)) return lastFailure ? this.#hold(id, lastFailure, result) : "upToDate";

    dormant.delete(id);
    let plan: Plan;
    try {
      plan = await selected.planOf(rule);
      const reason = await plan.apply?.();
      if (reason) plan = { state: "waiting", reason };
    } catch (error) {
      return this.#hold(id, { title, failure: toFailure(error), fingerprint: null }, result);
    }
    if (plan.state === "stale") return this.#processStale({ rule, plan, context }, result);
    this.#limiter.settle(id);
    if (plan.state === "waiting") {
      result.waits.push({ title, reason: plan.reason });
      return "held";
    }
    // A job that failed on these same inputs would fail again, whatever keeps it from running now.
    if (plan.state === "dormant" && plan.fingerprint && plan.fingerprint === lastFailure?.fingerprint)
      return this.#hold(id, lastFailure, result);
    if (plan.state === "dormant") dormant.set(id, { title, reason: plan.reason });
    const unshown = context.policy.buildFollows ? takeUnshownOutput(context.workspace, id) : "";
    if (unshown !== "") this.#listener.output?.(unshown, "stderr");
    lastFailures.delete(id);
    return "upToDate";
  }

  async #processStale(job: PlannedJob, result: PassResult): Promise<Verdict | "cancelled"> {
    const { rule, plan, context } = job;
    const { id, title } = rule;
    const { fingerprint } = plan;
    const lastFailure = this.#states.lastFailures.get(id);
    const wait = (reason: string): "held" => {
      result.waits.push({ title, reason });
      return "held";
    };
    // A job that failed on these same inputs is repeated only for a build or a command, once for each request.
    const mayRetry = !this.#tried.has(id) && !context.policy.worksAhead;
    if (lastFailure?.fingerprint === fingerprint && !mayRetry) return this.#hold(id, lastFailure, result);
    if (isCancellable(job) && (performance.now() < this.#pausedUntil || this.#states.isAnybodyQueued()))
      return wait(YIELDING);

    const { externalInputs } = context;
    if ((this.#externalInputs.get(id) ?? externalInputs) !== externalInputs) this.#limiter.reset();
    this.#externalInputs.set(id, externalInputs);
    const turn = this.#limiter.next(id, fingerprint);
    if (turn === "wait") return wait("its inputs keep changing");
    if (turn === "stop") {
      const cause =
        `${title} was stopped after ${LIMITS.rounds} runs, each of which left it stale: ${plan.cause}; ` +
        "if it or another rule writes that, declare it as an output";
      this.#services.log.error(cause);
      const failure = lastFailure?.failure ?? { kind: "job", cause, output: "" };
      return this.#hold(id, { title, failure, fingerprint }, result);
    }

    this.#tried.add(id);
    if (!plan.recheck) this.#finished.add(id);
    const { failure, cancelled } = await this.#run(job);
    if (failure && !cancelled) this.#states.lastFailures.set(id, { title, failure, fingerprint });
    else this.#states.lastFailures.delete(id);
    if (!cancelled || this.#listener.signal.aborted) return failure ? "failed now" : "ran";
    this.#limiter.reset();
    this.#pausedUntil = performance.now() + PAUSE_AFTER_CANCEL_MS * ++this.#cancellations;
    wait(YIELDING);
    return "cancelled";
  }

  async #run(job: PlannedJob): Promise<{ failure: Failure | null; cancelled: boolean }> {
    const { signal } = this.#listener;
    const cancel = new AbortController();
    const abort = (): void => cancel.abort();
    if (signal.aborted) abort();
    signal.addEventListener("abort", abort);
    if (isCancellable(job)) this.#states.cancellable = { job, cancel: abort };
    const failure = await runJob(job, { ...this.#listener, signal: cancel.signal }, this.#services);
    this.#states.cancellable = null;
    signal.removeEventListener("abort", abort);
    return { failure, cancelled: cancel.signal.aborted };
  }
}
