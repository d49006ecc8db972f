// A client gets its answer whether the daemon is absent, busy, stopped or killed.

import fs from "node:fs";
import { expect } from "vitest";
import { signal, test } from "../../rig.js";
import { copying, daemonsOf, heldJob, isAlive, release, started, stateOf, statusOn } from "./fixture.js";

test("commands that only read, and wrong usage, create nothing", async ({ ws }) => {
  expect(await ws.status()).toMatchObject({
    state: "stopped",
    pid: null,
    buildDirs: [],
    queue: [],
    jobs: [],
  });
  expect((await ws.unstale(["stop"])).stdout).toBe("No daemon is running.\n");
  expect((await ws.unstale(["cmake-dir"])).stdout).toMatch(/^\/.*\/integrations\/cmake\n$/);
  for (const args of [["sync", "--nope"], ["snyc"], ["-C", "missing\x1b", "sync"]]) {
    const { status, stdout, stderr } = await ws.unstale(args, { check: false });
    expect([status, stdout]).toEqual([2, ""]);
    expect(stderr).toMatch(/^unstale: /);
    expect(stderr).not.toContain("\x1b");
    expect(stderr).not.toContain("    at ");
  }
  expect(fs.readdirSync(ws.root)).toEqual([]);
});

test("with no daemon, clients take turns, and the one that waits says so", async ({ ws }) => {
  copying(ws);
  let first;
  await heldJob(ws, () => (first = ws.spawn(["unstale", "sync"])));
  const second = ws.spawn(["unstale", "sync"]);
  await ws.until(() => second.seen.stderr.includes(`another unstale (pid ${first.child.pid})`), "it says so");
  release(ws);
  expect([(await first.done).status, (await second.done).status, ws.count("runs")]).toEqual([0, 0, 1]);
  expect((await ws.status()).state).toBe("stopped");
});

test("Ctrl-C ends a client's own job, and the client dies of the signal", async ({ ws }) => {
  copying(ws);
  let client;
  const job = await heldJob(ws, () => (client = ws.spawn(["unstale", "sync"])));
  signal(client.child.pid, "SIGINT");
  expect([(await client.done).signal, isAlive(job)]).toEqual(["SIGINT", false]);
  release(ws);
  await ws.unstale(["sync"]);
  expect(ws.read("out")).toBe("1");
});

test("on a terminal, one line says what a busy daemon is doing, and is erased", async ({ ws }) => {
  await started(ws);
  await heldJob(ws, () => ws.write("src/in", "2"));
  const client = ws.spawn(["script", "-qec", "unstale sync", "/dev/null"], { input: null });
  await ws.until(() => /the daemon is busy: task copy/.test(client.seen.text), "it says so");
  expect(await ws.status()).toMatchObject({
    state: "busy",
    queue: [{ state: "running" }, { state: "queued" }],
  });
  release(ws);
  expect([(await client.done).status, ws.read("out")]).toEqual([0, "2"]);
  expect([client.seen.text.includes("\n"), client.seen.text.slice(-4)]).toEqual([false, "\r\x1b[K"]);
});

test.for(["SIGKILL", "SIGTERM"])(
  "a client goes on by itself when %s ends the daemon",
  async (name, { ws }) => {
    const { pid } = await started(ws);
    let client;
    const orphan = await heldJob(ws, () => (client = ws.spawn(["unstale", "sync"], { env: { FOO: "a" } })));
    await heldJob(ws, () => signal(pid, name));
    expect(isAlive(orphan)).toBe(false);
    release(ws);
    expect([(await client.done).status, ws.read("out")]).toEqual([0, "a1"]);
  },
);

test("a daemon stopped by a signal is reported, not waited for without end, and can be ended", async ({
  ws,
}) => {
  const { pid } = await started(ws);
  signal(pid, "SIGSTOP");
  await ws.until(() => stateOf(pid) === "T", "the signal arrives");
  const said = expect.stringContaining(`the daemon (pid ${pid}) is stopped by a signal`);
  expect(await ws.status()).toMatchObject({ state: "busy", pid, problems: [{ message: said }] });

  ws.write("Makefile", "include .unstale/rules.mk\nall: $(call unstale-env,FOO)\n");
  const make = await ws.run(["make"], { env: { UNSTALE_TIMEOUT_S: "1" }, check: false });
  expect([make.status, make.stderr]).toEqual([2, said]);
  expect(make.stderr).toContain("gave up after 1 s");

  expect([(await ws.unstale(["stop"])).stderr, isAlive(pid)]).toEqual([said, false]);
});

test("a start that gives up on a stopped client leaves no daemon", async ({ ws }) => {
  copying(ws);
  let client;
  await heldJob(ws, () => (client = ws.spawn(["unstale", "sync"]).child));
  signal(client.pid, "SIGSTOP");
  const start = await ws.unstale(["start"], { env: { UNSTALE_TIMEOUT_S: "1" }, check: false });
  expect(start).toMatchObject({ status: 1, stderr: expect.stringContaining(`kill -CONT ${client.pid}`) });
  await ws.until(() => daemonsOf(ws).length === 0, "the daemon that it spawned ends");
});

test("a client that waits for a stopped daemon is served once it resumes", async ({ ws }) => {
  const { pid } = await started(ws);
  signal(pid, "SIGSTOP");
  const client = ws.spawn(["unstale", "sync"], { env: { FOO: "a" } });
  await ws.until(() => client.seen.stderr.includes(`kill -CONT ${pid}`), "it says so");
  signal(pid, "SIGCONT");
  expect([(await client.done).status, ws.read("out")]).toEqual([0, "a1"]);
});

test("a job that asks its own workspace is not kept waiting", async ({ ws }) => {
  const nested =
    "unstale sync && unstale start && unstale -C . step -- make && ! unstale detach && touch done";
  ws.write(
    "unstale.toml",
    `[task.nested]\nrun = ["sh", "-c", "${nested}"]\ninputs = ["in"]\noutputs = ["done"]\n`,
  );
  await ws.unstale(["start"]);
  expect(ws.read("done")).toBe("");
});

test("a client finds the daemon from another login, and loads no engine to ask it", async ({ ws }) => {
  const { socket } = await started(ws);
  ws.write(
    "../hooks.mjs",
    `export function resolve(name, context, next) {
      if (/session|execa|pino|commander/.test(name)) throw new Error("loaded " + name);
      return next(name, context);
    }`,
  );
  const env = { XDG_RUNTIME_DIR: ws.top, NODE_OPTIONS: `--no-warnings --loader ${ws.path("../hooks.mjs")}` };
  const { status, stderr } = await ws.unstale(["-C", ws.root, "step", "--", "nonsense"], {
    env,
    check: false,
  });
  expect([status, stderr]).toEqual([2, expect.stringMatching(/^unstale: .*nonsense.*\n$/)]);
  expect((await statusOn(socket)).state).toBe("fresh");
});

test("a client in a container does the work itself, and the daemon then goes on", async ({ ws }) => {
  ws.needs("mounts");
  const { pid } = await started(ws);
  const command = `mount -t tmpfs none ${ws.path("../run")} && FOO=inside unstale sync && cat out`;
  const { stdout } = await ws.run(["unshare", "-rmpf", "--mount-proc", "sh", "-c", command]);
  expect(stdout).toContain("inside1");
  await ws.until(() => ws.read(".unstale/daemon") !== null, "the daemon listens again");
  ws.write("src/in", "2");
  await ws.until(() => ws.read("out").endsWith("2"), "the daemon works ahead");
  expect((await ws.status()).pid).toBe(pid);
});
