import { expect, test } from "vitest";
import { chooseEnvironment, chooseValues } from "../../../src/env/choose-values.ts";

const request = (values, more) => ({ origin: "request", values, ...more });
const base = (values, more) => ({ origin: "base", values, ...more });
const decidesA = { decides: (name) => name === "A" };

test.for([
  ["no layer has it", [request({}), base({})], [], {}],
  ["a later layer fills a gap", [request({}), base({ A: "b" })], ["base=b"], { A: "b" }],
  ["an earlier layer wins", [request({ A: "r" }), base({ A: "b" })], ["request=r", "base=b"], { A: "r" }],
  ["an empty value is a value", [request({ A: "" }), base({ A: "b" })], ["request=", "base=b"], { A: "" }],
  ["a deciding layer leaves it unset", [base({}, decidesA), request({ A: "r", B: "r" })], [], { B: "r" }],
  ["a deciding layer has it", [base({ A: "b" }, decidesA), request({ A: "r" })], ["base=b"], { A: "b" }],
  ["a deciding layer comes late", [request({ A: "r" }), base({}, decidesA)], ["request=r"], { A: "r" }],
  [
    "a lost secret is not replaced",
    [base({}, { lostSecrets: ["A"] }), request({ A: "r" })],
    ["base=null", "request=r"],
    {},
  ],
  [
    "a lost secret is hidden",
    [request({ A: "r" }), base({}, { lostSecrets: ["A"] })],
    ["request=r", "base=null"],
    { A: "r" },
  ],
])("%s", ([, layers, candidates, env]) => {
  const ofA = chooseValues(layers).get("A") ?? [];
  expect(ofA.map(({ layer, value }) => `${layer.origin}=${value}`)).toEqual(candidates);
  expect(chooseEnvironment(layers)).toEqual(env);
});

test("a name that every object has is an ordinary variable", () => {
  expect(chooseEnvironment([request({}), base({ constructor: "b" })])).toEqual({ constructor: "b" });
});

test("the result does not depend on the order of names within a layer", () => {
  expect(Object.keys(chooseEnvironment([request({ B: "", A: "" })]))).toEqual(["A", "B"]);
});
