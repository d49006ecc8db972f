// Limits the runs of a rule that is stale again after each of them.
//
// Either the rule changes its own inputs, or somebody else keeps changing them. To tell which, it waits until
// its inputs have been quiet for a while. If one more run leaves it stale again, the rule is the cause.

import { LIMITS } from "../workspace/limits.js";

type RunCount =
  | { kind: "counting"; runs: number }
  | { kind: "waiting"; fingerprint: string; since: number }
  | { kind: "exhausted" };

const QUIET_MS = 1000;

export class RerunLimiter {
  #counts = new Map<string, RunCount>();
  /** The rules that were not stale when they were last planned. */
  readonly #settled = new Set<string>();

  /** For a rule that is stale. "run" counts as one. */
  next(id: string, fingerprint: string): "run" | "wait" | "stop" {
    this.#settled.delete(id);
    const count = this.#counts.get(id) ?? { kind: "counting", runs: 0 };
    if (count.kind === "exhausted") return "stop";
    if (count.kind === "counting" && count.runs < LIMITS.rounds - 1) {
      this.#counts.set(id, { kind: "counting", runs: count.runs + 1 });
      return "run";
    }
    if (count.kind === "counting" || count.fingerprint !== fingerprint) {
      this.#counts.set(id, { kind: "waiting", fingerprint, since: performance.now() });
      return "wait";
    }
    if (performance.now() - count.since < QUIET_MS) return "wait";
    this.#counts.set(id, { kind: "exhausted" });
    return "run";
  }

  /** For a rule that is not stale. */
  settle(id: string): void {
    this.#settled.add(id);
  }

  /** Starts every count again, after a change that no rule can have made, such as a new environment. */
  reset(): void {
    this.#counts.clear();
  }

  /**
   * Starts the counts again after the request has waited for another process, which may have changed the inputs.
   * They are kept while a rule waits for quiet, or two rules that feed each other would never be stopped.
   */
  resume(): void {
    const stale = [...this.#counts].filter(([id]) => !this.#settled.has(id));
    const waiting = stale.some(([, { kind }]) => kind === "waiting");
    this.#counts = new Map(waiting ? stale : []);
  }
}
