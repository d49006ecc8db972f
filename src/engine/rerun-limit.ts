// Bounds the runs of a rule that is stale again after each of them.
//
// Such a rule feeds itself, or somebody keeps changing its inputs. To tell which, it is left alone until its
// inputs have been quiet for a while. If one more run leaves it stale again, it is its own doing.

import { LIMITS } from "../workspace/limits.js";

type RunCount =
  | { kind: "counting"; runs: number }
  | { kind: "waiting"; fingerprint: string; since: number }
  | { kind: "exhausted" };

const QUIET_MS = 1000;

export class RerunLimiter {
  #counts = new Map<string, RunCount>();
  /** Not stale at the last look. */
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

  /** After a change that no rule can have made, the runs so far prove nothing. */
  reset(): void {
    this.#counts.clear();
  }

  /**
   * Nor do they after a wait for somebody else. A rest is no such wait: two rules that feed each other rest by
   * turns, and would each be forgiven while the other does.
   */
  resume(): void {
    const stale = [...this.#counts].filter(([id]) => !this.#settled.has(id));
    const waiting = stale.some(([, { kind }]) => kind === "waiting");
    this.#counts = new Map(waiting ? stale : []);
  }
}
