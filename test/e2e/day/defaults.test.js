// What a build keeps of earlier commands, and what yields to its own.

import fs from "node:fs";
import { describe, expect } from "vitest";
import { HEAD, MAKE, MULTI, NINJA, test } from "../../rig.js";
import { messages, seen, started, writeProject } from "./project.js";

const FLAGS = 'file(WRITE ${CMAKE_BINARY_DIR}/seen "${CMAKE_C_FLAGS}|${CMAKE_EXE_LINKER_FLAGS}")\n';

test("flags from before adoption yield to a build's CFLAGS, unless the user gives them with -D", async ({
  ws,
}) => {
  ws.write("CMakeLists.txt", HEAD + FLAGS);
  await ws.configure([], { env: { CFLAGS: "-DOLD" } });
  await ws.unstale(["start"]);
  const told = async (CFLAGS) =>
    (await ws.build([], { env: { CFLAGS } })).text.includes("CFLAGS replaces the CMAKE_C_FLAGS");
  expect([await told("-DFIRST"), await told("-DSECOND")]).toEqual([true, false]);
  expect([await seen(ws, { CFLAGS: "-DNEW" }), await seen(ws)]).toEqual(["-DNEW|", "-DOLD|"]);
  await ws.configure(["-DCMAKE_C_FLAGS=-DGIVEN"]);
  expect(await seen(ws, { CFLAGS: "-DNEW" })).toBe("-DGIVEN|");
});

test("an inferred option does not yield to the value that its variable had at adoption", async ({ ws }) => {
  writeProject(ws, "${BOARD}", 'set(BOARD "$ENV{BOARD}" CACHE STRING "")');
  await ws.configure(["-DBOARD=given"]);
  await ws.unstale(["start"], { env: { BOARD: "usual" } });
  expect([await seen(ws, { BOARD: "usual" }), await seen(ws, { BOARD: "new" })]).toEqual(["given", "new"]);
});

test.for(["in its shell", "in a plain shell"])(
  "a directory that was adopted %s keeps nothing of its SDK for another compiler",
  async (where, { ws }) => {
    const [first, second] = ["first", "second"].map((name) => ws.script(`../${name}/cc`, 'exec gcc "$@"'));
    fs.symlinkSync(first, ws.path("../bin/alias"));
    const env = { CC: first, LDFLAGS: "-Wl,-O1" };
    ws.write("CMakeLists.txt", HEAD + FLAGS);
    await ws.configure([], { env });
    await ws.unstale(["start"], { env: where === "in its shell" ? env : {} });
    expect(await seen(ws, { CC: second })).toBe("|");
    expect([await seen(ws, { CC: "alias" }), await seen(ws)]).toEqual(["|-Wl,-O1", "|-Wl,-O1"]);
  },
);

test("a variable that names a folder is kept, whatever its name", async ({ ws }) => {
  await started(ws, "$ENV{STORE}|$ENV{WORD}", { env: { STORE: ws.top, WORD: "word" } });
  expect(await seen(ws)).toBe(`${ws.top}|`);
});

test.for(["cmake", "unstale cmake"])(
  "a secret that `%s` was given stays only if the project caches it",
  async (cmake, { ws }) => {
    await started(ws, "${FLAG}|$ENV{OTHER_TOKEN}", {
      more: 'set(FLAG "-DK=$ENV{MAPS_KEY}" CACHE STRING "")',
    });
    await ws.unstale(["stop"]);
    ws.remove("build");
    const env = { MAPS_KEY: "made-up-4711", OTHER_TOKEN: "made-up-0815" };
    await ws.run([...cmake.split(" "), "-B", "build"], { env });
    const lost = "OTHER_TOKEN is secret or its stored value is lost";
    expect((await ws.build()).text).toContain(lost);
    expect(ws.read("build/seen")).toBe("-DK=made-up-4711|");
    fs.appendFileSync(ws.path("CMakeLists.txt"), "# edited\n");
    expect((await ws.build()).text).not.toContain(lost);
    expect(ws.read("build/seen")).toBe("-DK=made-up-4711|");
  },
);

test("the variables of a plain first `cmake` reach a build that lacks them", async ({ ws }) => {
  ws.write("cmake/import.cmake", 'set(both "$ENV{KIT}|$ENV{BOARD}")');
  await started(ws, "${both}", { more: "include(cmake/import.cmake)" });
  ws.remove("build");
  await ws.configure([], { env: { KIT: ws.top, BOARD: "big" } });
  expect(await seen(ws)).toBe(`${ws.top}|big`);
});

describe.for([MAKE, NINJA, MULTI])("%s", (generator) => {
  test("a utility target keeps the last build's variables, and a product does not", async ({ ws }) => {
    ws.generator = generator;
    const more = 'add_custom_target(ship)\nadd_custom_target(part ALL)\ninstall(CODE "")\nenable_testing()';
    await started(ws, "$ENV{STAGE}", { more });
    await seen(ws, { STAGE: "live" });
    for (const goal of ["ship", "install", "clean"])
      expect(await seen(ws, {}, { goals: [goal] })).toBe("live");
    expect(await seen(ws, {}, { goals: ["part"] })).toBe("");
    await ws.unstale(["stop"]);
    expect(await seen(ws, { STAGE: "given" }, { goals: ["ship"] })).toBe("given");
    await ws.build(["ship"], { env: { STAGE: "given", NODE_OPTIONS: "--no-such-option" } });
  });

  test("a listfile that is dated in the future causes one configure, and is still followed", async ({
    ws,
  }) => {
    ws.generator = generator;
    const file = "my kit.cmake";
    const postdate = () => fs.utimesSync(ws.path(file), new Date(), new Date(Date.now() + 7_200_000));
    ws.write(file, "set(V 1)");
    await started(ws, "${V}", { more: `include("${file}")` });
    await ws.build();
    const before = ws.count("configures");
    postdate();
    await ws.build();
    await ws.build();
    expect(ws.count("configures") - before).toBe(1);
    ws.write(file, "set(V 2)");
    postdate();
    expect(await seen(ws)).toBe("2");
    await ws.unstale(["detach"]);
    ws.write(file, "set(V 3)");
    expect(await seen(ws)).toBe("3");
  });
});

test("with no daemon, Ninja's own rerun of CMake does not loop on a date in the future", async ({ ws }) => {
  ws.generator = NINJA;
  await started(ws, "");
  await ws.unstale(["stop"]);
  fs.utimesSync(ws.path("CMakeLists.txt"), new Date(), new Date(Date.now() + 7_200_000));
  await ws.configure();
  expect((await ws.build([], { check: false })).text).toContain("CMakeLists.txt is dated in the future");
  await ws.build();
  const before = ws.count("configures");
  await ws.build();
  expect(ws.count("configures")).toBe(before);
});

test("a directory keeps its preset's options while the preset is gone, and follows it once it is back", async ({
  ws,
}) => {
  const presets = (...configurePresets) => JSON.stringify({ version: 3, configurePresets });
  const base = (LEVEL) => ({
    name: "base",
    binaryDir: "build",
    cacheVariables: { LEVEL },
    environment: { WORD: "a $penv{WORD}" },
  });
  writeProject(ws, "${LEVEL} $ENV{WORD}");
  ws.write("CMakePresets.json", presets(base("1")));
  ws.write("CMakeUserPresets.json", presets({ name: "mine", inherits: "base" }));
  await ws.unstale(["start", "--preset", "mine"]);
  await ws.unstale(["stop"]);
  ws.remove("CMakePresets.json");
  expect(messages(await ws.build([], { env: { WORD: "b" } })).join()).toContain("the preset mine is gone");
  expect(ws.read("build/seen")).toBe("1 a b");
  expect((await ws.unstale(["vars"])).stdout).toMatch(/LEVEL +1 /);
  ws.write("CMakePresets.json", presets(base("2")));
  expect(await seen(ws, { WORD: "b" })).toBe("2 a b");
});

test("a new note beside a project that finds Python causes no configure", async ({ ws }) => {
  const more =
    "set(Python_EXECUTABLE /usr/bin/python3)\nfind_package(Python REQUIRED COMPONENTS Interpreter)";
  await started(ws, "", { more });
  const before = ws.count("configures");
  for (const file of ["NOTES.md", ".vscode/settings.json"]) ws.write(file, "");
  await ws.build();
  expect(ws.count("configures")).toBe(before);
});
