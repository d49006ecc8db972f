import { afterEach, beforeEach, expect, test, vi } from "vitest";
import { RerunLimiter } from "../../../src/engine/rerun-limit.js";

beforeEach(() => vi.useFakeTimers({ toFake: ["performance"] }));
afterEach(() => vi.useRealTimers());

/** A step is milliseconds that pass, a call such as `["settle", "a"]`, or `[RULE, FINGERPRINT, ANSWER]`. */
const FOUR_RUNS = [1, 2, 3, 4].map((run) => ["a", `${run}`, "run"]);
const WAITING = [...FOUR_RUNS, ["a", "x", "wait"]];
const STOPPED = [...WAITING, 1000, ["a", "x", "run"], ["a", "y", "stop"]];

test.for([
  ["the fifth run waits for a quiet second", [...WAITING, 999, ["a", "x", "wait"], 1, ["a", "x", "run"]]],
  ["a rule that is stale after its fifth run stays stopped", [...STOPPED, 5000, ["a", "y", "stop"]]],
  [
    "a change by somebody else starts the quiet second again",
    [...WAITING, 900, ["a", "y", "wait"], 900, ["a", "y", "wait"], 100, ["a", "y", "run"]],
  ],
  ["each rule has its own count", [...STOPPED, ["b", "x", "run"]]],
  ["being fresh between runs does not clear the count", [...FOUR_RUNS, ["settle", "a"], ["a", "x", "wait"]]],
  ["a reset frees a stopped rule", [...STOPPED, ["reset"], ...WAITING]],
  ["a wait for another process clears the counts", [...FOUR_RUNS, ["resume"], ...WAITING]],
  ["a wait for quiet keeps them", [...WAITING, ["resume"], ["a", "x", "wait"]]],
  ["a rule that has become fresh no longer waits", [...WAITING, ["settle", "a"], ["resume"], ...WAITING]],
])("%s", ([, steps]) => {
  const limiter = new RerunLimiter();
  for (const [at, step] of steps.entries()) {
    if (typeof step === "number") vi.advanceTimersByTime(step);
    else if (step.length < 3) limiter[step[0]](step[1]);
    else expect(limiter.next(step[0], step[1]), `step ${at}`).toBe(step[2]);
  }
});
