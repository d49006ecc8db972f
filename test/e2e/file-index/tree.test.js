import fs from "node:fs";
import { describe, expect, onTestFinished, vi } from "vitest";
import { nativePath } from "../../../src/system/text/non-utf8.ts";
import { LIMITS } from "../../../src/workspace/limits.ts";
import { contents, hashOf, MODES, test, touchedBy, waitForClockTick } from "../../index-rig.js";
import { linkEachToAll } from "../../samples.js";

const NOBODY = 65534;

describe.for(MODES)("%s", ([, watched]) => {
  test("the digest follows names, contents and execute bits, and nothing else", async ({ ws, openIndex }) => {
    for (const root of ["src", "copy"]) for (const file of ["a", "sub/b"]) ws.write(`${root}/${file}`, file);
    const index = await openIndex(watched);
    const digests = [(await index.scan()).digest];
    fs.utimesSync(ws.path("src/a"), 5, 5);
    fs.mkdirSync(ws.path("src/empty"));
    expect((await index.scan()).digest).toBe(digests[0]);
    expect((await index.scan({ root: "copy" })).digest).toBe(digests[0]);
    for (const change of [
      () => fs.chmodSync(ws.path("src/a"), 0o755),
      () => fs.renameSync(ws.path("src/sub"), ws.path("src/other")),
      () => ws.write("src/a", "A"),
      () => ws.remove("src"),
    ]) {
      change();
      digests.push((await index.scan()).digest);
    }
    expect(new Set(digests).size).toBe(5);
  });

  test("it names the net changes since an earlier digest", async ({ ws, openIndex }) => {
    for (const file of ["a", "b", "c"]) ws.write(`src/${file}`, "1");
    const index = await openIndex(watched);
    const { digest } = await index.scan();
    for (const file of ["a", "b", "new/d"]) ws.write(`src/${file}`, "2");
    await index.scan();
    ws.write("src/a", "1");
    ws.remove("src/c");
    const tree = await index.scan();
    expect(tree.changesSince(digest)).toEqual(["b", "c", "new/d"]);
    expect([tree.changesSince(tree.digest), tree.changesSince("unknown")]).toEqual([[], null]);
  });

  test("loops and broken links are entries, and other links are followed", async ({ ws, openIndex }) => {
    ws.write("far/deep/file", "1");
    ws.write("alone", "1");
    ws.write("src/a", "1");
    await ws.run(["mkfifo", "src/pipe"]);
    const links = {
      self: ".",
      up: "..",
      knot: "knot",
      odd: "a/b",
      late: "../late",
      dir: "../far",
      one: "../alone",
    };
    for (const [name, target] of Object.entries(links)) fs.symlinkSync(target, ws.path(`src/${name}`));
    fs.symlinkSync("../src", ws.path("far/back"));
    const index = await openIndex(watched);
    const loops = { self: "-> .", up: "-> ..", knot: "-> knot", odd: "-> a/b", "dir/back": "-> ../src" };
    const [one, two] = [hashOf("1"), hashOf("2")];
    await waitForClockTick(ws);
    expect(contents(await index.scan())).toEqual({
      ...loops,
      a: one,
      late: "-> ../late",
      one,
      "dir/deep/file": one,
    });
    for (const file of ["far/deep/file", "alone", "late/x"]) ws.write(file, "2");
    expect(contents(await index.scan())).toEqual({
      ...loops,
      a: one,
      "late/x": two,
      one: two,
      "dir/deep/file": two,
    });
  });

  test("a file is seen to change through another hard link", async ({ ws, openIndex }) => {
    ws.write("src/a", "1");
    fs.linkSync(ws.path("src/a"), ws.path("elsewhere"));
    await waitForClockTick(ws);
    const index = await openIndex(watched);
    await index.scan();
    ws.write("elsewhere", "2");
    expect(contents(await index.scan())).toEqual({ a: hashOf("2") });
  });

  test("names that are not UTF-8, or hold a backslash, stay apart and are followed", async ({
    ws,
    openIndex,
  }) => {
    const names = ["é\udcfe", "é\udcff", "é\ufffd", "\udce9/file", "back\\slash/file"];
    for (const folder of ["\udce9", "back\\slash"]) {
      fs.mkdirSync(nativePath(ws.path(`src/${folder}`)), { recursive: true });
    }
    expect(nativePath("é\udcfe")).toEqual(Buffer.of(0xc3, 0xa9, 0xfe));
    const index = await openIndex(watched);
    const wanted = {};
    for (const [round, name] of [...names, ...names].entries()) {
      fs.writeFileSync(nativePath(ws.path(`src/${name}`)), `${round}`);
      wanted[name] = hashOf(`${round}`);
      await waitForClockTick(ws);
      expect(contents(await index.scan())).toEqual(wanted);
    }
  });

  test("what cannot be read is reported once, and counts when it can be", async ({ ws, openIndex }) => {
    for (const file of ["a", "shut/b", "secret"]) ws.write(`src/${file}`, "1");
    const index = await openIndex(watched);
    if (process.geteuid() === 0) {
      await ws.run(["chown", "-R", `${NOBODY}`, ws.top]);
      process.seteuid(NOBODY);
    }
    try {
      for (const file of ["shut", "secret"]) fs.chmodSync(ws.path(`src/${file}`), 0);
      await index.scan();
      expect(await index.paths()).toEqual(["a", "secret"]);
      expect(index.warnings).toEqual([
        expect.stringContaining("src/shut"),
        expect.stringContaining("src/secret"),
      ]);
      for (const file of ["shut", "secret"]) fs.chmodSync(ws.path(`src/${file}`), 0o700);
      const one = hashOf("1");
      expect(contents(await index.scan())).toEqual({ a: one, secret: one, "shut/b": one });
    } finally {
      process.seteuid(process.getuid());
    }
  });

  test("a tree past the limit is refused before a file is read", async ({ ws, openIndex }) => {
    for (let n = 0; n < 6; n++) ws.write(`src/f${n}`, "1");
    const { treeFiles } = LIMITS;
    onTestFinished(() => Object.assign(LIMITS, { treeFiles }));
    LIMITS.treeFiles = 5;
    const index = await openIndex(watched);
    const refused = () =>
      expect(index.scan()).rejects.toThrow(/src holds more than 5 files.*name narrower inputs/);
    expect(await touchedBy(ws.path("src"), ["openSync"], refused)).toEqual([]);
    ws.remove("src/f0");
    expect(await index.paths()).toHaveLength(5);
  });

  test("a tree that links make endless is refused, unless the links are left out", async ({
    ws,
    openIndex,
  }) => {
    linkEachToAll(ws.path("src"), 20);
    const index = await openIndex(watched);
    await expect(index.scan()).rejects.toThrow(
      /src holds more than 10,000 folders behind chains .* such as d/,
    );
    expect(await index.paths({ globs: ["!*/d*"] })).toHaveLength(20);
  });
});

test("a restart reads only what changed, even with size and mtime kept, and names it", async ({
  ws,
  openIndex,
}) => {
  for (const file of ["same", "sub/same", "edited", "gone/file", "single"]) ws.write(`src/${file}`, "1");
  fs.utimesSync(ws.path("src/edited"), 5, 5);
  await waitForClockTick(ws);
  const first = await openIndex(false);
  const { digest } = await first.scan();
  await first.disk.contentOf(ws.path("src/single"));
  first.disk.save();
  ws.write("src/edited", "2");
  fs.utimesSync(ws.path("src/edited"), 5, 5);
  ws.remove("src/gone");
  const second = await openIndex();
  const read = await touchedBy(ws.path("src"), ["openSync"], async () => {
    expect((await second.scan()).changesSince(digest)).toEqual(["edited", "gone/file"]);
    expect(await second.disk.contentOf(ws.path("src/single"))).toBe(hashOf("1"));
    expect(await second.paths({ exclude: ["src/edited"] })).toEqual(["same", "single", "sub/same"]);
  });
  expect(read).toEqual(["edited"]);
});

test("a file read within a tick of its writing is hashed again", async ({ ws, openIndex }) => {
  ws.write("src/a", "1");
  const index = await openIndex(false);
  // This fakes a clock that does not tick between two writes, as often happens with the kernel's.
  const frozen = fs.statSync(ws.path("src/a"));
  const { statSync } = fs;
  vi.spyOn(Date, "now").mockReturnValue(frozen.ctimeMs);
  vi.spyOn(fs, "statSync").mockImplementation((file, options) =>
    file === ws.path("src/a") ? frozen : statSync(file, options),
  );
  for (const text of ["2", "3"]) {
    ws.write("src/a", text);
    expect(contents(await index.scan())).toEqual({ a: hashOf(text) });
    expect(await index.disk.contentOf(ws.path("src/a"))).toBe(hashOf(text));
  }
});

test("a scan reads only what changed, and saving rewrites only a small part", async ({ ws, openIndex }) => {
  for (let n = 0; n < 300; n++) ws.write(`src/d${n % 30}/f${n}`, "1");
  await waitForClockTick(ws);
  const index = await openIndex();
  const inputs = () => [{ files: [ws.path("etc/x")], trees: [index.selection()] }];
  const ask = async () => {
    await index.disk.retain(inputs());
    await index.scan();
    index.disk.save();
  };
  await ask();
  const calls = ["statSync", "lstatSync", "readdirSync", "openSync", "renameSync"];
  const touched = async () =>
    (await touchedBy(ws.root, calls, ask)).filter((file) => !file.includes("cookie"));
  expect(await touched()).toEqual(["src"]);
  ws.write("src/d7/f7", "2");
  const files = await touched();
  expect(files.filter((file) => file.startsWith("src/"))).toEqual(["src/d7/f7"]);
  expect(files.filter((file) => /\/\d+\.json$/.test(file))).toHaveLength(1);
});

test("damaged fingerprints are set aside with a message, and a full disk is survived", async ({
  ws,
  openIndex,
}) => {
  ws.write("src/a", "1");
  const first = await openIndex(false);
  const { digest } = await first.scan();
  first.disk.save();
  await ws.run(["sh", "-c", "truncate -s 20 .unstale/trees/*/[0-9]*.json"]);
  const second = await openIndex(false);
  expect((await second.scan()).digest).toBe(digest);
  vi.spyOn(fs, "writeFileSync").mockImplementation(() => {
    throw Object.assign(new Error("no space"), { code: "ENOSPC", syscall: "write" });
  });
  second.disk.save();
  expect(second.warnings).toEqual([
    expect.stringContaining("damaged"),
    expect.stringContaining("disk space"),
  ]);
});

test("saving does not recreate a deleted workspace", async ({ ws, openIndex }) => {
  ws.write("src/a", "1");
  const index = await openIndex(false);
  await index.scan();
  ws.remove(".");
  index.disk.save();
  expect(fs.existsSync(ws.root)).toBe(false);
});

test("a single file's hash is null unless it is a file", async ({ ws, openIndex }) => {
  ws.write("folder/file", "");
  await ws.run(["mkfifo", "pipe"]);
  const { disk } = await openIndex(false);
  for (const file of ["absent", "folder", "folder/file/below", "pipe"]) {
    expect(await disk.contentOf(ws.path(file))).toBeNull();
  }
  expect(await disk.contentOf(ws.path("folder/file"))).toBe(hashOf(""));
});
