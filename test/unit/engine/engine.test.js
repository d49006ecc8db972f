import { expect } from "vitest";
import { Engine } from "../../../src/engine/engine.ts";
import { jobError } from "../../../src/system/failure.ts";
import { prepareStateDir, workspaceAt } from "../../../src/workspace/paths.ts";
import { test } from "../../rig.js";

const DONE = { failures: [], waits: [] };
const WAITS = { failures: [], waits: [{ title: "build", reason: "make is running" }] };

function engineIn(ws) {
  const workspace = workspaceAt(ws.root);
  prepareStateDir(workspace);
  return new Engine(workspace, { lock: null, log: {}, warn() {} });
}

function workOf(turn, { signal = new AbortController().signal, limitMs = Infinity } = {}) {
  const listener = { say() {}, progress() {}, signal };
  return { listener, turn: async () => turn(), waitLimitMs: () => limitMs, collectProblems: () => [] };
}

test("a task that waits gives up its turn to the next one", async ({ ws }) => {
  const engine = engineIn(ws);
  const turns = [];
  const first = workOf(() => (turns.push("first") === 1 ? WAITS : DONE));
  const second = workOf(() => turns.push("second") && DONE);
  expect(await Promise.all([engine.task("first", first), engine.task("second", second)])).toEqual([[], []]);
  expect([turns, engine.report().queue]).toEqual([["first", "second", "first"], []]);
});

test.for([
  ["throws", workOf(() => Promise.reject(jobError("it broke"))), "it broke"],
  ["waits too long", workOf(() => WAITS, { limitMs: 0 }), "build: gave up waiting, make is running"],
  ["is interrupted", workOf(() => DONE, { signal: AbortSignal.abort() }), "interrupted"],
])("a task that %s fails, and the queue goes on", async ([, work, cause], { ws }) => {
  const engine = engineIn(ws);
  expect(await engine.task("first", work)).toMatchObject([{ cause }]);
  expect(
    await engine.task(
      "second",
      workOf(() => DONE),
    ),
  ).toEqual([]);
});
