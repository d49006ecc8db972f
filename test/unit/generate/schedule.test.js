// Which rules the manifests of a build directory declare, and when each may run.

import { expect } from "vitest";
import { counterFiles } from "../../../src/generate/manifest.ts";
import { GENERATED_KINDS, generatedRules, generatedStep } from "../../../src/generate/schedule.ts";
import { test } from "../../rig.js";
import { declarationsOf, writeManifest } from "./project.js";

const HASH = { input: "in", output: "h.c", symbol: "get", algorithm: "sha256" };
const MANIFEST = "build/unstale-rules/hash.h/any.manifest";

function stepOf(ws, words) {
  const kind = GENERATED_KINDS.find(({ name }) => name === "hash");
  return generatedStep(kind, words, declarationsOf(ws));
}

test.for([
  ["is cut short", (ws) => ws.write(MANIFEST, ws.read(MANIFEST).slice(0, -1))],
  ["has another format", (ws) => writeManifest(ws, "hash", "h", { ...HASH, format: "2" })],
  ["was copied from another directory", (ws) => writeManifest(ws, "hash", "h", { ...HASH, build: "/other" })],
  ["has lost its target", (ws) => ws.write("build/CMakeFiles/TargetDirectories.txt", "")],
])("a manifest that %s declares no rule", ([, change], { ws }) => {
  writeManifest(ws, "hash", "h", HASH);
  expect(generatedRules(declarationsOf(ws)).map(({ title }) => title)).toEqual(["hash get in build"]);
  change(ws);
  expect(generatedRules(declarationsOf(ws))).toEqual([]);
});

test.for([
  ["alone", [{}], [true]],
  ["after a target", [{ depends: "firmware" }], [false]],
  ["alike in two configurations", [{ config: "Debug" }, { config: "Release" }], [true]],
  ["different in two configurations", [{ config: "Debug" }, { config: "Release", input: "other" }], [false]],
  ["in two directories", [{}, { buildDir: "other" }], [true, true]],
  [
    "in two directories with one output",
    [{ output: "../h.c" }, { buildDir: "other", output: "../h.c" }],
    [false, false],
  ],
])("whether the daemon may run a rule that is %s", ([, manifests, wanted], { ws }) => {
  for (const more of manifests) writeManifest(ws, "hash", "h", { ...HASH, ...more });
  expect(generatedRules(declarationsOf(ws)).map(({ background }) => background)).toEqual(wanted);
});

test("a step brings the rules that write its input", ({ ws }) => {
  writeManifest(ws, "hash", "h", { ...HASH, input: "build/copy/a" });
  writeManifest(ws, "mirror", "m", { from: "assets", to: "copy" });
  writeManifest(ws, "mirror", "unrelated", { from: "assets", to: "elsewhere" });
  const { rules, buildDir } = stepOf(ws, [ws.path("build"), "any", "h"]);
  expect(rules.flatMap(({ outputs }) => outputs)).toEqual([ws.path("build/h.c"), ws.path("build/copy")]);
  expect(buildDir).toBe(ws.path("build"));
});

test.for([
  [["any"], "a hash step names no rule"],
  [["any", "missing"], "does not describe hash missing"],
  [["any", "h"], "is damaged"],
])("the step %j is refused", ([words, message], { ws }) => {
  writeManifest(ws, "hash", "h", { ...HASH, input: [] });
  expect(() => stepOf(ws, [ws.path("build"), ...words])).toThrow(message);
});

test("only a COUNTER is a file among the sources", ({ ws }) => {
  writeManifest(ws, "number", "app", { counter: "count.txt" });
  writeManifest(ws, "number", "tool");
  expect(counterFiles(ws.path("build"))).toEqual([ws.path("count.txt")]);
});
