import os from "node:os";
import path from "node:path";
import { expect, test } from "vitest";
import { RecreatedDirs } from "../../../../src/session/build-dirs/recreated-dirs.ts";

const FOLDER = path.join(os.tmpdir(), "unstale-no-such-folder");

/** A watch that refuses the first `failures` subscriptions, as it does for a folder that is being replaced. */
function watching(failures) {
  const open = new Set();
  let calls = 0;
  const subscribe = async (folder) => {
    if (calls++ < failures) return null;
    const subscription = { folder, close: () => open.delete(subscription) };
    open.add(subscription);
    return subscription;
  };
  const dirs = new RecreatedDirs({ subscribe }, async () => {}, expect.unreachable);
  return { dirs, watched: () => [...open].map(({ folder }) => folder) };
}

test("a watch that fails once is set again at once", async () => {
  const { dirs, watched } = watching(1);
  await dirs.watch([FOLDER]);
  expect(watched()).toEqual([os.tmpdir()]);
  await dirs.watch([]);
  expect(watched()).toEqual([]);
});

test("a watch that keeps failing is tried again with the next request", async () => {
  const { dirs, watched } = watching(5);
  await dirs.watch([FOLDER]);
  expect(watched()).toEqual([]);
  await dirs.watch([FOLDER]);
  expect(watched()).toEqual([os.tmpdir()]);
});
