import fs from "node:fs";
import { expect } from "vitest";
import { NINJA, test } from "../../rig.js";
import { adopted, built, use, writeProject } from "./project.js";

test("start finds build directories in and beside the tree, and no others", async ({ ws }) => {
  writeProject(ws);
  ws.write("../stranger/CMakeLists.txt", "cmake_minimum_required(VERSION 3.20)\nproject(other NONE)\n");
  await ws.run(["cmake", "-S", "../stranger", "-B", "../stranger-build"]);
  await ws.configure(["-DUSEROPT=ON"], { build: "out/one" });
  await ws.configure([], { build: "../beside" });
  await ws.unstale(["start"]);
  expect((await ws.status()).buildDirs).toEqual([ws.path("../beside"), ws.path("out/one")]);
  await ws.build([], { build: "../beside", env: { FOO: "a" } });
  await ws.build([], { build: "out/one", env: { FOO: "b" } });
  expect([await ws.output("../beside/app"), await ws.output("out/one/app")]).toEqual(["a/OFF", "b/ON"]);

  const unclear = await ws.unstale(["start", "--", "-DX=1"], { check: false });
  expect([unclear.status, unclear.stderr]).toEqual([2, expect.stringContaining("several build directories")]);
  const foreign = await ws.unstale(["start", "../stranger-build"], { check: false });
  expect([foreign.status, foreign.stderr]).toEqual([2, expect.stringContaining("outside this workspace")]);
});

test("start configures build/ with the given arguments, and repeating it does nothing", async ({ ws }) => {
  use(ws, NINJA);
  writeProject(ws);
  const command = ["start", "--", "-G", "Ninja", "-DUSEROPT=ON"];
  await ws.unstale(command);
  expect(await built(ws)).toBe("/ON");
  const before = ws.count("configures");
  await ws.unstale(command);
  await ws.unstale(["sync"]);
  expect(ws.count("configures")).toBe(before);
  await ws.unstale(["sync", "--fresh"]);
  expect([ws.count("configures"), (await ws.status()).jobs.at(-1).changes]).toEqual([
    before + 1,
    ["configured afresh", "checks: 0 reused, 1 run"],
  ]);
});

test("a directory that is deleted and configured anew is adopted again", async ({ ws }) => {
  await adopted(ws, { options: ["-DUSEROPT=ON"] });
  ws.remove("build");
  await ws.configure(["-DOTHER=1"]);
  await ws.until(() => ws.read("build/.unstale-gate/record"), "the daemon adopts it");
  expect([await built(ws, { FOO: "a", CFLAGS: "-O1" }), ws.cache().OTHER]).toEqual(["a/OFF", "1"]);
});

test("a copied workspace takes over its own build directory and leaves the original alone", async ({
  ws,
}) => {
  await adopted(ws, { options: ["-DUSEROPT=ON"] });
  await ws.build([], { env: { FOO: "original" } });
  await ws.unstale(["stop"]);
  const listing = async () => (await ws.run(["find", ws.path("../ws"), "-printf", "%p %C@\\n"])).stdout;
  await ws.run(["cp", "-a", ".", "../copy"]);
  const before = await listing();
  ws.root = ws.path("../copy");
  await ws.unstale(["start"]);
  expect(await built(ws, { FOO: "copy" })).toBe("copy/ON");
  expect(await listing()).toBe(before);
});

test("a build directory that is reached through a link keeps CMake's spelling of it", async ({ ws }) => {
  fs.mkdirSync(ws.path("../elsewhere"));
  fs.symlinkSync("../elsewhere", ws.path("build"));
  await adopted(ws, { options: ["-DUSEROPT=ON"] });
  expect(await built(ws, { FOO: "a", CFLAGS: "-O1" })).toBe("a/ON");
  expect(ws.cache().CMAKE_CACHEFILE_DIR).toBe(ws.path("build"));
});

test("adoption fetches nothing that the directory has fetched", async ({ ws }) => {
  ws.write("../dependency/CMakeLists.txt", 'option(DEP_OPTION "" OFF)\n');
  const more = `include(FetchContent)
FetchContent_Declare(dep DOWNLOAD_COMMAND sh -c "printf x >> ${ws.path("../downloads")} && cp -r ${ws.path("../dependency")}/. <SOURCE_DIR>")
FetchContent_MakeAvailable(dep)
`;
  await adopted(ws, { options: ["-DDEP_OPTION=ON"], more });
  await ws.build([], { env: { CFLAGS: "-O1" } });
  expect([ws.count("downloads"), ws.cache().DEP_OPTION, ws.cache().FETCHCONTENT_SOURCE_DIR_DEP]).toEqual([
    1,
    "ON",
    "",
  ]);
});

test.for(["build/.unstale-gate/ledger", "build/.unstale-gate/record", ".unstale/builds"])(
  "a damaged %s is set aside with a message, and no option is lost",
  async (file, { ws }) => {
    await adopted(ws, { options: ["-DUSEROPT=ON"] });
    await ws.unstale(["stop"]);
    ws.write(file, ws.read(file).slice(0, 60));
    const { text } = await ws.build([], { env: { FOO: "a" } });
    expect(text).toContain(`${ws.path(file)} was damaged`);
    expect([await ws.output(), ws.read(`${file}.damaged`).length]).toEqual(["a/ON", 60]);
  },
);

test("builds stay right after .unstale is deleted", async ({ ws }) => {
  await adopted(ws, { options: ["-DUSEROPT=ON"] });
  await ws.unstale(["stop"]);
  ws.remove(".unstale");
  expect(await built(ws, { FOO: "a" })).toBe("a/ON");
});
