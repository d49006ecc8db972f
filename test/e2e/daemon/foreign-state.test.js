// Copies, clones, shared folders and other users mislead neither the client nor the daemon.

import fs from "node:fs";
import path from "node:path";
import { expect } from "vitest";
import { test } from "../../rig.js";
import { copying, daemonOf, daemonsOf, isAlive, started, statusOn } from "./fixture.js";

const NOBODY = 65534;

test("a copy of a running workspace never reaches the original's daemon", async ({ ws }) => {
  const original = await started(ws);
  await ws.run(["cp", "-a", ws.root, "../copy"]);
  ws.root = ws.path("../copy");
  expect(await ws.status()).toMatchObject({ state: "stopped", workspace: ws.root });
  await ws.unstale(["stop"]);
  await ws.unstale(["start"], { env: { FOO: "a" } });
  expect([ws.read("out"), ws.read("../ws/out")]).toEqual(["a1", "1"]);
  expect((await statusOn(original.socket)).pid).toBe(original.pid);
  expect(daemonOf(ws).pid).not.toBe(original.pid);
});

test("a shipped .unstale cannot have a process signalled or a file overwritten", async ({ ws }) => {
  copying(ws);
  const { pid } = ws.spawn(["cat"], { input: null }).child;
  const { socket } = await ws.status();
  fs.mkdirSync(path.dirname(socket), { mode: 0o700 });
  ws.write(".unstale/daemon", `${pid}\n${ws.root}\n${path.dirname(socket)}/fifo\n${socket}\n0.0.1\n`);
  ws.write(".unstale/daemon.lock", `${pid}`.padEnd(10));
  ws.write("../precious", "kept");
  fs.symlinkSync("../../precious", ws.path(".unstale/engine.lock"));

  expect((await ws.status()).state).toBe("stopped");
  await ws.unstale(["stop"]);
  const { status, stderr } = await ws.unstale(["start"], { check: false });
  expect([status, stderr]).toEqual([2, expect.stringContaining(".unstale/engine.lock")]);
  expect([isAlive(pid), ws.read("../precious"), ws.count("runs")]).toEqual([true, "kept", 0]);
});

test("a socket folder that others can enter, or that is a link, is refused", async ({ ws }) => {
  copying(ws);
  const folder = path.dirname((await ws.status()).socket);
  const refused = async (command) => {
    const { status, stderr } = await ws.unstale([command], { check: false });
    expect([status, stderr]).toEqual([2, expect.stringMatching(`${folder}.* mode 0700`)]);
    fs.rmSync(folder, { recursive: true });
  };
  fs.mkdirSync(folder);
  fs.chmodSync(folder, 0o755);
  await refused("start");
  fs.mkdirSync(ws.path("../private"), { mode: 0o700 });
  fs.symlinkSync(ws.path("../private"), folder);
  await refused("daemon");
  if (process.geteuid() === 0) {
    fs.mkdirSync(folder, { mode: 0o700 });
    fs.chownSync(folder, NOBODY, NOBODY);
    await refused("start");
  }
  expect(daemonsOf(ws)).toEqual([]);
});

test("a socket folder that is opened up under a daemon is named, not waited for", async ({ ws }) => {
  const folder = path.dirname((await started(ws)).socket);
  fs.chmodSync(folder, 0o755);
  expect((await ws.status()).problems[0].message).toContain("mode 0700");
  const refused = await ws.unstale(["sync"], { check: false });
  expect(refused).toMatchObject({ status: 2, stderr: expect.stringContaining(folder) });
});

test("long, spaced and non-ASCII paths work, for the workspace and for the socket", async ({ ws }) => {
  const long = path.join(ws.top, "wörk space ".repeat(12));
  fs.mkdirSync(long, { mode: 0o700 });
  Object.assign(ws.env, { XDG_RUNTIME_DIR: long, TMPDIR: ws.top });
  ws.root = path.join(long, "ws");
  const { socket } = await started(ws);
  expect(path.dirname(path.dirname(socket))).toBe(ws.top);
  expect(fs.statSync(path.dirname(socket)).mode & 0o777).toBe(0o700);
  expect(await ws.status()).toMatchObject({ state: "fresh", workspace: ws.root, socket });
});

test("a step of root's build works as the owner, and root's other commands are refused", async ({ ws }) => {
  ws.needs("root");
  ws.write("unstale.toml", '[mirror.assets]\nfrom = "assets"\nto = "out"\n');
  ws.write("assets/a", "1");
  await ws.unstale(["sync"]);
  ws.write("assets/b", "2");
  fs.chmodSync(ws.top, 0o755);
  await ws.run(["chown", "-R", `${NOBODY}:${NOBODY}`, "."]);

  await ws.run(["sh", ".unstale/ask.sh", ws.root, "make", "rules"]);
  expect(ws.read("out/b")).toBe("2");
  for (const command of ["start", "sync", "detach", "daemon"]) {
    const { status, stderr } = await ws.unstale([command], { check: false });
    expect([status, stderr]).toEqual([2, expect.stringContaining(`another user (uid ${NOBODY})`)]);
  }
  expect((await ws.status()).state).toBe("stopped");
  expect((await ws.run(["find", ".", "!", "-uid", `${NOBODY}`])).stdout).toBe("");
});
