// The three routes, and requests that are wrong.

import net from "node:net";
import { expect } from "vitest";
import { LIMITS } from "../../../src/workspace/limits.ts";
import { test } from "../../rig.js";
import { call, heldJob, isAlive, started, statusOn } from "./fixture.js";

const STREAM = { accept: "application/x-ndjson" };

/** Sends raw bytes and keeps the connection open. Gives the HTTP status of the answer. */
function raw(socket, ...pieces) {
  return new Promise((resolve) => {
    let answer = "";
    const connection = net.connect(socket).on("error", () => {});
    connection.on("data", (bytes) => (answer += bytes));
    connection.on("close", () => resolve(Number(answer.split(" ")[1])));
    for (const piece of pieces) connection.write(piece);
  });
}

test("curl is a client", async ({ ws }) => {
  const { pid, socket } = await started(ws, "debounce_ms = 60000");
  const curl = async (route, ...args) => {
    const argv = [
      "curl",
      "-s",
      "--fail-with-body",
      "--unix-socket",
      socket,
      ...args,
      `http://localhost${route}`,
    ];
    const { status, stdout } = await ws.run(argv, { check: false });
    return { exit: status, ...JSON.parse(stdout) };
  };
  const commandOnly = { pinned: [], inner: {}, notAdopted: [], stale: [] };
  expect({ ...(await curl("/v1/status")), ...commandOnly }).toEqual({
    exit: 0,
    ...(await ws.status()),
    pid,
    state: "fresh",
  });

  expect(await curl("/v1/sync", "-d", '{"env": {"FOO": "a", "PATH": "/usr/bin:/bin"}}')).toMatchObject({
    exit: 0,
  });
  ws.write("src/in", "2");
  expect(await curl("/v1/sync", "-X", "POST")).toMatchObject({ exit: 0, state: "fresh", failures: [] });
  expect(ws.read("out")).toBe("a2");

  ws.write("src/in", "bad");
  expect(await curl("/v1/sync", "-d", "{}")).toMatchObject({
    exit: 22,
    state: "failed",
    failures: [{ kind: "job" }],
  });
});

test("events tell a change from busy, through its job, to fresh", async ({ ws }) => {
  const { socket } = await started(ws);
  await ws.until(async () => (await statusOn(socket)).state === "fresh", "it is idle");
  const events = call(socket, "GET", "/v1/events");
  const story = () => events.lines.map(({ state, job }) => state ?? job?.result).filter(Boolean);
  await ws.until(() => events.lines.length > 0, "the first state comes");
  ws.write("src/in", "2");
  await ws.until(() => story().includes("done") && story().at(-1) === "fresh", "the job has run");
  expect(story().join(" ")).toMatch(/^fresh (busy fresh )*busy running done fresh( busy fresh)*$/);
  await ws.unstale(["stop"]);
  await events.done;
});

test("a stream has heartbeats, and hanging up cancels the job", async ({ ws }) => {
  const { socket } = await started(ws, "debounce_ms = 60000");
  let stream;
  const job = await heldJob(ws, () => {
    ws.write("src/in", "2");
    stream = call(socket, "POST", "/v1/sync", { headers: STREAM });
  });
  await ws.until(() => stream.lines.some(({ doing }) => doing?.includes("task copy")), "a heartbeat comes");
  stream.hangUp();
  await ws.until(
    async () => (await statusOn(socket)).jobs.at(-1).result === "cancelled",
    "the job is cancelled",
  );
  expect(isAlive(job)).toBe(false);
});

test("malformed, oversized and slow requests get an error and harm nothing", async ({ ws }) => {
  const { pid, socket } = await started(ws);
  const snapshot = ws.read(".unstale/env");
  const post = "POST /v1/sync HTTP/1.1\r\nhost: x\r\n";
  const slow = [raw(socket), raw(socket, "GET /v1/sta"), raw(socket, `${post}content-length: 9\r\n\r\n{`)];

  const bodies = [
    ["{", "not JSON"],
    ["[]", "JSON object"],
    ['{"kind": "constructor"}', '"kind" must be'],
    ['{"fresh": true}', 'unknown field "fresh"'],
    ['{"env": {"FOO": 1}}', '"env" must be'],
    ['{"env": {"FOO": "\\u0000"}}', '"env" must be'],
    ['{"kind": "step", "env": {}, "pid": -1, "words": []}', '"pid" must be'],
  ];
  for (const [body, error] of bodies) {
    const { lines, done } = call(socket, "POST", "/v1/sync", { body });
    expect([await done, lines]).toEqual([400, [{ error: expect.stringContaining(error) }]]);
  }
  expect(await call(socket, "GET", "/v2/status").done).toBe(404);
  expect(await call(socket, "GET", "/v1/sync").done).toBe(405);
  expect(await raw(socket, "\0\xff nonsense\r\n\r\n")).toBe(400);
  expect(await raw(socket, `${post}x: ${"x".repeat(20_000)}\r\n\r\n`)).toBe(431);
  const tooMany = LIMITS.requestBytes + 1;
  expect(await raw(socket, `${post}content-length: ${tooMany}\r\n\r\n`)).toBe(413);
  const chunked = `${post}transfer-encoding: chunked\r\n\r\n${tooMany.toString(16)}\r\n`;
  expect(await raw(socket, chunked, " ".repeat(tooMany))).toBe(413);
  expect(await Promise.all(slow)).toEqual([408, 408, 408]);

  expect(await statusOn(socket)).toMatchObject({ pid, state: "fresh" });
  expect([ws.read(".unstale/env"), ws.count("runs")]).toEqual([snapshot, 1]);
});
