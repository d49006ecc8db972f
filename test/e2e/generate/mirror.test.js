// Mirrors: what they copy, repair and remove, and what they leave alone.

import fs from "node:fs";
import { expect } from "vitest";
import { MULTI, test } from "../../rig.js";
import { BARE, EMPTY_MAIN, testFunctions, USE, writeAll } from "./project.js";

const TABLE = '[mirror.assets]\nfrom = "assets"\nto = "out"\n';

function listing(ws, folder) {
  return fs.readdirSync(ws.path(folder), { recursive: true }).sort();
}

test("the daemon copies only what changed, and repairs copies when asked", async ({ ws }) => {
  writeAll(ws, {
    "unstale.toml": TABLE,
    "assets/a": "1",
    "assets/b": "1",
    "assets/sub/c": "1",
    "out/theirs": "",
  });
  fs.chmodSync(ws.path("assets/sub"), 0o710);
  await ws.unstale(["start"]);
  expect(fs.statSync(ws.path("out/sub")).mode & 0o777).toBe(0o710);
  const untouched = ws.mtime("out/b");
  ws.write("assets/a", "2");
  await ws.until(() => ws.read("out/a") === "2", "the copy is updated without a request");

  ws.remove("out/a");
  ws.write("out/sub/c", "9");
  const [, kept] = /replaced .*out\/sub\/c, .* is in (.*)/.exec((await ws.unstale(["sync"])).stderr);
  expect([ws.read("out/a"), ws.read("out/sub/c"), ws.read(`${kept}/sub/c`)]).toEqual(["2", "1", "9"]);
  fs.chmodSync(ws.path("assets/a"), 0o440);
  await ws.unstale(["sync"]);
  expect(fs.statSync(ws.path("out/a")).mode & 0o777).toBe(0o440);

  // Even after its state is lost, the mirror rewrites no copy that is correct.
  await ws.unstale(["stop"]);
  ws.remove(".unstale/rules");
  await ws.unstale(["sync"]);
  expect(ws.mtime("out/b")).toBe(untouched);
  ws.remove("assets");
  await ws.unstale(["sync"]);
  expect(listing(ws, "out")).toEqual(["theirs"]);
});

test("files and folders swap places, and odd entries are copied", async ({ ws }) => {
  writeAll(ws, { "unstale.toml": TABLE, "assets/x": "file", "assets/y/z": "deep", "assets/new\nline": "n" });
  const latin1 = (folder) => Buffer.from(`${ws.path(folder)}/caf\xe9`, "latin1");
  fs.writeFileSync(latin1("assets"), "odd");
  fs.symlinkSync("nowhere", ws.path("assets/broken"));
  fs.symlinkSync("new\nline", ws.path("assets/link"));
  await ws.unstale(["sync"]);
  expect(fs.readFileSync(latin1("out"), "utf8")).toBe("odd");
  expect([fs.readlinkSync(ws.path("out/broken")), ws.read("out/link")]).toEqual(["nowhere", "n"]);

  ws.remove("assets");
  writeAll(ws, { "assets/x/z": "deep", "assets/y": "file" });
  await ws.unstale(["sync"]);
  expect(listing(ws, "out")).toEqual(["x", "x/z", "y"]);

  writeAll(ws, { "assets/w": "file", "out/w/theirs": "keep" });
  const { status, stderr } = await ws.unstale(["sync"], { check: false });
  expect([status, ws.read("out/w/theirs")]).toEqual([1, "keep"]);
  expect(stderr).toContain("is in the way");

  ws.remove("assets/w");
  writeAll(ws, { "assets/theirs/v": "", "out/theirs": "keep" });
  expect((await ws.unstale(["sync"], { check: false })).stderr).toContain("out/theirs is in the way");
});

testFunctions(
  "a mirror leaves what was moved or edited, and deletes through no link",
  async ({ ws, module }) => {
    const names = ["moved", "edited", "sub/linked", "plain"];
    writeAll(ws, {
      "CMakeLists.txt": `${BARE}add_custom_target(app ALL)\nunstale_mirror(app FROM assets TO out)`,
      "assets/stays": "",
      ...Object.fromEntries(names.map((name) => [`assets/${name}`, name])),
    });
    await ws.configure([module]);
    await ws.build();
    fs.renameSync(ws.path("assets/moved"), ws.path("build/out/moved"));
    ws.write("build/out/edited", "mine");
    fs.renameSync(ws.path("build/out/sub"), ws.path("../saved"));
    fs.symlinkSync(ws.path("../saved"), ws.path("build/out/sub"));
    for (const name of names) ws.remove(`assets/${name}`);
    await ws.build();
    expect(names.map((name) => ws.read(`build/out/${name}`))).toEqual(["moved", "mine", "sub/linked", null]);
  },
);

testFunctions(
  "mirrors follow each configuration's folder, may share one, and link nothing",
  async ({ ws, module }) => {
    ws.generator = MULTI;
    writeAll(ws, {
      "CMakeLists.txt": `${USE}add_executable(app main.c)
unstale_mirror(app FROM shaders TO $<TARGET_FILE_DIR:app>/data)
unstale_mirror(app FROM sounds TO $<TARGET_FILE_DIR:app>/data)
unstale_mirror(app FROM sounds TO .)`,
      "main.c": EMPTY_MAIN,
      "shaders/a": "1",
      "shaders/b": "1",
      "sounds/c": "1",
    });
    await ws.configure([module]);
    await ws.build(["app"]);
    const linked = ws.mtime("build/Debug/app");
    ws.remove("shaders/a");
    ws.write("sounds/c", "2");
    await ws.build(["app"]);
    expect([listing(ws, "build/Debug/data"), ws.read("build/c")]).toEqual([["b", "c"], "2"]);
    expect(ws.mtime("build/Debug/app")).toBe(linked);
    expect(fs.existsSync(ws.path("build/Release/data"))).toBe(false);
  },
);
