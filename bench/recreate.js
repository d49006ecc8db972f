// How often the first build in a directory that was deleted and configured anew has no gate yet.

import { ceiling } from "./table.js";

export const needs = ["cmake", "make", "ninja", "cc"];

const GENERATORS = { make: "Unix Makefiles", ninja: "Ninja" };

async function misses(ws, tool, rounds) {
  const script = `rm -rf build; mkdir build; cd build; cmake -G "${GENERATORS[tool]}" .. && FOO=$0 ${tool}`;
  let missed = 0;
  for (let round = 0; round < rounds; round++) {
    await ws.run(["sh", "-c", script, `${round}`]);
    if (ws.read("build/seen") !== `${round}`) missed++;
    // After a miss, the next round must again start from an adopted directory.
    await ws.unstale(["start"]);
  }
  return missed;
}

export async function measure(ws, { rounds }) {
  const rows = [];
  for (const language of ["C", "NONE"]) {
    // The cache keeps FOO from the first configure, so only a gate can bring in the build's value.
    ws.write(
      "CMakeLists.txt",
      `cmake_minimum_required(VERSION 3.20)\nproject(bench ${language})\n` +
        'set(FOO "$ENV{FOO}" CACHE STRING "")\nfile(WRITE ${CMAKE_BINARY_DIR}/seen "${FOO}")\n',
    );
    await ws.unstale(["start"]);
    let missed = 0;
    for (const tool of Object.keys(GENERATORS)) missed += await misses(ws, tool, rounds);
    const work = `First builds with no gate after \`rm -rf\`, of ${2 * rounds} with \`project(... ${language})\``;
    rows.push(ceiling({ work, ours: missed, goal: 0, unit: "builds" }));
  }
  return rows;
}
