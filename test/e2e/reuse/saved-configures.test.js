import fs from "node:fs";
import { expect } from "vitest";
import { restoreConfigure, saveConfigure } from "../../../src/cmake/reuse/saved-configures.ts";
import { LIMITS } from "../../../src/workspace/limits.ts";
import { HEAD, test } from "../../rig.js";
import { BARE, dirsOf, traced } from "../trace/traced.js";

async function rememberRun(ws, env = {}, key = "key") {
  saveConfigure(ws.path("../memory"), key, await traced(ws, { env }));
}

function recalls(ws, env = {}, key = "key") {
  return restoreConfigure(ws.path("../memory"), key, { ...dirsOf(ws), env: { ...ws.env, ...env } }) !== null;
}

test.for(["the system's CMake", "CMake 4"])(
  "a recall and a rerun equal a fresh configure, with %s",
  async (version, { ws }) => {
    if (version === "CMake 4") ws.useCMake4();
    ws.write(
      "CMakeLists.txt",
      `${HEAD}include(CheckIncludeFile)
check_include_file(late.h HAVE_LATE)
if(NOT ONCE)
  file(WRITE \${CMAKE_BINARY_DIR}/once "\${HAVE_LATE}")
  set(ONCE ON CACHE INTERNAL "")
endif()
add_compile_definitions($ENV{SHALLOW})
`,
    );
    ws.write("../inc/late.h", "");
    const env = { CC: ws.script("../cc", 'exec gcc "$@"'), CFLAGS: `-I${ws.top}/inc` };
    await rememberRun(ws, env);
    const fresh = ws.cache();
    await rememberRun(ws);
    expect([ws.cache().HAVE_LATE, ws.read("build/once")]).toEqual(["", ""]);

    expect([recalls(ws, env, "other options"), recalls(ws, { ...env, CFLAGS: "" })]).toEqual([false, false]);
    expect(recalls(ws, { ...env, SHALLOW: "NEW", UNREAD: "1" })).toBe(true);
    const { stdout } = await ws.configure([], { env });
    expect(stdout).not.toMatch(/Looking for|identification/);
    expect([ws.cache(), ws.read("build/once")]).toEqual([fresh, "1"]);

    ws.script("../cc", 'exec gcc -DNEWER "$@"');
    expect([recalls(ws, env), recalls(ws)]).toEqual([false, true]);
  },
);

test("whatever a search or a check would see differently now prevents a recall", async ({ ws }) => {
  ws.write(
    "CMakeLists.txt",
    `${HEAD}include(CheckIncludeFile)
set(CMAKE_REQUIRED_INCLUDES ${ws.top}/required)
check_include_file(sub/late.h HAVE_LATE)
find_package(PkgConfig REQUIRED)
pkg_check_modules(PC demo-pc)
find_package(Bar QUIET)
find_library(LIBRARY demo)
find_path(HEADER demo.h HINTS ENV HINT PATH_SUFFIXES deep)
find_program(TOOL demo-tool)
option(CHOICE "" ON)
`,
  );
  const env = {
    CMAKE_PREFIX_PATH: `${ws.top}/prefix`,
    PKG_CONFIG_PATH: `${ws.top}/pc`,
    CPATH: `${ws.top}/cpath`,
    CFLAGS: `-O1 -isystem ${ws.top}/flagged`,
    HINT: `${ws.top}/hint`,
  };
  for (const folder of ["prefix", "pc", "cpath/sub", "flagged/sub", "hint", "required/sub"]) {
    fs.mkdirSync(`${ws.top}/${folder}`, { recursive: true });
  }
  await rememberRun(ws, env);
  const prevents = (file) => {
    ws.script(`../${file}`, "");
    const recalled = recalls(ws, env);
    ws.remove(`../${file}`);
    return !recalled;
  };
  const seen = [
    ...["required/sub/late.h", "cpath/sub/late.h", "flagged/sub/late.h", "cpath/stdc-predef.h"],
    ...["pc/demo-pc.pc", "prefix/lib/pkgconfig/demo-pc.pc", "prefix/share/Bar/cmake/bar-config.cmake"],
    ...["prefix/lib/libdemo.a", "prefix/include/demo.h", "hint/deep/demo.h", "prefix/bin/demo-tool"],
    ...["bin/demo-tool", "bin/cc"],
  ];
  const unseen = ["bin/unrelated", "prefix/bin/unrelated", "prefix/lib/libother.a", "ws/new.c"];
  expect([...seen, ...unseen].filter(prevents)).toEqual(seen);
  ws.edit("CMakeLists.txt", '"" ON', '"" OFF');
  expect(recalls(ws, env)).toBe(false);
});

test("a cache that holds a secret is not remembered", async ({ ws }) => {
  ws.write("CMakeLists.txt", `${BARE}set(A "$ENV{API_TOKEN}$ENV{MIRROR}" CACHE STRING "")\n`);
  await rememberRun(ws, { API_TOKEN: "pw" });
  await rememberRun(ws, { MIRROR: "https://me:pw@example.com/" });
  expect(fs.existsSync(ws.path("../memory"))).toBe(false);
});

test("nor is a configure during which a file that it found changed", async ({ ws }) => {
  ws.write("CMakeLists.txt", `${BARE}find_program(TOOL tool)\nexecute_process(COMMAND touch \${TOOL})\n`);
  ws.script("../bin/tool", "");
  await rememberRun(ws);
  expect(recalls(ws)).toBe(false);
});

test("the least recently used is forgotten, and a damaged one is passed over", async ({ ws }) => {
  ws.write("CMakeLists.txt", `${BARE}set(A "$ENV{V}" CACHE STRING "")\n`);
  for (let value = 0; value < LIMITS.savedConfigures; value++) await rememberRun(ws, { V: `${value}` });
  expect(recalls(ws, { V: "0" })).toBe(true);
  await rememberRun(ws, { V: "new" });
  expect(["0", "1", "2", "new"].map((V) => recalls(ws, { V }))).toEqual([true, false, true, true]);
  for (const name of fs.readdirSync(ws.path("../memory")))
    ws.edit(`../memory/${name}`, "A:STRING", "B:STRING");
  expect([recalls(ws, { V: "0" }), ws.cache().A]).toEqual([false, "new"]);
});

test("a placeholder that the build has since replaced is not put back", async ({ ws }) => {
  const file = "${CMAKE_BINARY_DIR}/generated.c";
  ws.write("CMakeLists.txt", `${BARE}if(NOT EXISTS ${file})\nfile(WRITE ${file} "")\nendif()\n`);
  await rememberRun(ws);
  ws.write("build/generated.c", "int generated;");
  expect([recalls(ws), ws.read("build/generated.c")]).toEqual([true, "int generated;"]);
});
