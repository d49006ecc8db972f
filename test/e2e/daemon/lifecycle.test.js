// One daemon for each workspace: how it starts, how it ends, and what it recreates.

import fs from "node:fs";
import path from "node:path";
import { expect } from "vitest";
import { PACKAGE, signal, test } from "../../rig.js";
import { copying, daemonOf, daemonsOf, heldJob, isAlive, started, statusOn } from "./fixture.js";

test("start is safe to repeat, and stop leaves nothing behind", async ({ ws }) => {
  const { pid, root, socket } = await started(ws);
  expect([root, ws.read("out")]).toEqual([ws.root, "1"]);
  expect(await ws.status()).toMatchObject({ state: "fresh", pid, socket, workspace: ws.root });
  expect((await ws.unstale(["start"])).text).toBe(`Watching ${ws.root} (daemon pid ${pid}).\n`);
  expect(ws.count("runs")).toBe(1);

  expect((await ws.unstale(["stop"])).text).toBe(`Stopped the daemon (pid ${pid}).\n`);
  expect([isAlive(pid), ws.read(".unstale/daemon"), fs.readdirSync(ws.path("../run"))]).toEqual([
    false,
    null,
    [],
  ]);
  expect(await ws.status()).toMatchObject({ state: "stopped", pid: null });
});

test("ten starts over a dead socket give one daemon", async ({ ws }) => {
  const dead = await started(ws);
  signal(dead.pid, "SIGKILL");
  await Promise.all(Array.from({ length: 10 }, () => ws.unstale(["start"])));
  expect(daemonsOf(ws)).toEqual([daemonOf(ws).pid]);
  ws.write("src/in", "2");
  await ws.until(() => ws.read("out") === "2", "the daemon works");
  await ws.unstale(["stop"]);
  expect(daemonsOf(ws)).toEqual([]);
});

test("a new daemon does no work for the snapshot of an earlier day", async ({ ws }) => {
  copying(ws);
  await ws.unstale(["sync"], { env: { FOO: "old" } });
  ws.write("src/in", "2");
  await ws.unstale(["start"], { env: { FOO: "new" } });
  expect([ws.read("out"), ws.count("runs")]).toEqual(["new2", 2]);
});

test("a daemon with no snapshot says so, until there is one", async ({ ws }) => {
  copying(ws);
  ws.spawn(["unstale", "daemon"]);
  const told = async () => (await ws.status()).problems.some(({ message }) => /no snapshot/.test(message));
  await ws.until(told, "status has the warning");
  await ws.unstale(["sync"]);
  expect([await told(), ws.read("out")]).toEqual([false, "1"]);
});

test("a failed job fails start, shows its output harmlessly, and leaves the daemon at work", async ({
  ws,
}) => {
  copying(ws);
  ws.write("src/in", "bad");
  const { status, text } = await ws.unstale(["start"], { check: false });
  expect(status).toBe(1);
  expect(text).toContain("no \\x1b]0;good\\x07\n");
  expect((await ws.status()).state).toBe("failed");
  ws.write("src/in", "2");
  await ws.until(() => ws.read("out") === "2", "the corrected input is followed");
});

test("a bad setting fails start with status 2, and starts nothing", async ({ ws }) => {
  ws.write("unstale.toml", "debounce = 1\n");
  const { status, stderr } = await ws.unstale(["start"], { check: false });
  expect([status, daemonsOf(ws)]).toEqual([2, []]);
  expect(stderr).toMatch(/^unstale: unstale.toml:1: .*\n$/);
});

test("in the foreground it is alone, and SIGTERM ends it cleanly with its job", async ({ ws }) => {
  copying(ws);
  await ws.unstale(["sync"]);
  ws.write("src/in", "2");
  let daemon;
  const job = await heldJob(ws, () => (daemon = ws.spawn(["unstale", "daemon"])));
  const second = await ws.unstale(["daemon"], { check: false });
  expect([second.status, second.stderr]).toEqual([
    2,
    expect.stringContaining(`(pid ${daemon.child.pid}) already`),
  ]);

  signal(daemon.child.pid, "SIGTERM");
  expect(await daemon.done).toMatchObject({ status: 0, stderr: expect.stringContaining("is listening on") });
  expect([isAlive(job), ws.read(".unstale/daemon")]).toEqual([false, null]);
  expect((await ws.status()).jobs.at(-1).result).toBe("cancelled");
});

test("the daemon keeps no descriptor and no jobserver of the make that started it", async ({ ws }) => {
  copying(ws);
  ws.write("Makefile", "all:\n\t+bash -c 'unstale start 7>&1 200>&1'\n");
  // This returns only when the last holder of make's standard output has closed it.
  await ws.run(["make", "-j4"]);
  const environment = fs.readFileSync(`/proc/${daemonOf(ws).pid}/environ`, "utf8");
  expect(environment).not.toMatch(/jobserver|MAKELEVEL/);
});

test("it ends when its workspace is deleted, and recreates nothing", async ({ ws }) => {
  const { pid } = await started(ws);
  ws.remove(".");
  await ws.until(() => !isAlive(pid), "the daemon ends");
  expect([fs.existsSync(ws.root), fs.readdirSync(ws.path("../run"))]).toEqual([false, []]);
});

test("it ends, with its job, when a folder above the workspace is moved", async ({ ws }) => {
  ws.root = path.join(ws.top, "above", "ws");
  const { pid } = await started(ws);
  const job = await heldJob(ws, () => ws.write("src/in", "2"));
  fs.renameSync(path.dirname(ws.root), path.join(ws.top, "moved"));
  await ws.until(() => !isAlive(pid) && !isAlive(job), "both end");
  expect(fs.existsSync(path.dirname(ws.root))).toBe(false);
});

test("a daemon whose .unstale was deleted leaves its successor's socket alone", async ({ ws }) => {
  const old = await started(ws);
  signal(old.pid, "SIGSTOP");
  ws.remove(".unstale");
  await ws.unstale(["start"]).finally(() => signal(old.pid, "SIGCONT"));
  const { pid, socket, fifo } = daemonOf(ws);
  await ws.until(() => !isAlive(old.pid), "the old daemon ends");
  expect([(await statusOn(socket)).pid, fs.existsSync(fifo)]).toEqual([pid, true]);
});

test("it listens again when its socket, its folder or its info file is deleted", async ({ ws }) => {
  const { pid, socket, fifo } = await started(ws);
  for (const file of [socket, path.dirname(socket), ".unstale/daemon"]) {
    ws.remove(file);
    await ws.unstale(["sync"]);
    expect([(await statusOn(socket)).pid, fs.existsSync(fifo)]).toEqual([pid, true]);
  }
});

test("a daemon of another version is restarted by a request, but not by status", async ({ ws }) => {
  for (const name of ["bin", "dist", "integrations"]) {
    fs.cpSync(path.join(PACKAGE, name), ws.path(`../old/${name}`), { recursive: true });
  }
  fs.symlinkSync(path.join(PACKAGE, "node_modules"), ws.path("../old/node_modules"));
  ws.write("../old/package.json", '{ "type": "module", "version": "0.0.1" }');
  copying(ws);
  await ws.run(["node", "../old/bin/unstale.js", "start"]);
  const old = daemonOf(ws);
  expect(await ws.status()).toMatchObject({ pid: old.pid, version: "0.0.1" });

  const { stderr } = await ws.unstale(["sync"], { env: { FOO: "a" } });
  expect(stderr).toContain("restarting the daemon, which is version 0.0.1");
  expect([isAlive(old.pid), ws.read("out")]).toEqual([false, "a1"]);
  expect(`${daemonOf(ws).version}\n`).toBe((await ws.unstale(["--version"])).stdout);
});

test("the state is busy while a change waits for quiet, but a request does not wait", async ({ ws }) => {
  const { socket } = await started(ws, "debounce_ms = 60000");
  ws.write("src/in", "2");
  await ws.until(async () => (await statusOn(socket)).state === "busy", "the change is noticed");
  expect([(await statusOn(socket)).queue, ws.read("out")]).toEqual([[], "1"]);
  await ws.unstale(["sync"]);
  expect(ws.read("out")).toBe("2");
});

test("two tasks that write their own and each other's inputs are both stopped", async ({ ws }) => {
  const task = (name) => `[task.${name}]\nrun = ["sh", "-c", "echo >> ${name}.log; printf x >> ../runs"]\n`;
  ws.write("unstale.toml", task("a") + task("b"));
  const { status, stderr } = await ws.unstale(["start"], { check: false });
  expect(status).toBe(1);
  expect(stderr).toMatch(/task a was stopped after 5 runs.*task b was stopped after 5 runs/s);
  expect([(await ws.status()).state, ws.count("runs")]).toEqual(["failed", 10]);
});

test("constant changes cannot postpone the work", async ({ ws }) => {
  await started(ws, "debounce_ms = 500");
  await ws.until(() => {
    ws.write("src/in", "2");
    return ws.count("runs") > 1;
  }, "the task runs during the noise");
  await ws.until(() => ws.read("out") === "2", "the result is right");
});
