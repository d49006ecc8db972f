// Why a task must run again, for each way in which the present can differ from its last run.

import fs from "node:fs";
import { expect } from "vitest";
import { openDisk } from "../../../src/file-index/file-index.ts";
import { causeOf, inputsOf, scanInputs } from "../../../src/generate/task-staleness.ts";
import { test } from "../../rig.js";
import { declarationsOf } from "./project.js";

/** Records a successful run of a task, applies `change`, and returns why the task must now run. */
async function causeAfter(ws, change) {
  for (const file of ["schema.txt", "parts/a.txt", "notes.md", "out.c"]) ws.write(file, "1");
  const declarations = declarationsOf(ws);
  const { workspace } = declarations;
  const task = {
    argv: ["generate"],
    cwd: ws.root,
    patterns: ["schema.txt", "parts/*.txt"],
    trees: [],
    tools: [],
    outputs: [ws.path("out.c")],
    env: ["MODE"],
    always: false,
  };
  const env = { MODE: "a" };
  const scan = () => {
    const disk = openDisk(workspace, { watch: null, warn() {} });
    return scanInputs(task, inputsOf(task, declarations), { workspace, disk, env });
  };
  const { record, lastWrite } = await scan();
  const world = { ws, task, env, lastWrite, lastRun: { kind: "finished", record, concurrentWrite: null } };
  change(world);
  return causeOf(task, world.lastRun, await scan(), { workspace });
}

test.for([
  ["nothing has changed", () => {}],
  ["an input has only a new date", ({ ws }) => fs.utimesSync(ws.path("schema.txt"), 1, 1)],
  ["a file that it does not read has changed", ({ ws }) => ws.write("notes.md", "2")],
  ["a variable that it does not read is set", ({ env }) => Object.assign(env, { OTHER: "b" })],
  [
    "it writes an input itself in every run",
    ({ lastRun, lastWrite }) => Object.assign(lastRun, { concurrentWrite: { lastWrite, repeated: true } }),
  ],
])("a task is up to date if %s", async ([, change], { ws }) => {
  expect(await causeAfter(ws, change)).toBeNull();
});

test.for([
  ["it runs in every build", ({ task }) => Object.assign(task, { always: true })],
  ["it has not run yet", (world) => Object.assign(world, { lastRun: null })],
  ["its last run did not succeed", (world) => Object.assign(world, { lastRun: { kind: "begun" } })],
  ["its command", ({ task }) => task.argv.push("--fast")],
  ["MODE", ({ env }) => Object.assign(env, { MODE: "b" })],
  ["schema.txt", ({ ws }) => ws.write("schema.txt", "2")],
  ["parts", ({ ws }) => ws.write("parts/b.txt", "1")],
  ["out.c is missing", ({ ws }) => fs.rmSync(ws.path("out.c"))],
  [
    "an input was written during its last run",
    ({ lastRun, lastWrite }) => Object.assign(lastRun, { concurrentWrite: { lastWrite, repeated: false } }),
  ],
])("a task runs, and the cause says: %s", async ([cause, change], { ws }) => {
  expect(await causeAfter(ws, change)).toContain(cause);
});
