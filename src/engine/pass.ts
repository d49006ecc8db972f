// A pass over the rules: plan each in order, run the stale ones, and go round until nothing runs.

import type { Listener } from "../protocol/request.js";
import { type Failure, toFailure } from "../system/failure.js";
import { fingerprint as fingerprintOf } from "../system/hash.js";
import { LIMITS } from "../workspace/limits.js";
import type { Setback } from "./history.js";
import { runJob, type Workbench } from "./job.js";
import { feeds } from "./order.js";
import { Rounds } from "./rerun-limit.js";
import type { Context, Plan, Rule } from "./rule.js";

export interface Agenda {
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
export class Errand {
  readonly #rounds = new Rounds();
  #environment = "";
  readonly #tried = new Set<string>();
  /** Ran, and are not to be asked again. */
  readonly #finished = new Set<string>();
  readonly #listener: Listener;
  readonly #bench: Workbench;
  readonly #setbacks: Map<string, Setback>;

  constructor(listener: Listener, bench: Workbench, setbacks: Map<string, Setback>) {
    this.#listener = listener;
    this.#bench = bench;
    this.#setbacks = setbacks;
  }

  /** `survey` is asked again after every job, since a job can change files, rules and tracked variables. */
  async pass(survey: () => Promise<Agenda>): Promise<PassResult> {
    let agenda = await this.#surveyed(survey);
    this.#rounds.resume();
    // Work ahead can wait for a long build, and must follow the changes that come meanwhile.
    if (agenda.context.asker.kind === "nobody") this.#finished.clear();
    for (;;) {
      const result: PassResult = { failures: [], waits: [] };
      const seen = new Set<string>();
      const blocked: Rule[] = [];
      let ran = false;
      for (;;) {
        const rule = agenda.rules.find(({ id }) => !seen.has(id));
        if (!rule || this.#listener.signal.aborted) break;
        seen.add(rule.id);
        const held = blocked.some((other) => feeds(other, rule));
        const verdict = held ? "held" : await this.#visit(rule, agenda.context, result);
        if (verdict === "held" || verdict === "failed now") blocked.push(rule);
        if (verdict === "fresh" || verdict === "held") continue;
        for (const other of agenda.rules) if (feeds(rule, other)) this.#finished.delete(other.id);
        [agenda, ran] = [await this.#surveyed(survey), true];
      }
      if (!ran) return result;
    }
  }

  async #surveyed(survey: () => Promise<Agenda>): Promise<Agenda> {
    const agenda = await survey();
    const environment = fingerprintOf(agenda.context.callerEnv);
    if (environment !== this.#environment) this.#rounds.forgive();
    this.#environment = environment;
    return agenda;
  }

  async #visit(
    rule: Rule,
    context: Context,
    result: PassResult,
  ): Promise<"fresh" | "held" | "ran" | "failed now"> {
    const { id, title } = rule;
    const hold = (setback: Setback): "held" => {
      this.#setbacks.set(id, setback);
      result.failures.push(setback.failure);
      return "held";
    };
    const setback = this.#setbacks.get(id);
    if (this.#finished.has(id)) return setback ? hold(setback) : "fresh";

    let plan: Plan;
    try {
      plan = await rule.plan(context);
    } catch (error) {
      return hold({ title, failure: toFailure(error), fingerprint: null });
    }
    if (plan.state !== "stale") this.#rounds.settle(id);
    if (plan.state === "waiting") {
      result.waits.push({ title, reason: plan.reason });
      return "held";
    }
    if (plan.state !== "stale") {
      this.#setbacks.delete(id);
      return "fresh";
    }

    // What failed on these very inputs is tried again only when somebody asks, and then once.
    const { fingerprint } = plan;
    if (setback?.fingerprint === fingerprint && (this.#tried.has(id) || context.asker.kind === "nobody")) {
      return hold(setback);
    }
    const turn = this.#rounds.next(id, fingerprint);
    if (turn === "rest") {
      result.waits.push({ title, reason: "its inputs keep changing" });
      return "held";
    }
    if (turn === "stop") {
      const cause =
        `${title} was stopped after ${LIMITS.rounds} runs, each of which left it stale: ${context.redact(plan.cause)}; ` +
        "if it or another rule writes that, declare it as an output";
      this.#bench.log.error(cause);
      return hold({ title, failure: setback?.failure ?? { kind: "job", cause, output: "" }, fingerprint });
    }

    this.#tried.add(id);
    if (!plan.recheck) this.#finished.add(id);
    const failure = await runJob({ rule, plan, context }, this.#listener, this.#bench);
    if (failure && !this.#listener.signal.aborted) this.#setbacks.set(id, { title, failure, fingerprint });
    else this.#setbacks.delete(id);
    return failure ? "failed now" : "ran";
  }
}
