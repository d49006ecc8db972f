import fs from "node:fs";
import { expect, onTestFinished, vi } from "vitest";
import { removeGenerated, writeGenerated } from "../../../src/workspace/generated-file.ts";
import { test } from "../../rig.js";

/** `kept` gets the content of each file that a message names as kept. */
function generatedIn(ws) {
  vi.stubEnv("XDG_STATE_HOME", ws.path("../state"));
  onTestFinished(() => vi.unstubAllEnvs());
  const kept = [];
  const say = (message) => kept.push(ws.read(/ as (.*)$/.exec(message)[1]));
  return { kept, generated: { file: ws.path("out"), record: ws.path("../record"), say } };
}

const CHANGES = [
  ["nothing", () => {}, []],
  ["a new date", (ws) => fs.utimesSync(ws.path("out"), 5, 5), []],
  ["a deletion", (ws) => fs.unlinkSync(ws.path("out")), []],
  ["an edit", (ws) => ws.write("out", "mine"), ["mine"]],
  ["the loss of our record", (ws) => fs.unlinkSync(ws.path("../record")), ["first"]],
];

test.for(CHANGES)("writing after %s", ([, change, wanted], { ws }) => {
  const { kept, generated } = generatedIn(ws);
  writeGenerated(generated, "first");
  change(ws);
  expect([writeGenerated(generated, "second"), writeGenerated(generated, "second")]).toEqual([true, false]);
  expect([ws.read("out"), kept]).toEqual(["second", wanted]);
});

test.for(CHANGES)("removing after %s", ([, change, wanted], { ws }) => {
  const { kept, generated } = generatedIn(ws);
  writeGenerated(generated, "first");
  change(ws);
  removeGenerated(generated);
  expect([ws.read("out"), kept]).toEqual([null, wanted]);
});

test("a link and a mode survive", ({ ws }) => {
  const { kept, generated } = generatedIn(ws);
  ws.write("real", "mine");
  fs.chmodSync(ws.path("real"), 0o600);
  fs.symlinkSync("real", ws.path("out"));
  for (const text of ["first", "second"]) writeGenerated(generated, text);
  expect([ws.read("real"), fs.statSync(ws.path("real")).mode & 0o777, kept]).toEqual([
    "second",
    0o600,
    ["mine"],
  ]);
});

test("what is no file is refused", ({ ws }) => {
  ws.write("out/inner", "mine");
  expect(() => writeGenerated(generatedIn(ws).generated, "first")).toThrow("is not a regular file");
  expect(ws.read("out/inner")).toBe("mine");
});
