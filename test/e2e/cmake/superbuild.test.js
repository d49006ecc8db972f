// The directories of ExternalProject_Add get the same promise as the outer one.

import { describe, expect } from "vitest";
import { MAKE, NINJA, test } from "../../rig.js";

const HEAD = "cmake_minimum_required(VERSION 3.20)\nproject(demo NONE)\n";
const INNER = "build/inner-prefix/src/inner-build";

function writeSuperbuild(ws, keywords = "CMAKE_ARGS -DPREFIX=${PREFIX} ${MORE}") {
  ws.write(
    "inner/CMakeLists.txt",
    `${HEAD}find_path(DEP dep.h HINTS \${PREFIX})
set(EXTRA "" CACHE STRING "")
set(CACHED "$ENV{FOO}" CACHE STRING "")
file(APPEND ${ws.path("../configures")} x)
file(WRITE \${CMAKE_BINARY_DIR}/configured "\${DEP}|\${CACHED}|\${EXTRA}|$ENV{CMAKE_PREFIX_PATH}")
add_custom_target(result ALL COMMAND cp configured ${ws.path("../result")})
`,
  );
  ws.write(
    "CMakeLists.txt",
    `${HEAD}include(ExternalProject)\nExternalProject_Add(inner SOURCE_DIR \${CMAKE_SOURCE_DIR}/inner INSTALL_COMMAND "" ${keywords})\n`,
  );
  for (const n of [1, 2]) ws.write(`../dep${n}/dep.h`, "");
}

async function built(ws, env = {}) {
  await ws.build([], { env });
  return ws.read("../result").replace(`${ws.top}/`, "");
}

describe.for([MAKE, NINJA])("%s", (generator) => {
  test("an inner directory follows its arguments, the environment and the disk", async ({ ws }) => {
    ws.generator = generator;
    writeSuperbuild(ws);
    const options = ["-G", generator, `-DPREFIX=${ws.top}/dep1`, "-DMORE=-DEXTRA=x"];
    await ws.unstale(["start", "--", ...options], { env: { CMAKE_PREFIX_PATH: "/kit" } });
    expect(await built(ws)).toBe("dep1||x|/kit");
    const before = ws.count("configures");
    await ws.build();
    expect(ws.count("configures")).toBe(before);

    expect(await built(ws, { FOO: "a" })).toBe("dep1|a|x|/kit");
    await ws.configure([`-DPREFIX=${ws.top}/dep2`, "-DMORE="]);
    expect((await ws.build()).text).not.toContain("though you did not set it");
    expect(await built(ws)).toBe("dep2|||/kit");
    await ws.unstale(["stop"]);
    await ws.unstale(["sync"]);
    ws.remove("../dep2/dep.h");
    expect(await built(ws)).toBe("DEP-NOTFOUND|||");
    expect(await ws.status()).toMatchObject({
      buildDirs: [ws.path("build")],
      inner: { [ws.path("build")]: [ws.path(INNER)] },
    });

    await ws.unstale(["detach"]);
    const mentions = ["grep", "-rlI", "unstale", "build", "--exclude=.ninja_log"];
    expect([(await ws.run(mentions, { check: false })).stdout, await built(ws, { FOO: "b" })]).toEqual([
      "",
      "DEP-NOTFOUND|||",
    ]);
  });
});

test("an install right after the first build keeps a variable that only the inner project reads", async ({
  ws,
}) => {
  writeSuperbuild(ws);
  ws.write("CMakeLists.txt", `${ws.read("CMakeLists.txt")}install(CODE "")\n`);
  await ws.unstale(["start"]);
  await ws.unstale(["stop"]);
  expect(await built(ws, { FOO: "a" })).toBe("DEP-NOTFOUND|a||");
  await ws.build(["install"]);
  expect(ws.read("../result")).toBe("DEP-NOTFOUND|a||");
});

test("one that was built before adoption is taken in, with the variables that its step sets", async ({
  ws,
}) => {
  writeSuperbuild(
    ws,
    "CONFIGURE_COMMAND ${CMAKE_COMMAND} -E env FOO=fixed ${CMAKE_COMMAND} -DEXTRA=x <SOURCE_DIR>",
  );
  await ws.configure();
  await ws.build();
  await ws.unstale(["start"]);
  expect(await built(ws, { FOO: "a" })).toBe("DEP-NOTFOUND|fixed|x|");
  expect(await built(ws, { CMAKE_PREFIX_PATH: ws.path("../dep1") })).toBe(
    `dep1|fixed|x|${ws.path("../dep1")}`,
  );
});

test.for([MAKE, NINJA])(
  "an inner directory follows its sources to another SDK (%s)",
  async (generator, { ws }) => {
    for (const n of [1, 2]) {
      ws.write(
        `../sdk${n}/CMakeLists.txt`,
        `${HEAD}set(V ${n} CACHE STRING "")\nadd_custom_target(result ALL COMMAND echo \${V}\${A}\${B} > ${ws.path("../result")})\n`,
      );
    }
    const keywords = 'INSTALL_COMMAND "" CMAKE_ARGS -DA=a CMAKE_CACHE_ARGS -DB:STRING=b';
    ws.write(
      "CMakeLists.txt",
      `${HEAD}include(ExternalProject)\nExternalProject_Add(inner SOURCE_DIR $ENV{SDK} ${keywords})\n`,
    );
    ws.generator = generator;
    const sdk = (n) => ({ SDK: `${ws.top}/sdk${n}` });
    await ws.unstale(["start", "--", "-G", generator], { env: sdk(1) });
    for (const n of [1, 2, 1]) expect(await built(ws, sdk(n))).toBe(`${n}ab\n`);
  },
);
