import fc from "fast-check";
import { expect, test } from "vitest";
import { nextAttempt } from "../../../../src/cmake/configure/attempts.ts";

const FLAGS = [
  "seesWrapper",
  "sawCache",
  "shutOutGate",
  "hadAccident",
  "wasMisled",
  "overwroteUnexplained",
  "overwroteSeeded",
  "hasOldCache",
  "isForced",
];

function findings(exit, flags) {
  return { exit, ...Object.fromEntries(FLAGS.map((flag) => [flag, flags.split(" ").includes(flag)])) };
}

test.for([
  // The last attempt, its exit, what it showed, the reasons so far, and what follows.
  ["fresh", "succeeded", "hasOldCache", [], "done"],
  ["fresh", "stopped", "hasOldCache wasMisled sawCache", [], "done"],
  ["fresh", "succeeded", "shutOutGate sawCache", [], "fresh for gate"],
  ["fresh", "failed", "sawCache hasOldCache", [], "fresh for cache"],
  ["fresh", "succeeded", "sawCache", ["cache"], "done"],
  ["fresh", "succeeded", "seesWrapper", [], "fresh for wrapper"],
  ["fallback", "failed", "seesWrapper", ["failure"], "fallback for wrapper"],
  ["fresh", "succeeded", "hadAccident", [], "fresh for accident"],
  ["fresh", "failed", "hadAccident hasOldCache", ["accident"], "give up for accident"],
  ["fresh", "failed", "wasMisled hasOldCache", ["leftover"], "fresh for leftover"],
  ["fresh", "succeeded", "wasMisled", Array(20).fill("leftover"), "give up for leftover"],
  ["fresh", "succeeded", "overwroteUnexplained overwroteSeeded hasOldCache", [], "probe for overwrite"],
  ["fresh", "succeeded", "overwroteUnexplained", [], "done"],
  ["probe", "failed", "hasOldCache", ["overwrite"], "fresh for probed"],
  ["fresh", "succeeded", "overwroteSeeded hasOldCache", ["overwrite", "probed"], "completion for seeded"],
  ["completion", "failed", "hasOldCache", ["seeded"], "done"],
  ["fresh", "failed", "overwroteSeeded hasOldCache", [], "fallback for failure"],
  ["fresh", "failed", "hasOldCache isForced", [], "done"],
  ["fresh", "failed", "", [], "done"],
  ["fallback", "failed", "hasOldCache", ["failure"], "done"],
])("after a %s attempt that %s with [%s] and after %j: %s", ([last, exit, flags, earlier, expected]) => {
  const { kind, reason } = nextAttempt(last, findings(exit, flags), earlier);
  expect(reason ? `${kind} for ${reason}` : kind).toBe(expected);
});

test("whatever the runs show, a configure ends within 30 attempts, and not with a probe that ran to its end", () => {
  const anyFindings = fc.record({
    exit: fc.constantFrom("succeeded", "failed"),
    ...Object.fromEntries(FLAGS.map((flag) => [flag, fc.boolean()])),
  });
  fc.assert(
    fc.property(fc.array(anyFindings, { minLength: 1, maxLength: 4 }), (cycle) => {
      const earlier = [];
      let last = "fresh";
      for (;;) {
        const next = nextAttempt(last, cycle[earlier.length % cycle.length], earlier);
        if (next.kind === "done" || next.kind === "give up") break;
        expect(earlier.push(next.reason)).toBeLessThan(30);
        last = next.kind;
      }
      expect(last).not.toBe("probe");
    }),
    { seed: Number(process.env.SEED ?? 1), numRuns: 2000 },
  );
});
