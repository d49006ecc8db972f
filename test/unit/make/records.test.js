import fs from "node:fs";
import { expect } from "vitest";
import { Records } from "../../../src/make/records/records.ts";
import { fileRecord, UNSEEN } from "../../../src/make/records/target-record.ts";
import { NOTHING } from "../../../src/record/action-record.ts";
import { workspaceAt } from "../../../src/workspace/paths.ts";
import { test } from "../../rig.js";

const STORED = ".unstale/recipes/targets";

function reading(path, state) {
  const file = { path, aspect: "content", state, statKey: "", reasons: [], written: false, races: 0 };
  return { ...NOTHING, files: fileRecord([file]) };
}

function recordOf(source) {
  return { ...UNSEEN, own: reading("/source", source), shared: reading("/usr/bin/cc", "12") };
}

function build(ws, sources) {
  const records = new Records(workspaceAt(ws.root));
  for (const [target, source] of Object.entries(sources)) records.set(ws.path(target), recordOf(source));
  return records;
}

/** A new date makes this process read the file again, as another process would. */
function readAgain(ws, ...targets) {
  fs.utimesSync(ws.path(STORED), 1, 1);
  const records = new Records(workspaceAt(ws.root));
  return targets.map((target) => records.get(ws.path(target)));
}

test("two builds that overlap keep each other's records, and equal toolchains become one", ({ ws }) => {
  build(ws, { a: "1", b: "1" }).save();
  for (const records of [build(ws, { a: "2" }), build(ws, { c: "3" })]) records.save();
  const stored = readAgain(ws, "a", "b", "c");
  expect(stored).toEqual(["2", "1", "3"].map(recordOf));
  expect(new Set(stored.map(({ shared }) => shared)).size).toBe(1);
});

test("an append that was cut short loses only itself", ({ ws }) => {
  for (const source of ["1", "2"]) build(ws, { a: source }).save();
  ws.write(STORED, ws.read(STORED).slice(0, -5));
  build(ws, { b: "3" }).save();
  expect(readAgain(ws, "a", "b")).toEqual(["1", "3"].map(recordOf));
});

test("the file does not grow without bound", ({ ws }) => {
  const large = (run) => `${run}`.padEnd(50_000);
  build(ws, { a: "1" }).save();
  for (let run = 0; run < 40; run++) build(ws, { b: large(run) }).save();
  expect(ws.read(STORED).length).toBeLessThan(500_000);
  expect(readAgain(ws, "a", "b")).toEqual(["1", large(39)].map(recordOf));
});
