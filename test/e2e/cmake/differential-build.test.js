// Targets, generated files and dependencies come and go at random. After each step, the built directory must equal a
// build in an empty one, file by file. For a longer search: DIFFERENTIAL_SEEDS=1,2,3,4 DIFFERENTIAL_STEPS=50.

import fs from "node:fs";
import path from "node:path";
import fc from "fast-check";
import { expect } from "vitest";
import { fingerprint } from "../../../src/system/hash.ts";
import { HEAD, MAKE, NEWEST_CMAKE, NINJA, test } from "../../rig.js";

const SEEDS = (process.env.DIFFERENTIAL_SEEDS ?? "1,2").split(",").map(Number);
const STEPS = Number(process.env.DIFFERENTIAL_STEPS ?? 3);

const START = `${HEAD}set(CMAKE_SKIP_RPATH ON)
include_directories(\${CMAKE_BINARY_DIR} include ../sdk)
add_executable(app main.c)
`;
const PARTS = [
  "add_library(plugin MODULE main.c)",
  "add_library(shared SHARED main.c)\nset_target_properties(shared PROPERTIES VERSION 1.2 SOVERSION 1)",
  "enable_testing()\nadd_subdirectory(tests)",
  "configure_file(config.h.in config.h)",
  `if(EXISTS \${CMAKE_BINARY_DIR}/config.h)\n  target_compile_definitions(app PRIVATE SEEN=1)\nendif()`,
  `file(APPEND \${CMAKE_BINARY_DIR}/list.txt "one\\n")`,
  `file(APPEND \${CMAKE_BINARY_DIR}/list.txt "two\\n")`,
  'file(GENERATE OUTPUT name.txt CONTENT "$<TARGET_FILE_NAME:app>")',
  "add_custom_command(OUTPUT made.c BYPRODUCTS made.log COMMAND touch made.c made.log)\nadd_library(made made.c)",
];
const MAIN = `#include <config.h>
#include <dep.h>
#ifndef SEEN
#define SEEN 0
#endif
int main(void) { return CONFIG + 10 * SEEN + 100 * DEP; }
`;
/** Objects stay on purpose, and the other differential test compares the cache and the commands. */
const UNCOMPARED = /(^|\/)(CMakeFiles\/|\.|CMakeCache\.txt|PreLoad\.cmake|build\.ninja)|^Makefile$/;

function filesIn(top) {
  const names = fs.readdirSync(top, { recursive: true }).filter((name) => !UNCOMPARED.test(name));
  const textOf = (name) => fs.readFileSync(path.join(top, name), "latin1").replaceAll(top, "<build>");
  // A difference between two programs would fill the report.
  const contentOf = (name) => (textOf(name).includes("\0") ? fingerprint(textOf(name)) : textOf(name));
  const files = names.filter((name) => !fs.lstatSync(path.join(top, name)).isDirectory());
  return Object.fromEntries(files.map((name) => [name, contentOf(name)]));
}

function installDependency(ws, version) {
  ws.write("../sdk/dep.h", `#define DEP ${version}\n`);
  fs.utimesSync(ws.path("../sdk/dep.h"), 1e9, 1e9);
}

test.for(SEEDS)(
  "seed %i: each step leaves what a clean build would",
  { timeout: 300_000 + STEPS * 60_000 },
  async (seed, { ws }) => {
    ws.generator = seed % 2 === 1 ? MAKE : NINJA;
    if (seed % 4 >= 2) ws.useCMake(NEWEST_CMAKE);
    ws.write("main.c", MAIN);
    ws.write("include/config.h", "#define CONFIG 1\n");
    ws.write("config.h.in", "#define CONFIG 2\n");
    ws.write("tests/CMakeLists.txt", "add_executable(check ../main.c)\nadd_test(NAME check COMMAND check)\n");
    ws.write("CMakeLists.txt", `${START}${PARTS.join("\n")}\n`);
    installDependency(ws, 0);
    await ws.unstale(["start", "--", "-G", ws.generator]);
    await ws.build();

    const flags = fc.array(fc.boolean(), { minLength: PARTS.length, maxLength: PARTS.length });
    const story = [];
    for (const [chosen, version] of fc.sample(fc.tuple(flags, fc.nat({ max: 1 })), {
      seed,
      numRuns: STEPS,
    })) {
      ws.write("CMakeLists.txt", `${START}${PARTS.filter((_, index) => chosen[index]).join("\n")}\n`);
      installDependency(ws, version);
      story.push(`parts ${chosen.map(Number).join("")}, dependency ${version}`, (await ws.build()).text);
      ws.remove("../fresh");
      await ws.configure([], { build: "../fresh" });
      await ws.build([], { build: "../fresh" });
      expect(filesIn(ws.path("build")), story.join("\n")).toEqual(filesIn(ws.path("../fresh")));
    }
  },
);
