// A pass over the rules: plan each in order, run the stale ones, and go round until nothing runs.

import type { Listener } from "../protocol/request.js";
import { type Failure, toFailure } from "../system/failure.js";
import { fingerprint as fingerprintOf } from "../system/hash.js";
import { LIMITS } from "../workspace/limits.js";
import type { LastFailure } from "./history.js";
import { type JobServices, runJob } from "./job.js";
import { feeds } from "./order.js";
import { RerunLimiter } from "./rerun-limit.js";
import type { Context, Plan, Rule } from "./rule.js";

export interface SelectedRules {
  /** In order. */
  rules: readonly Rule[];
  context: Context;
}

export interface Wait {
  title: string;
  reason: string;
}

export type PassResult = { failures: Failure[]; waits: Wait[] };

/** One request's progress. It lasts over several passes when the request has to wait. */
export class RequestRun {
  readonly #limiter = new RerunLimiter();
  #environment = "";
  readonly #tried = new Set<string>();
  /** Ran, and are not to be asked again. */
  readonly #finished = new Set<string>();
  readonly #listener: Listener;
  readonly #services: JobServices;
  readonly #lastFailures: Map<string, LastFailure>;

  constructor(listener: Listener, services: JobServices, lastFailures: Map<string, LastFailure>) {
    this.#listener = listener;
    this.#services = services;
    this.#lastFailures = lastFailures;
  }

  /** `survey` is asked again after every job, since a job can change files, rules and tracked variables. */
  async pass(selectRules: () => Promise<SelectedRules>): Promise<PassResult> {
    let selected = await this.#select(selectRules);
    this.#limiter.resume();
    // Work ahead can wait for a long build, and must follow the changes that come meanwhile.
    if (selected.context.requester.kind === "daemon") this.#finished.clear();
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
        const verdict = held ? "held" : await this.#process(rule, selected.context, result);
        if (verdict === "held" || verdict === "failed now") blocked.push(rule);
        if (verdict === "fresh" || verdict === "held") continue;
        for (const other of selected.rules) if (feeds(rule, other)) this.#finished.delete(other.id);
        [selected, ran] = [await this.#select(selectRules), true];
      }
      if (!ran) return result;
    }
  }

  async #select(selectRules: () => Promise<SelectedRules>): Promise<SelectedRules> {
    const selected = await selectRules();
    const environment = fingerprintOf(selected.context.callerEnv);
    if (environment !== this.#environment) this.#limiter.reset();
    this.#environment = environment;
    return selected;
  }

  async #process(
    rule: Rule,
    context: Context,
    result: PassResult,
  ): Promise<"fresh" | "held" | "ran" | "failed now"> {
    const { id, title } = rule;
    const hold = (lastFailure: LastFailure): "held" => {
      this.#lastFailures.set(id, lastFailure);
      result.failures.push(lastFailure.failure);
      return "held";
    };
    const lastFailure = this.#lastFailures.get(id);
    if (this.#finished.has(id)) return lastFailure ? hold(lastFailure) : "fresh";

    let plan: Plan;
    try {
      plan = await rule.plan(context);
    } catch (error) {
      return hold({ title, failure: toFailure(error), fingerprint: null });
    }
    if (plan.state !== "stale") this.#limiter.settle(id);
    if (plan.state === "waiting") {
      result.waits.push({ title, reason: plan.reason });
      return "held";
    }
    if (plan.state !== "stale") {
      this.#lastFailures.delete(id);
      return "fresh";
    }

    // What failed on these very inputs is tried again only when somebody asks, and then once.
    const { fingerprint } = plan;
    if (
      lastFailure?.fingerprint === fingerprint &&
      (this.#tried.has(id) || context.requester.kind === "daemon")
    ) {
      return hold(lastFailure);
    }
    const turn = this.#limiter.next(id, fingerprint);
    if (turn === "wait") {
      result.waits.push({ title, reason: "its inputs keep changing" });
      return "held";
    }
    if (turn === "stop") {
      const cause =
        `${title} was stopped after ${LIMITS.rounds} runs, each of which left it stale: ${context.redact(plan.cause)}; ` +
        "if it or another rule writes that, declare it as an output";
      this.#services.log.error(cause);
      return hold({
        title,
        failure: lastFailure?.failure ?? { kind: "job", cause, output: "" },
        fingerprint,
      });
    }

    this.#tried.add(id);
    if (!plan.recheck) this.#finished.add(id);
    const failure = await runJob({ rule, plan, context }, this.#listener, this.#services);
    if (failure && !this.#listener.signal.aborted)
      this.#lastFailures.set(id, { title, failure, fingerprint });
    else this.#lastFailures.delete(id);
    return failure ? "failed now" : "ran";
  }
}
