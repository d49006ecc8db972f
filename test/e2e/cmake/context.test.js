// A configure of ours has the folder, the files and the options that the user's had.

import { describe, expect } from "vitest";
import { MAKE, NEWEST_CMAKE, NINJA, test } from "../../rig.js";

const BARE = "cmake_minimum_required(VERSION 3.20)\nproject(demo NONE)\n";

/** A project that writes what `shown` expands to into its build directory. */
function writeProject(ws, shown, more = "", file = "CMakeLists.txt") {
  ws.write(file, `${BARE}${more}\nfile(WRITE \${CMAKE_BINARY_DIR}/answer "${shown}")\n`);
}

function presets(cacheVariables, more = {}) {
  const configurePresets = [{ name: "dev", binaryDir: "build", cacheVariables }];
  return JSON.stringify({ version: 3, configurePresets, ...more });
}

async function afterFreshConfigure(ws, options) {
  ws.remove("build/answer");
  await ws.unstale(["sync", "--fresh"], options);
  return ws.read("build/answer").replaceAll(ws.root, "<root>");
}

describe("a preset's relative path", () => {
  const write = (ws, prefix) => {
    writeProject(ws, "${CMAKE_INSTALL_PREFIX} ${DATA}", 'set(DATA "" CACHE PATH "")');
    ws.write("CMakePresets.json", presets({ CMAKE_INSTALL_PREFIX: prefix }));
  };

  test("stays where it was when options come from another folder", async ({ ws }) => {
    write(ws, "stage");
    await ws.unstale(["start", "--preset", "dev"]);
    expect(ws.read("build/answer")).toBe(`${ws.root}/stage `);
    await ws.run(["cmake", "-DDATA=one", "."], { cwd: "build" });
    expect(await afterFreshConfigure(ws)).toBe("<root>/stage <root>/build/one");
    await ws.unstale(["start", "--", "-DDATA=two"], { cwd: "build" });
    expect(await afterFreshConfigure(ws)).toBe("<root>/stage <root>/build/two");
  });

  test("is still the preset's after adoption", async ({ ws }) => {
    write(ws, "stage");
    await ws.run(["cmake", "--preset", "dev"]);
    await ws.unstale(["start"]);
    write(ws, "other");
    expect(await afterFreshConfigure(ws)).toBe("<root>/other ");
  });
});

test("a preset from a file that a variable names replaces an earlier option", async ({ ws }) => {
  ws.useCMake(NEWEST_CMAKE);
  writeProject(ws, "${LEVEL}");
  ws.write("CMakePresets.json", JSON.stringify({ version: 7, include: ["$penv{KIT}/presets.json"] }));
  ws.write("kit/presets.json", presets({ LEVEL: "preset" }));
  const env = { KIT: "kit" };
  await ws.unstale(["start", "--", "-DLEVEL=mine"], { env });
  await ws.run(["cmake", "--preset", "dev"], { env });
  expect(await afterFreshConfigure(ws, { env })).toBe("preset");
});

test("--presets-file is kept with its preset, and its edits are followed", async ({ ws }) => {
  ws.useCMake(NEWEST_CMAKE);
  writeProject(ws, "${LEVEL}");
  ws.write("CMakePresets.json", presets({ LEVEL: "usual" }));
  ws.write("ci/presets.json", presets({ LEVEL: "one" }));
  await ws.unstale(["start", "--", "--presets-file", "ci/presets.json", "--preset", "dev"]);
  ws.write("ci/presets.json", presets({ LEVEL: "two" }));
  await ws.build();
  expect(ws.read("build/answer")).toBe("two");
  await ws.run(["cmake", "--preset", "dev"]);
  expect(await afterFreshConfigure(ws)).toBe("usual");
  await ws.run(["cmake", "--presets-file=ci/presets.json", "--preset", "dev"]);
  expect(await afterFreshConfigure(ws)).toBe("two");
});

test.for(["adopted", "started"])("--project-file is kept in a directory that is %s", async (way, { ws }) => {
  ws.useCMake(NEWEST_CMAKE);
  writeProject(ws, "usual");
  writeProject(ws, "other", "", "Other.txt");
  const option = ["--project-file", "Other.txt"];
  if (way === "adopted") await ws.configure(option);
  await ws.unstale(way === "adopted" ? ["start"] : ["start", "--", ...option]);
  expect(await afterFreshConfigure(ws)).toBe("other");
});

test("the first configure that lacks an unknown option names it", async ({ ws }) => {
  writeProject(ws, "");
  await ws.unstale(["start"]);
  await ws.unstale(["stop"]);
  await ws.configure(["--warn-unused-vars", "--debug-find"]);
  const said = async () => (await ws.unstale(["sync", "--fresh"])).text.match(/CMake's option [\w-]+/g);
  expect([await said(), await said()]).toEqual([["CMake's option --warn-unused-vars"], null]);
});

test.for([
  [MAKE, "${CMAKE_COMMAND} -E env --unset=GONE KEPT=step --modify FREE=path_list_append:kit", "outer:kit"],
  [NINJA, "env -u GONE KEPT=step", "outer"],
])("with %s, what `%s` does holds for every later build", async ([generator, prefix, free], { ws }) => {
  ws.useCMake(NEWEST_CMAKE);
  ws.generator = generator;
  writeProject(ws, "$ENV{GONE}|$ENV{KEPT}|$ENV{FREE}", "", "tool/CMakeLists.txt");
  ws.write(
    "CMakeLists.txt",
    `${BARE}include(ExternalProject)
ExternalProject_Add(tool SOURCE_DIR \${CMAKE_SOURCE_DIR}/tool BINARY_DIR \${CMAKE_BINARY_DIR}/tool INSTALL_COMMAND ""
  CONFIGURE_COMMAND ${prefix} \${CMAKE_COMMAND} -G \${CMAKE_GENERATOR} <SOURCE_DIR>
  BUILD_COMMAND \${CMAKE_COMMAND} --build .)\n`,
  );
  await ws.unstale(["start", "--", "-G", generator]);
  // In this environment the step has no effect on GONE and KEPT.
  await ws.build([], { env: { KEPT: "step" } });
  await ws.build([], { env: { GONE: "outer", KEPT: "outer", FREE: "outer" } });
  expect(ws.read("build/tool/answer")).toBe(`|step|${free}`);
});

test("adoption keeps a library that is not built yet, and an entry that nothing reads now", async ({
  ws,
}) => {
  const more =
    'find_library(KIT kit)\nset(TOOL on CACHE STRING "")\nif(EXTRA)\n  set(LEVEL 1 CACHE STRING "")\nendif()';
  writeProject(ws, "${KIT} ${TOOL}", more);
  await ws.configure([`-DKIT=${ws.root}/later/libkit.a`, "-DTOOL=NOTFOUND", "-DEXTRA=ON", "-DLEVEL=3"]);
  await ws.configure(["-DEXTRA=OFF"]);
  const { text } = await ws.unstale(["start"]);
  expect(text).toContain("KIT names a file that does not exist, and is kept as your option");
  expect(text).toContain("does not read LEVEL now; each is kept");
  expect(text).not.toContain("Manually-specified");
  expect(ws.cache().LEVEL).toBe("3");
  expect(await afterFreshConfigure(ws)).toBe("<root>/later/libkit.a NOTFOUND");
});

test.for([true, false])("a bare start leaves a build/ of sources alone (git: %s)", async (git, { ws }) => {
  writeProject(ws, "");
  ws.write("build/version", "1");
  ws.write("build/.gitkeep", "");
  if (git) await ws.git("init", "-q");
  if (git) await ws.git("add", "-A");
  const { status, text } = await ws.unstale(["start"], { check: false });
  expect([status, text, ws.read("build/CMakeCache.txt")]).toEqual([
    2,
    expect.stringContaining("such as version"),
    null,
  ]);
  if (git) await ws.git("rm", "-qf", "build/version");
  else ws.remove("build/version");
  await ws.unstale(["start"]);
  expect(ws.read("build/answer")).toBe("");
});

test("an option is said to override a variable only while that is set", async ({ ws }) => {
  writeProject(ws, "", 'set(LEVEL "$ENV{DEPTH}" CACHE STRING "")');
  await ws.unstale(["start", "--", "-DLEVEL=1"]);
  await ws.unstale(["stop"]);
  const said = async (env) =>
    (await ws.build([], { env })).text + (await ws.unstale(["why", "DEPTH"], { env })).text;
  expect(await said({ DEPTH: "2" })).toMatch(/overrides DEPTH.*masked/s);
  expect(await said({})).not.toMatch(/overrides|masked/);
});
