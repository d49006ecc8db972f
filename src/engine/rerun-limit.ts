// Bounds the runs of a rule that is stale again after each of them.
//
// Such a rule feeds itself, or somebody keeps changing its inputs. To tell which, it is left alone until its
// inputs have been quiet for a while. If one more run leaves it stale again, it is its own doing.

import { LIMITS } from "../workspace/limits.js";

type Tally =
  | { kind: "counting"; runs: number }
  | { kind: "resting"; fingerprint: string; since: number }
  | { kind: "spent" };

const QUIET_MS = 1000;

export class Rounds {
  #tallies = new Map<string, Tally>();
  /** Not stale at the last look. */
  readonly #settled = new Set<string>();

  /** For a rule that is stale. "run" counts as one. */
  next(id: string, fingerprint: string): "run" | "rest" | "stop" {
    this.#settled.delete(id);
    const tally = this.#tallies.get(id) ?? { kind: "counting", runs: 0 };
    if (tally.kind === "spent") return "stop";
    if (tally.kind === "counting" && tally.runs < LIMITS.rounds - 1) {
      this.#tallies.set(id, { kind: "counting", runs: tally.runs + 1 });
      return "run";
    }
    if (tally.kind === "counting" || tally.fingerprint !== fingerprint) {
      this.#tallies.set(id, { kind: "resting", fingerprint, since: performance.now() });
      return "rest";
    }
    if (performance.now() - tally.since < QUIET_MS) return "rest";
    this.#tallies.set(id, { kind: "spent" });
    return "run";
  }

  /** For a rule that is not stale. */
  settle(id: string): void {
    this.#settled.add(id);
  }

  /** After a change that no rule can have made, the runs so far prove nothing. */
  forgive(): void {
    this.#tallies.clear();
  }

  /**
   * Nor do they after a wait for somebody else. A rest is no such wait: two rules that feed each other rest by
   * turns, and would each be forgiven while the other does.
   */
  resume(): void {
    const stale = [...this.#tallies].filter(([id]) => !this.#settled.has(id));
    const resting = stale.some(([, { kind }]) => kind === "resting");
    this.#tallies = new Map(resting ? stale : []);
  }
}
