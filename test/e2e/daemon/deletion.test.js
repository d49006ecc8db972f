import { expect } from "vitest";
import { isBeingDeleted } from "../../../src/workspace/deletion.ts";
import { test } from "../../rig.js";

test("a deletion that has stalled still counts, until its program ends", async ({ ws }) => {
  ws.write("tree/inner/file", "");
  const { child, seen, done } = ws.spawn(["rm", "-ri", "tree"], { input: null });
  child.stdin.write("y\ny\n");
  await ws.until(() => seen.stderr.includes("inner/file"), "rm asks about the file");
  expect(await isBeingDeleted(ws.path("tree"))).toBe(true);
  child.stdin.end();
  await done;
  expect(await isBeingDeleted(ws.path("tree"))).toBe(false);
});
