import fs from "node:fs";
import { syncBuiltinESMExports } from "node:module";
import { expect, onTestFinished, vi } from "vitest";
import { ChokidarAdapter } from "../../../daemon/watch/chokidar-adapter.ts";
import { queueLength } from "../../../daemon/watch/inotify-limits.ts";
import {
  contents,
  hashOf,
  mutate,
  seededRandom,
  test,
  touchedBy,
  waitForClockTick,
  walk,
} from "../../index-rig.js";

function kernelWatches() {
  const infos = fs.readdirSync("/proc/self/fdinfo").map((name) => `/proc/self/fdinfo/${name}`);
  const text = infos.map((file) => (fs.existsSync(file) ? fs.readFileSync(file, "utf8") : "")).join("");
  return text.match(/^inotify wd:/gm)?.length ?? 0;
}

function replaceWatch(replacement) {
  const { watch } = fs;
  vi.spyOn(fs, "watch").mockImplementation((...args) => replacement(watch, ...args));
  syncBuiltinESMExports();
  onTestFinished(() => {
    vi.restoreAllMocks();
    syncBuiltinESMExports();
  });
}

test("chokidar's raw events keep the kernel's order, across folders and instances", async ({ ws }) => {
  vi.stubEnv("CHOKIDAR_USEPOLLING", "1");
  onTestFinished(() => vi.unstubAllEnvs());
  const folders = ["a", "b", "c", "d"].map((name) => ws.path(name));
  for (const folder of folders) fs.mkdirSync(folder);
  const received = [];
  const listener = (folder, _, name) => received.push(`${folder}/${name}`);
  const batches = [
    new ChokidarAdapter(folders.slice(0, 2), listener),
    new ChokidarAdapter(folders.slice(2), listener),
  ];
  onTestFinished(() => Promise.all(batches.map((batch) => batch.close())));
  for (const batch of batches) await batch.ready;
  const random = seededRandom(3);
  const made = Array.from({ length: 1000 }, (_, n) => `${folders[random(4)]}/${n}`);
  for (const file of made) fs.closeSync(fs.openSync(file, "w"));
  await ws.until(() => received.includes(made.at(-1)), "the last event");
  expect(received).toEqual(made);
});

test("a scan equals a plain walk after each of 600 rounds of random changes", async ({ ws, openIndex }) => {
  const index = await openIndex();
  const random = seededRandom(Number(process.env.SEED ?? 4));
  for (let round = 0; round < 600; round++) {
    // Every third round, changes also land in the middle of a scan.
    const running = round % 3 === 0 ? index.scan() : null;
    for (let left = 1 + random(4); left > 0; left--) {
      mutate(ws.path("src"), random);
      if (running) await new Promise(setImmediate);
    }
    await running;
    expect(contents(await index.scan()), `round ${round}`).toEqual(walk(ws.path("src")));
  }
  expect(index.warnings.join()).not.toContain("cookie");
});

test("changes after an overflow are seen, and their folders watched", async ({ ws, openIndex }) => {
  for (const file of ["a", "busy/x", "busy/y"]) ws.write(`src/${file}`, "1");
  await waitForClockTick(ws);
  const index = await openIndex();
  await index.scan();
  // The kernel merges only an event that repeats the one before it.
  for (let n = queueLength() + 10; n > 0; n--) fs.utimesSync(ws.path(`src/busy/${"xy"[n % 2]}`), n, n);
  ws.write("src/a", "2");
  ws.write("src/late/b", "2");
  expect(contents(await index.scan())).toEqual(walk(ws.path("src")));
  expect(index.warnings).toContainEqual(expect.stringContaining("more events came at once"));
  expect(await index.isNotifiedBy(() => ws.write("src/late/b", "3"))).toBe(true);
});

test("if the cookie never arrives, the barrier falls back to a scan", async ({ ws, openIndex }) => {
  replaceWatch((watch, folder, options) => watch(folder, options, () => {}));
  ws.write("src/a", "1");
  await waitForClockTick(ws);
  const index = await openIndex();
  await index.scan();
  ws.write("src/a", "2");
  expect(contents(await index.scan())).toEqual({ a: hashOf("2") });
  expect(index.warnings).toEqual([expect.stringContaining("cookie file did not arrive")]);
});

test("the barrier holds while .unstale is gone, and is cheap again when it is back", async ({
  ws,
  openIndex,
}) => {
  ws.write("src/sub/a", "1");
  const index = await openIndex();
  await index.scan();
  ws.remove(".unstale");
  ws.write("src/sub/a", "2");
  expect(contents(await index.scan())).toEqual({ "sub/a": hashOf("2") });
  fs.mkdirSync(ws.path(".unstale"));
  await index.scan();
  expect(await touchedBy(ws.path("src"), ["readdirSync"], () => index.scan())).toEqual([]);
});

test("a root whose parent is swapped is noticed, with or without a request", async ({ ws, openIndex }) => {
  const swap = (text) => {
    ws.write("next/mid/src/sub/a", text);
    fs.renameSync(ws.path("top"), ws.path(`old${text}`));
    fs.renameSync(ws.path("next"), ws.path("top"));
  };
  ws.write("top/mid/src/sub/a", "1");
  const index = await openIndex();
  const scan = async () => contents(await index.scan({ root: "top/mid/src" }));
  await scan();
  swap("2");
  expect(await scan()).toEqual({ "sub/a": hashOf("2") });
  await index.waitForNotification(() => swap("3"));
  expect(await scan()).toEqual({ "sub/a": hashOf("3") });
  expect(await index.isNotifiedBy(() => ws.write("top/mid/src/sub/a", "4"))).toBe(true);
  expect(await index.isNotifiedBy(() => ws.write("old3/mid/src/sub/a", "5"))).toBe(false);
});

test.for(["src", "src/a"])(
  "%s is moved away and back in the middle of a scan",
  async (moved, { ws, openIndex }) => {
    ws.write("src/a/b/old", "1");
    await waitForClockTick(ws);
    const index = await openIndex();
    await index.scan();
    ws.write("src/a/b/c/new", "2");
    const readdir = fs.readdirSync;
    const spy = vi.spyOn(fs, "readdirSync").mockImplementation((folder, ...rest) => {
      if (folder !== ws.path("src/a/b/c")) return readdir(folder, ...rest);
      spy.mockRestore();
      fs.renameSync(ws.path(moved), ws.path("aside"));
      try {
        return readdir(folder, ...rest);
      } finally {
        fs.renameSync(ws.path("aside"), ws.path(moved));
      }
    });
    expect(await index.paths()).toEqual(["a/b/old"]);
    expect(await index.paths()).toEqual(["a/b/c/new", "a/b/old"]);
  },
);

test("a root that is missing just while its watch is set is watched later", async ({ ws, openIndex }) => {
  ws.write("src/old", "1");
  await waitForClockTick(ws);
  const index = await openIndex();
  let moves = 1;
  replaceWatch((watch, folder, ...rest) => {
    if (folder !== ws.path("src") || moves-- <= 0) return watch(folder, ...rest);
    fs.renameSync(folder, ws.path("aside"));
    try {
      return watch(folder, ...rest);
    } finally {
      fs.renameSync(ws.path("aside"), folder);
    }
  });
  await index.scan();
  ws.write("src/new", "2");
  expect(await index.paths()).toEqual(["new", "old"]);
});

test("when watches run out, folders are scanned and the sysctl is named", async ({ ws, openIndex }) => {
  replaceWatch((watch, folder, ...rest) => {
    if (!folder.endsWith("scanned")) return watch(folder, ...rest);
    throw Object.assign(new Error("limit reached"), { code: "ENOSPC", syscall: "watch", path: folder });
  });
  for (const file of ["scanned/a", "watched/a"]) ws.write(`src/${file}`, "1");
  await waitForClockTick(ws);
  const index = await openIndex();
  await index.scan();
  const message = expect.stringContaining("sysctl fs.inotify.max_user_watches=");
  expect(index.watch.problems()).toEqual([{ severity: "warning", message }]);
  await index.waitForNotification(() => ws.write("src/scanned/a", "2"));
  ws.write("src/scanned/new/b", "2");
  expect(contents(await index.scan())).toEqual(walk(ws.path("src")));
  expect(await index.isNotifiedBy(() => ws.write("src/watched/a", "2"))).toBe(true);
});

test("a network file system is scanned, with a warning", async ({ ws, openIndex }) => {
  ws.write("src/a", "1");
  vi.spyOn(fs, "statfsSync").mockReturnValue({ type: 0x6969 });
  const index = await openIndex();
  await index.scan();
  ws.write("src/b", "1");
  expect(await index.paths()).toEqual(["a", "b"]);
  expect(index.watch.problems()).toEqual([{ severity: "warning", message: expect.stringContaining("NFS") }]);
});

test("a change that no rule reads causes no notification", async ({ ws, openIndex }) => {
  for (const file of ["src/a.c", "src/build/CMakeCache.txt", "etc/read"]) ws.write(file, "");
  ws.write("src/.gitignore", "gen_*\n");
  const index = await openIndex();
  const options = { globs: ["**/*.c"], sourcesOnly: true, exclude: ["src/out.c"] };
  await index.disk.retain([{ files: [ws.path("etc/read")], trees: [index.selection(options)] }]);
  await index.scan(options);
  for (const file of ["src/a.o", "src/gen_a.c", "src/out.c", "src/build/b.c", "etc/other", "other"]) {
    expect(await index.isNotifiedBy(() => ws.write(file, "1")), file).toBe(false);
  }
  for (const file of ["src/a.c", "src/new/b.c", "etc/read"]) {
    expect(await index.isNotifiedBy(() => ws.write(file, "1")), file).toBe(true);
  }
});

test("a single file is followed through missing folders, links and swaps", async ({ ws, openIndex }) => {
  const index = await openIndex();
  const inputs = [{ files: [ws.path("out/deep/file")], trees: [] }];
  for (const change of [
    () => fs.mkdirSync(ws.path("out/deep"), { recursive: true }),
    () => ws.write("out/deep/file", "1"),
    () => ws.remove("out"),
    () => ws.write("out/deep/file", "2"),
    () => ws.remove("out/deep/file"),
    () => fs.symlinkSync("../../far/target", ws.path("out/deep/file")),
    () => ws.write("far/target", "3"),
    () => ws.write("far/target", "4"),
  ]) {
    await index.disk.retain(inputs);
    expect(await index.isNotifiedBy(change), `${change}`).toBe(true);
  }
  await index.disk.retain(inputs);
  await index.waitForNotification(() => {
    fs.renameSync(ws.path("out"), ws.path("old"));
    ws.write("out/deep/file", "5");
  });
  await index.disk.retain(inputs);
  expect(await index.isNotifiedBy(() => ws.write("out/deep/file", "6"))).toBe(true);
});

test("what is no longer retained releases its watches", async ({ ws, openIndex }) => {
  for (let n = 0; n < 100; n++) ws.write(`src/d${n}/file`, "");
  const index = await openIndex();
  const before = kernelWatches();
  await index.disk.retain([{ files: [], trees: [index.selection()] }]);
  await index.scan();
  expect(kernelWatches()).toBe(before + 102);
  await index.disk.retain([]);
  await ws.until(() => kernelWatches() === before, "the watches are given back");
});

test("notifications wait for git's index lock, unless it was left behind", async ({ ws, openIndex }) => {
  ws.write("src/a", "1");
  await ws.git("init", "-q");
  const index = await openIndex();
  await index.scan();
  ws.write(".git/index.lock", "");
  expect(await index.isNotifiedBy(() => ws.write("src/a", "2"))).toBe(false);
  expect(contents(await index.scan())).toEqual({ a: hashOf("2") });
  await index.waitForNotification(() => ws.remove(".git/index.lock"));
  ws.write(".git/index.lock", "");
  fs.utimesSync(ws.path(".git/index.lock"), 5, 5);
  expect(await index.isNotifiedBy(() => ws.write("src/a", "3"))).toBe(true);
});
