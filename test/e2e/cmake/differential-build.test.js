// Targets, generated files and dependencies come and go at random. After each step, the built directory must equal a
// build in an empty one, file by file, and no object may have been compiled again without need.
// For a longer search: DIFFERENTIAL_SEEDS=1,2,3,4 DIFFERENTIAL_STEPS=50.

import fs from "node:fs";
import path from "node:path";
import fc from "fast-check";
import { expect } from "vitest";
import { fingerprint } from "../../../src/system/hash.ts";
import { HEAD, MAKE, NEWEST_CMAKE, NINJA, test } from "../../rig.js";

const SEEDS = (process.env.DIFFERENTIAL_SEEDS ?? "1,2").split(",").map(Number);
const STEPS = Number(process.env.DIFFERENTIAL_STEPS ?? 10);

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
/** A real configure goes on long after it has written its headers, which then are no longer too new for a stamp. */
const END = "execute_process(COMMAND sleep 0.05)\n";
const [CONFIG_PART, SEEN_PART] = [3, 4];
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

/** The date of each object of main.c. */
function objectsIn(top) {
  const names = fs.readdirSync(top, { recursive: true }).filter((name) => /\.dir\/.*main\.c\.o$/.test(name));
  return new Map(names.map((name) => [name, fs.statSync(path.join(top, name), { bigint: true }).mtimeNs]));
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
    ws.write("CMakeLists.txt", `${START}${PARTS.join("\n")}\n${END}`);
    installDependency(ws, 0);
    await ws.unstale(["start", "--", "-G", ws.generator]);
    await ws.build();
    await ws.configure([], { build: "../fresh" });
    await ws.build([], { build: "../fresh" });

    // Most steps change one thing, so that most objects have no reason to be compiled.
    const changes = fc.array(fc.nat({ max: PARTS.length + 1 }), { maxLength: 3 });
    const [chosen, story] = [PARTS.map(() => true), []];
    let version = 0;
    let objects = objectsIn(ws.path("build"));
    for (const [step, toggled] of fc.sample(changes, { seed, numRuns: STEPS }).entries()) {
      const inputsOfMain = () =>
        `${chosen[CONFIG_PART]} ${chosen[CONFIG_PART] && chosen[SEEN_PART]} ${version}`;
      const [before, builtBefore] = [inputsOfMain(), [...objectsIn(ws.path("../fresh")).keys()]];
      for (const index of toggled) {
        if (index < PARTS.length) chosen[index] = !chosen[index];
        else version = 1 - version;
      }
      const parts = PARTS.filter((_, index) => chosen[index]);
      ws.write("CMakeLists.txt", `${START}${parts.join("\n")}\n${END}# step ${step}\n`);
      if (!before.endsWith(` ${version}`)) installDependency(ws, version);
      story.push(`parts ${chosen.map(Number).join("")}, dependency ${version}`, (await ws.build()).text);
      const now = objectsIn(ws.path("build"));
      const compiled = builtBefore.filter((name) => now.get(name) !== objects.get(name));
      if (inputsOfMain() === before) expect(compiled, story.join("\n")).toEqual([]);
      objects = now;
      ws.remove("../fresh");
      await ws.configure([], { build: "../fresh" });
      await ws.build([], { build: "../fresh" });
      expect(filesIn(ws.path("build")), story.join("\n")).toEqual(filesIn(ws.path("../fresh")));
    }
  },
);
