// The daemon runs no task whose code git has changed, and writes nothing during a rebase.

import { expect } from "vitest";
import { test } from "../../rig.js";
import { writeAll } from "./project.js";

const taskRunning = (run) => `[task.t]\nrun = ${JSON.stringify(run)}\ninputs = ["in"]\noutputs = ["out"]\n`;
const script = (word) => `#!/bin/sh\necho ${word} $(cat in) > out\n`;

async function commit(ws, files) {
  writeAll(ws, files);
  await ws.git("add", ".");
  await ws.git("commit", "-qm", "a change");
}

/** Starts on the branch "mine". The branch "theirs" changes the task's input and the given files. */
async function withTwoBranches(ws, run, theirs) {
  await ws.git("init", "-qb", "mine");
  ws.write("gen.sh", script("mine"), { executable: true });
  await commit(ws, { "unstale.toml": taskRunning(run), in: "1", ".gitignore": "out\n" });
  await ws.git("checkout", "-qb", "theirs");
  await commit(ws, { in: "2", ...theirs });
  await ws.git("checkout", "-q", "mine");
  await ws.unstale(["start"]);
}

function isHeld(ws, reason) {
  const held = async () => (await ws.status()).dormant.some((rule) => rule.reason.includes(reason));
  return ws.until(held, `the task waits: ${reason}`);
}

const THEIR_SCRIPT = { "gen.sh": script("theirs") };

test.for([
  ["its program", ["./gen.sh"], THEIR_SCRIPT],
  ["a script that it names", ["sh", "gen.sh"], THEIR_SCRIPT],
  ["a script in its shell command", ["sh", "-c", "true && ./gen.sh"], THEIR_SCRIPT],
  ["its definition", ["./gen.sh"], { "unstale.toml": taskRunning(["sh", "-c", "echo theirs 2 > out"]) }],
])("after a checkout that changes %s, a task waits for a command", async ([, run, theirs], { ws }) => {
  await withTwoBranches(ws, run, theirs);
  await ws.git("checkout", "-q", "theirs");
  await isHeld(ws, `git wrote ${Object.keys(theirs)[0]}`);
  expect(ws.read("out")).toBe("mine 1\n");
  await ws.unstale(["sync"]);
  expect(ws.read("out")).toBe("theirs 2\n");
});

test("a task runs ahead when git changes only its input, or an editor saves its program", async ({ ws }) => {
  await withTwoBranches(ws, ["./gen.sh"], {});
  await ws.git("checkout", "-q", "theirs");
  await ws.until(() => ws.read("out") === "mine 2\n", "the task runs for the new input");
  ws.write("gen.sh", script("saved"));
  await ws.until(() => ws.read("out") === "saved 2\n", "the task runs for the saved program");
});

test("no task runs during a rebase", async ({ ws }) => {
  await withTwoBranches(ws, ["./gen.sh"], {});
  await commit(ws, { in: "3" });
  await ws.unstale(["sync"]);
  await expect(ws.git("rebase", "theirs")).rejects.toThrow("CONFLICT");
  await isHeld(ws, "a git rebase is in progress");
  expect(ws.read("out")).toBe("mine 3\n");
});
