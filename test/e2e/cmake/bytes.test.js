// An option that is not UTF-8 keeps its bytes, however it was given.

import fs from "node:fs";
import { expect } from "vitest";
import { MAKE, NINJA, test } from "../../rig.js";

const PROJECT = `cmake_minimum_required(VERSION 3.20)
project(demo NONE)
set(G hello CACHE STRING "")
set(DERIVED "\${G}!" CACHE STRING "")
file(WRITE \${CMAKE_BINARY_DIR}/out "\${G}|$ENV{FOO}")
`;

const bytesOf = (ws, file) => fs.readFileSync(ws.path(file), "latin1");

/** Runs a shell command in which $V holds the Latin-1 bytes of `value`. */
function withValue(ws, value, command) {
  ws.write("../value", Buffer.from(value, "latin1"));
  return ws.run(["sh", "-c", `V=$(cat ../value); ${command}`]);
}

async function expectKept(ws, value, FOO) {
  await ws.build([], { env: { FOO } });
  expect(bytesOf(ws, "build/out")).toBe(`${value}|${FOO}`);
  expect(bytesOf(ws, "build/CMakeCache.txt")).toContain(`\nG:STRING=${value}\n`);
}

test.for([MAKE, NINJA])(
  "given before adoption, by hand and by an edit, with %s",
  async (generator, { ws }) => {
    ws.generator = generator;
    ws.write("CMakeLists.txt", PROJECT);
    await withValue(ws, "café", `cmake -B build -G "${generator}" "-DG=$V"`);
    await ws.unstale(["start"]);
    await expectKept(ws, "café", "1");

    await withValue(ws, "cafè", 'cmake build "-DG=$V"');
    await expectKept(ws, "cafè", "2");

    const edited = bytesOf(ws, "build/CMakeCache.txt").replace("\nG:STRING=cafè", "\nG:STRING=cafê");
    ws.write("build/CMakeCache.txt", Buffer.from(edited, "latin1"));
    await expectKept(ws, "cafê", "3");
    expect((await ws.build([], { env: { FOO: "3" } })).text).not.toContain("reconfiguring");
  },
);

test("given to start, it reaches CMake, and vars shows and exports it", async ({ ws }) => {
  const value = String.raw`é \n \\0351 %s ÿ`;
  ws.write("CMakeLists.txt", PROJECT);
  await withValue(ws, value, 'unstale start -- "-DG=$V"');
  await expectKept(ws, value, "1");
  expect((await ws.unstale(["vars"])).stdout).toContain(String.raw`\xe9 \n`);

  await ws.run(["sh", "-c", 'eval "cmake -B ../args $(unstale vars --export args)"']);
  await ws.run(["sh", "-c", "unstale vars --export cmake > ../c.cmake; cmake -B ../script -C ../c.cmake"]);
  expect([bytesOf(ws, "../args/out"), bytesOf(ws, "../script/out")]).toEqual([`${value}|`, `${value}|`]);
});
