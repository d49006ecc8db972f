// A version that the configure takes from git.

import { expect } from "vitest";
import { HEAD, MAKE, NINJA, test } from "../../rig.js";
import { commitAll, messages, seen, started } from "../day/project.js";

function describing(options) {
  const output = "OUTPUT_VARIABLE tag OUTPUT_STRIP_TRAILING_WHITESPACE";
  return `execute_process(COMMAND git describe ${options} WORKING_DIRECTORY \${CMAKE_SOURCE_DIR} ${output})\n`;
}

async function release(ws, tag) {
  ws.write("notes", tag);
  await commitAll(ws);
  await ws.git("tag", tag);
}

test("with `--dirty`, a build that has nothing to do starts no Node", async ({ ws }) => {
  await release(ws, "v1");
  await started(ws, "${tag}", { more: describing("--tags --dirty") });
  await ws.unstale(["stop"]);
  expect(await seen(ws)).toBe("v1");
  await ws.build([], { env: { NODE_OPTIONS: "--no-such-option" } });
  ws.write("notes", "edited");
  expect(await seen(ws)).toBe("v1-dirty");
});

test("a tag that is made during the configure reaches the same build", async ({ ws }) => {
  await release(ws, "v1");
  const retag =
    'if("$ENV{TAG}")\n  execute_process(COMMAND sh -c "git tag -d v1; git tag v2" WORKING_DIRECTORY ${CMAKE_SOURCE_DIR})\nendif()\n';
  await started(ws, "${tag}", { more: describing("--tags") + retag });
  expect(await seen(ws, { TAG: "1" })).toBe("v2");
});

test.for([
  [MAKE, "add_compile_definitions(V=${tag})", true],
  [NINJA, 'file(WRITE ${CMAKE_BINARY_DIR}/common.h "// ${tag}")', true],
  [NINJA, "set_property(SOURCE a.c PROPERTY COMPILE_DEFINITIONS V=${tag})", false],
])("%s, `%s`: a commit points to unstale_version: %s", async ([generator, use, points], { ws }) => {
  ws.generator = generator;
  for (const name of ["a", "b", "c"]) ws.write(`${name}.c`, `#include "build/common.h"\nint ${name};\n`);
  const header = use.includes("common.h") ? "" : 'file(WRITE ${CMAKE_BINARY_DIR}/common.h "//")\n';
  ws.write("CMakeLists.txt", `${HEAD}${describing("--tags")}${header}${use}\nadd_library(lib a.c b.c c.c)\n`);
  await release(ws, "v1");
  await ws.unstale(["start", "--", "-G", generator]);
  await ws.build();
  await release(ws, "v2");
  const advice = messages(await ws.build()).filter((line) => line.includes("unstale_version"));
  expect(advice).toEqual(points ? [expect.stringContaining("recompiles 3 of 3 objects")] : []);
});
