import fs from "node:fs";
import { expect } from "vitest";
import { MAKE, NINJA, test } from "../../rig.js";
import { backgroundPass, messages, seen, started, writeProject } from "../day/project.js";
import { filesWith, printed, SHIMS, useShims } from "./project.js";

/** A rerun keeps the first value of DERIVED. */
const DERIVED = 'set(DERIVED "${KIND}" CACHE STRING "")\nmessage(WARNING "always")';

test.for([
  [MAKE, "stop"],
  [NINJA, "status"],
])("-D gives a fresh configure, and the only one (%s, after %s)", async ([generator, command], { ws }) => {
  ws.generator = generator;
  useShims(ws);
  await started(ws, "${DERIVED}$ENV{FOO}", { more: DERIVED });
  await ws.unstale([command]);
  await ws.run(["cmake", "-DKIND=a", "."], { cwd: "build" });
  expect(ws.cache().DERIVED).toBe("a");
  expect((await ws.run(["cmake", "--build", "build"])).text).not.toContain("always");
  expect(ws.count("configures")).toBe(2);

  await ws.run(["cmake", "build"], { env: { FOO: "once" } });
  expect(await seen(ws)).toBe("aonce");
  expect(ws.count("configures")).toBe(3);

  // `rm` fails if the daemon is still writing the gate's files for the last build.
  if (command !== "stop") await backgroundPass(ws);
  ws.remove("build");
  await ws.configure([], { env: { FOO: "first" } });
  expect([await seen(ws), ws.count("configures")]).toEqual(["first", 4]);
  expect(await seen(ws, { FOO: "b" })).toBe("b");
  expect(await filesWith(ws, SHIMS, ".")).toBe("");
});

test("a variable that the workspace has too does not outlive its `unset`", async ({ ws }) => {
  const env = { FOO: "exported" };
  await started(ws, "$ENV{FOO}", { env });
  ws.remove("build");
  await backgroundPass(ws);
  expect(messages(await ws.unstale(["cmake", "-B", "build"], { env }))).toEqual([]);
  expect(await seen(ws)).toBe("");
});

test("the output and the status are CMake's own, and a failure keeps the options", async ({ ws }) => {
  writeProject(ws, "${KIND}", `${DERIVED}\nif(BAD)\n  message(FATAL_ERROR "bad")\nendif()`);
  const own = await ws.run(["cmake", "-B", "../plain", "-DUNUSED=1"]);
  await ws.unstale(["start", "build"]);
  const ours = await ws.unstale(["cmake", "-B", "second", "-DUNUSED=1"]);
  expect(printed(ours)).toEqual(printed({ ...own, stdout: own.stdout.replace("/plain", "/ws/second") }));

  const failed = await ws.unstale(["cmake", "-DBAD=1", "-DKIND=kept", "second"], { check: false });
  expect([failed.status, messages(failed)]).toEqual([1, []]);
  expect(failed.stderr.match(/bad/g)).toHaveLength(1);
  await ws.unstale(["cmake", "-DBAD=0", "second"]);
  expect(ws.read("second/seen")).toBe("kept");
  await ws.unstale(["cmake", "--fresh", "-B", "second", "-G", NINJA]);
  await ws.run(["ninja", "-C", "second"]);
  expect(ws.read("second/seen")).toBe("");
});

test("a preset's directory is guarded, and paths keep the link that the shell came through", async ({
  ws,
}) => {
  await started(ws, "${KIND} $ENV{FOO} ${CMAKE_SOURCE_DIR}");
  const preset = { name: "dev", generator: MAKE, binaryDir: "out/dev", cacheVariables: { KIND: "preset" } };
  ws.write("CMakePresets.json", JSON.stringify({ version: 2, configurePresets: [preset] }));
  fs.symlinkSync(ws.root, ws.path("../link"));
  await ws.run(["sh", "-c", "cd ../link && unstale cmake --preset dev"]);
  expect(await seen(ws, { FOO: "a" }, { build: "out/dev" })).toBe(`preset a ${ws.top}/link`);
});

test("a target may run cmake on its own directory, and a detached directory stays plain", async ({ ws }) => {
  useShims(ws);
  await started(ws, "${KIND}", { more: "add_custom_target(again COMMAND cmake -DKIND=again .)" });
  expect(await seen(ws, {}, { goals: ["again"] })).toBe("again");
  await ws.unstale(["detach", "build"]);
  ws.remove("build");
  await ws.configure();
  expect(await filesWith(ws, "unstale", "build")).toBe("");
});

test("the shims on PATH change nothing for a build or for CMake's searches", async ({ ws }) => {
  const plainPath = ws.env.PATH;
  writeProject(ws, "${FOUND}", "find_program(FOUND cmake)");
  await ws.unstale(["start"]);
  await ws.unstale(["stop"]);
  const real = await seen(ws);
  const fastCheck = ws.mtime("build/.unstale-gate/expected");
  for (const PATH of [`${SHIMS}:${plainPath}`, plainPath.replace(":", `:${SHIMS}:`)]) {
    // The gate would start this program if its fast check failed.
    ws.write(".unstale/program", `${ws.script("../refuse", "exit 1")}\n${ws.path("CMakeLists.txt")}\n`);
    expect(await seen(ws, { PATH })).toBe(real);
  }
  expect([ws.count("configures"), ws.mtime("build/.unstale-gate/expected")]).toEqual([1, fastCheck]);

  ws.remove(".unstale/program");
  await ws.run([real, "-UFOUND", "build"], { env: { PATH: `${SHIMS}:${plainPath}` } });
  expect(ws.read("build/seen")).toBe(real);
});

test("the shim mends a directory whose tree is at another path, and keeps its options", async ({ ws }) => {
  useShims(ws);
  writeProject(ws, "${KIND} ${CMAKE_SOURCE_DIR} $ENV{FOO}");
  await ws.unstale(["start", "build", "plain", "--", "-DKIND=mine"]);
  await ws.unstale(["detach", "plain"]);
  await ws.unstale(["stop"]);
  const mounted = (command) => `cd .. && mv ws mounted && (cd mounted && ${command}) && mv mounted ws`;
  const failing = "! cmake -B build -DCMAKE_TOOLCHAIN_FILE=none";
  const cache = ws.read("build/CMakeCache.txt");
  await ws.run(["sh", "-c", mounted(failing)]);
  expect(ws.read("build/CMakeCache.txt")).toBe(cache);
  const visit = "cmake -B build && FOO=a cmake --build build && cp build/seen ../seen";
  await ws.run(["sh", "-c", mounted(visit)]);
  expect(ws.read("../seen")).toBe(`mine ${ws.top}/mounted a`);
  await ws.configure();
  expect(await seen(ws, { FOO: "b" })).toBe(`mine ${ws.root} b`);
  await ws.unstale(["start"]);
  expect((await ws.status()).buildDirs).toEqual([ws.path("build")]);
});
