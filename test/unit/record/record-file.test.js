import fs from "node:fs";
import os from "node:os";
import path from "node:path";
import { test as base, expect } from "vitest";
import { RecordFile } from "../../../src/record/record-file.ts";

/** A file with the lines [1] and [2]. */
const test = base.extend({
  file: async ({ task }, use) => {
    const folder = fs.mkdtempSync(path.join(os.tmpdir(), `records-${task.id}-`));
    const file = path.join(folder, "records");
    const records = new RecordFile(file, "demo");
    records.rewrite([1]);
    records.append([2]);
    await use(file);
    fs.rmSync(folder, { recursive: true });
  },
});

test.for([
  ["nothing", (text) => text, "whole", [[1], [2]]],
  ["a cut within the last line", (text) => text.slice(0, -2), "unfinished", [[1]]],
  ["a cut within the first records", (text) => text.slice(0, text.indexOf("[1]")), "damaged", []],
  ["a changed number", (text) => text.replace("[2]", "[3]"), "damaged", []],
  ["a cut of all", () => "", "damaged", []],
])("after %s", ([, change, state, lines], { file }) => {
  fs.writeFileSync(file, change(fs.readFileSync(file, "utf8")));
  const records = new RecordFile(file, "demo");
  expect(records.read()).toEqual({ state, lines });
  expect(records.append([4])).toBe(state === "whole");
});

test("a file about something else counts as absent", ({ file }) => {
  expect(new RecordFile(file, "other").read()).toEqual({ state: "absent", lines: [] });
});

test("a writer that has missed a line must read again before it appends", ({ file }) => {
  const [one, other] = [new RecordFile(file, "demo"), new RecordFile(file, "demo")];
  for (const records of [one, other]) records.read();
  expect([one.append([3]), other.append([4]), one.isCurrent]).toEqual([true, false, true]);
  expect(other.read().lines).toEqual([[1], [2], [3]]);
});
