import { afterEach, expect, vi } from "vitest";
import { InstallationWait, isLocked } from "../../../src/cmake/configure/installation-wait.ts";
import { test } from "../../rig.js";

afterEach(() => vi.useRealTimers());

test("a lock counts while a process holds it", async ({ ws }) => {
  ws.write("lock", "");
  expect(isLocked(ws.path("lock"))).toBe(false);
  const holder = ws.spawn(["flock", "lock", "sh", "-c", "echo held; read line"], { input: null });
  await ws.until(() => holder.seen.stdout !== "", "the lock is taken");
  expect(isLocked(ws.path("lock"))).toBe(true);
  holder.child.stdin.end();
  await holder.done;
  expect(isLocked(ws.path("lock"))).toBe(false);
});

test("the quiet time doubles while a slow installation goes on, and spares the workspace", ({ ws }) => {
  ws.write("../prefix/a.h", "");
  ws.write("own.c", "");
  const wait = new InstallationWait();
  const written = Date.now();
  const waitsAfter = (milliseconds, configure, file = "../prefix/a.h") => {
    vi.setSystemTime(written + milliseconds);
    return wait.reason(ws.root, [{ name: ws.path(file) }], configure, []) !== null;
  };
  const [first, second, muchLater] = [{}, {}, {}];
  expect(waitsAfter(0, first, "own.c")).toBe(false);
  expect([waitsAfter(1000, first), waitsAfter(2500, first)]).toEqual([true, false]);
  expect([waitsAfter(3000, second), waitsAfter(4500, second)]).toEqual([true, false]);
  expect(waitsAfter(60_000, muchLater)).toBe(false);
});
