import fs from "node:fs";
import { syncBuiltinESMExports } from "node:module";
import { expect, onTestFinished, vi } from "vitest";
import { ChokidarAdapter } from "../../../daemon/watch/chokidar-adapter.ts";
import { queueLength } from "../../../daemon/watch/inotify-limits.ts";
import { contents, dice, hashOf, mutate, ripen, test, touchedBy, walk } from "../../index-rig.js";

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
  const heard = [];
  const listener = (folder, _, name) => heard.push(`${folder}/${name}`);
  const batches = [
    new ChokidarAdapter(folders.slice(0, 2), listener),
    new ChokidarAdapter(folders.slice(2), listener),
  ];
  onTestFinished(() => Promise.all(batches.map((batch) => batch.close())));
  for (const batch of batches) await batch.ready;
  const roll = dice(3);
  const made = Array.from({ length: 1000 }, (_, n) => `${folders[roll(4)]}/${n}`);
  for (const file of made) fs.closeSync(fs.openSync(file, "w"));
  await ws.until(() => heard.includes(made.at(-1)), "the last event");
  expect(heard).toEqual(made);
});

test("a look equals a plain walk after each of 600 rounds of random changes", async ({ ws, observe }) => {
  const seen = await observe();
  const roll = dice(Number(process.env.SEED ?? 4));
  for (let round = 0; round < 600; round++) {
    // Every third round, changes also land in the middle of a look.
    const running = round % 3 === 0 ? seen.look() : null;
    for (let left = 1 + roll(4); left > 0; left--) {
      mutate(ws.path("src"), roll);
      if (running) await new Promise(setImmediate);
    }
    await running;
    expect(contents(await seen.look()), `round ${round}`).toEqual(walk(ws.path("src")));
  }
  expect(seen.warnings.join()).not.toContain("cookie");
});

test("changes behind an overflow are seen, and their folders watched", async ({ ws, observe }) => {
  for (const file of ["a", "busy/x", "busy/y"]) ws.write(`src/${file}`, "1");
  await ripen(ws);
  const seen = await observe();
  await seen.look();
  // The kernel merges only an event that repeats the one before it.
  for (let n = queueLength() + 10; n > 0; n--) fs.utimesSync(ws.path(`src/busy/${"xy"[n % 2]}`), n, n);
  ws.write("src/a", "2");
  ws.write("src/late/b", "2");
  expect(contents(await seen.look())).toEqual(walk(ws.path("src")));
  expect(seen.warnings).toContainEqual(expect.stringContaining("more events came at once"));
  expect(await seen.isPromptedBy(() => ws.write("src/late/b", "3"))).toBe(true);
});

test("if the cookie never arrives, the barrier falls back to a scan", async ({ ws, observe }) => {
  replaceWatch((watch, folder, options) => watch(folder, options, () => {}));
  ws.write("src/a", "1");
  await ripen(ws);
  const seen = await observe();
  await seen.look();
  ws.write("src/a", "2");
  expect(contents(await seen.look())).toEqual({ a: hashOf("2") });
  expect(seen.warnings).toEqual([expect.stringContaining("cookie did not come back")]);
});

test("the barrier holds while .unstale is gone, and is cheap again when it is back", async ({
  ws,
  observe,
}) => {
  ws.write("src/sub/a", "1");
  const seen = await observe();
  await seen.look();
  ws.remove(".unstale");
  ws.write("src/sub/a", "2");
  expect(contents(await seen.look())).toEqual({ "sub/a": hashOf("2") });
  fs.mkdirSync(ws.path(".unstale"));
  await seen.look();
  expect(await touchedBy(ws.path("src"), ["readdirSync"], () => seen.look())).toEqual([]);
});

test("a root whose parent is swapped is noticed, with an asker or without", async ({ ws, observe }) => {
  const swap = (text) => {
    ws.write("next/mid/src/sub/a", text);
    fs.renameSync(ws.path("top"), ws.path(`old${text}`));
    fs.renameSync(ws.path("next"), ws.path("top"));
  };
  ws.write("top/mid/src/sub/a", "1");
  const seen = await observe();
  const look = async () => contents(await seen.look({ root: "top/mid/src" }));
  await look();
  swap("2");
  expect(await look()).toEqual({ "sub/a": hashOf("2") });
  await seen.promptedBy(() => swap("3"));
  expect(await look()).toEqual({ "sub/a": hashOf("3") });
  expect(await seen.isPromptedBy(() => ws.write("top/mid/src/sub/a", "4"))).toBe(true);
  expect(await seen.isPromptedBy(() => ws.write("old3/mid/src/sub/a", "5"))).toBe(false);
});

test("when watches run out, folders are scanned and the sysctl is named", async ({ ws, observe }) => {
  replaceWatch((watch, folder, ...rest) => {
    if (!folder.endsWith("deaf")) return watch(folder, ...rest);
    throw Object.assign(new Error("limit reached"), { code: "ENOSPC", syscall: "watch", path: folder });
  });
  for (const file of ["deaf/a", "heard/a"]) ws.write(`src/${file}`, "1");
  await ripen(ws);
  const seen = await observe();
  await seen.look();
  const message = expect.stringContaining("sysctl fs.inotify.max_user_watches=");
  expect(seen.watch.problems()).toEqual([{ severity: "warning", message }]);
  await seen.promptedBy(() => ws.write("src/deaf/a", "2"));
  ws.write("src/deaf/new/b", "2");
  expect(contents(await seen.look())).toEqual(walk(ws.path("src")));
  expect(await seen.isPromptedBy(() => ws.write("src/heard/a", "2"))).toBe(true);
});

test("a network file system is scanned, with a warning", async ({ ws, observe }) => {
  ws.write("src/a", "1");
  vi.spyOn(fs, "statfsSync").mockReturnValue({ type: 0x6969 });
  const seen = await observe();
  await seen.look();
  ws.write("src/b", "1");
  expect(await seen.paths()).toEqual(["a", "b"]);
  expect(seen.watch.problems()).toEqual([{ severity: "warning", message: expect.stringContaining("NFS") }]);
});

test("what no rule reads prompts nothing", async ({ ws, observe }) => {
  for (const file of ["src/a.c", "src/build/CMakeCache.txt", "etc/read"]) ws.write(file, "");
  ws.write("src/.gitignore", "gen_*\n");
  const seen = await observe();
  const options = { globs: ["**/*.c"], sourcesOnly: true, exclude: ["src/out.c"] };
  await seen.disk.retain([{ files: [ws.path("etc/read")], trees: [seen.selection(options)] }]);
  await seen.look(options);
  for (const file of ["src/a.o", "src/gen_a.c", "src/out.c", "src/build/b.c", "etc/other", "other"]) {
    expect(await seen.isPromptedBy(() => ws.write(file, "1")), file).toBe(false);
  }
  for (const file of ["src/a.c", "src/new/b.c", "etc/read"]) {
    expect(await seen.isPromptedBy(() => ws.write(file, "1")), file).toBe(true);
  }
});

test("a single file is followed through missing folders, links and swaps", async ({ ws, observe }) => {
  const seen = await observe();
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
    await seen.disk.retain(inputs);
    expect(await seen.isPromptedBy(change), `${change}`).toBe(true);
  }
  await seen.disk.retain(inputs);
  await seen.promptedBy(() => {
    fs.renameSync(ws.path("out"), ws.path("old"));
    ws.write("out/deep/file", "5");
  });
  await seen.disk.retain(inputs);
  expect(await seen.isPromptedBy(() => ws.write("out/deep/file", "6"))).toBe(true);
});

test("what is no longer retained gives its watches back", async ({ ws, observe }) => {
  for (let n = 0; n < 100; n++) ws.write(`src/d${n}/file`, "");
  const seen = await observe();
  const before = kernelWatches();
  await seen.disk.retain([{ files: [], trees: [seen.selection()] }]);
  await seen.look();
  expect(kernelWatches()).toBe(before + 102);
  await seen.disk.retain([]);
  await ws.until(() => kernelWatches() === before, "the watches are given back");
});

test("prompts wait for git's index lock, unless it was left behind", async ({ ws, observe }) => {
  ws.write("src/a", "1");
  await ws.git("init", "-q");
  const seen = await observe();
  await seen.look();
  ws.write(".git/index.lock", "");
  expect(await seen.isPromptedBy(() => ws.write("src/a", "2"))).toBe(false);
  expect(contents(await seen.look())).toEqual({ a: hashOf("2") });
  await seen.promptedBy(() => ws.remove(".git/index.lock"));
  ws.write(".git/index.lock", "");
  fs.utimesSync(ws.path(".git/index.lock"), 5, 5);
  expect(await seen.isPromptedBy(() => ws.write("src/a", "3"))).toBe(true);
});
