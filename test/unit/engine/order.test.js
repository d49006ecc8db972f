import fc from "fast-check";
import { expect, test } from "vitest";
import { feeds, inOrder } from "../../../src/engine/order.js";
import { SEED } from "../../samples.js";
import { fakeRule } from "./fakes.js";

/** Each rule writes a file of its own name, and reads the files of the rules that are listed for it. */
function rulesOf(graph) {
  const rule = ([id, inputs]) =>
    fakeRule(id, { writes: [`/w/${id}`], reads: inputs.map((one) => `/w/${one}`) });
  return Object.entries(graph).map(rule);
}

function order(graph, wanted) {
  const rules = rulesOf(graph);
  const chosen = wanted.map((name) => rules.find(({ id }) => id === name));
  return inOrder(chosen, rules).map(({ id }) => id);
}

test.for([
  ["/w/a.h", { reads: ["/w/a.h"] }, true],
  ["/w/gen", { reads: ["/w/gen/a.h"] }, true],
  ["/w/gen", { reads: ["/w/generated/a.h"] }, false],
  ["/w/gen/a.h", { trees: [["/w"]] }, true],
  ["/w/gen/a.h", { trees: [["/w", "**/*.h"]] }, true],
  ["/w/gen/a.h", { trees: [["/w", "src/**"]] }, false],
  ["/w/gen/a.h", { trees: [["/w", "!gen"]] }, false],
  ["/w/gen/a.h", { trees: [["/other"]] }, false],
])("whether the output %s feeds a rule with the inputs %j", ([output, inputs, expected]) => {
  expect(feeds(fakeRule("producer", { writes: [output] }), fakeRule("consumer", inputs))).toBe(expected);
});

test.for([
  ["unrelated rules keep the order of the request", { a: [], b: [] }, ["b", "a"], ["b", "a"]],
  ["a producer comes first", { a: ["b"], b: [] }, ["a", "b"], ["b", "a"]],
  ["a producer that was not asked for is added", { a: ["b"], b: ["c"], c: [] }, ["a"], ["c", "b", "a"]],
  ["a consumer that was not asked for is not", { a: ["b"], b: [] }, ["b"], ["b"]],
  ["a shared producer comes once", { a: ["c"], b: ["c"], c: [] }, ["a", "b"], ["c", "a", "b"]],
  ["a rule may read its own output", { a: ["a"] }, ["a"], ["a"]],
  ["a cycle among other rules does not matter", { a: [], b: ["c"], c: ["b"] }, ["a"], ["a"]],
])("%s", ([, graph, wanted, expected]) => {
  expect(order(graph, wanted)).toEqual(expected);
});

test("a cycle is named in the direction of its data, without the rules that lead to it", () => {
  expect(() => order({ top: ["a"], a: ["c"], b: ["a"], c: ["b"] }, ["top"])).toThrow(
    "in a cycle: a -> b -> c -> a; narrow the inputs",
  );
});

test("in any graph without a cycle, each rule comes once, and after its producers", () => {
  const names = [..."abcdefg"];
  const graphs = fc.record(
    Object.fromEntries(names.map((name, at) => [name, fc.subarray(names.slice(0, at))])),
  );
  const holds = (graph, wanted) => {
    const ordered = order(graph, wanted);
    expect(ordered).toEqual(expect.arrayContaining(wanted));
    expect(new Set(ordered).size).toBe(ordered.length);
    for (const [at, id] of ordered.entries())
      expect(ordered.slice(0, at)).toEqual(expect.arrayContaining(graph[id]));
  };
  fc.assert(fc.property(graphs, fc.shuffledSubarray(names), holds), { seed: SEED });
});
