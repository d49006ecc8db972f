// Each kind of question against CMake itself: a change on disk must be reported if a fresh configure then
// sees something else, and those marked as harmless must not be.

import fs from "node:fs";
import path from "node:path";
import { describe, expect } from "vitest";
import { settledDisk } from "../../../src/cmake/configure/recorded-disk.ts";
import { changesSince } from "../../../src/cmake/configure/staleness.ts";
import { changedFiles } from "../../../src/observe/file-record.ts";
import { takePathTests, testsCommand } from "../../../src/observe/path-tests.ts";
import { PACKAGE, test } from "../../rig.js";
import { installNoTracing } from "../observer/programs.js";
import { BARE, observed, useVersion, VERSIONS } from "./observed.js";

/**
 * `steps` holds [change, the line of the project that must notice it or null]. A change is a function, or
 * a file to write as "path" or "path=content".
 */
async function check(ws, text, steps, options = {}) {
  ws.write("CMakeLists.txt", `${BARE}${text}\nmessage(STATUS "seen: \${seen}")\n`);
  const configure = async () => {
    const run = await observed(ws, options);
    const recorded = await run.recorded();
    expect(recorded.inputs.files.files.filter(({ races }) => races > 0)).toEqual([]);
    return { ...recorded, env: run.env, seen: /^-- seen: (.*)$/m.exec(run.output)[1] };
  };
  let last = await configure();
  for (const [change, line] of steps) {
    const gate = testsCommand(
      takePathTests((await settledDisk(last, last.env)).watched),
      `${PACKAGE}/dist/launch`,
    );
    expect((await ws.run(["sh", "-c", gate], { check: false })).status).toBe(0);
    if (typeof change === "function") await change();
    else
      ws.write(change.split("=")[0], change.replace(/^[^=]*=?/, ""), { executable: change.includes("bin/") });
    const now = await settledDisk(last, last.env);
    const changes = changesSince({ root: ws.root }, last, last.inputs, now);
    expect(changes.length > 0, `${change} gives ${changes.map(({ text }) => text)}`).toBe(line !== null);
    const places = changedFiles(last.inputs.files, now.files)
      .map(({ reason }) => reason.at)
      .filter((at) => at !== "");
    const lines = [...new Set(places.map((at) => at.replace(/.*CMakeLists.txt:/, "") - 2))];
    expect(lines, `${change}`).toEqual(line === null ? [] : [line]);
    if (line !== null)
      expect((await ws.run(["sh", "-c", gate], { check: false })).status, `${change}`).toBe(113);
    const next = await configure();
    expect(next.seen !== last.seen, `${change} gives ${next.seen}`).toBe(line !== null);
    last = next;
  }
}

describe.for(VERSIONS)("with %s", (version) => {
  test("a search is followed up to the place where it ended", async ({ ws }) => {
    useVersion(ws, version);
    ws.write("../late/include/kit.h", "late");
    await check(
      ws,
      `find_path(KIT NAMES first.h kit.h last.h HINTS ${ws.top}/hint PATHS ${ws.top}/late/include ${ws.top}/later PATH_SUFFIXES sub)
set(seen \${KIT})`,
      [
        ["../later/kit.h", null],
        ["../hint/last.h", null],
        ["../hint/sub/kit.h", 1],
        ["../second/include/kit.h", 1],
        ["../first/include/kit.h", 1],
        ["../second/include/kit.h=edited", null],
        ["../later/first.h", 1],
        [() => ws.remove("../later"), 1],
      ],
      { args: [`-DCMAKE_PREFIX_PATH=${ws.top}/first`], env: { CMAKE_PREFIX_PATH: `${ws.top}/second` } },
    );
  });

  test("libraries, programs and packages are found as CMake finds them", async ({ ws }) => {
    useVersion(ws, version);
    ws.env.PATH = `${ws.top}/early/bin:${ws.env.PATH}:${ws.top}/late/bin`;
    ws.write("../late/bin/tool", "");
    const registered = "../home/.cmake/packages/Registered/entry";
    await check(
      ws,
      `list(APPEND CMAKE_PREFIX_PATH ${ws.top}/prefix)
list(APPEND CMAKE_MODULE_PATH ${ws.top}/modules)
find_library(LIBRARY kit)
find_program(TOOL tool)
find_package(Kit QUIET)
find_package(Registered QUIET)
set(seen \${LIBRARY} \${TOOL} \${Kit_DIR} \${Registered_DIR} \${BY_MODULE})`,
      [
        ["../prefix/lib/libother.so", null],
        ["../prefix/lib/libkit.a", 3],
        ["../prefix/lib/libkit.so", 3],
        [() => fs.chmodSync(ws.path("../late/bin/tool"), 0o755), 4],
        ["../early/bin/tool", 4],
        ["../late/bin/tool=edited", null],
        ["../prefix/share/Kitten/KittenConfig.cmake", null],
        ["../prefix/lib/cmake/Kit-2.0/KitConfig.cmake", 5],
        ["../root/cmake/kit-config.cmake", 5],
        ["../elsewhere/RegisteredConfig.cmake", null],
        [`${registered}=${ws.top}/elsewhere\n`, 6],
        ["../modules/FindKit.cmake=set(BY_MODULE yes)", 5],
        [() => ws.remove("../root"), null],
      ],
      { env: { Kit_ROOT: `${ws.top}/root` } },
    );
  });

  test("pkg-config's modules count, and those that they require", async ({ ws }) => {
    useVersion(ws, version);
    const module = (more) => `Name: x\nDescription: x\nVersion: 1\n${more}\n`;
    ws.write("../pc/base.pc", module("Cflags: -DBASE"));
    await check(
      ws,
      `find_package(PkgConfig REQUIRED)
pkg_check_modules(KIT QUIET kit>=1)
set(seen \${KIT_CFLAGS})`,
      [
        [`../pc/other.pc=${module("")}`, null],
        [`../pc/kit.pc=${module("Requires: base >= 1")}`, 2],
        [`../pc/base.pc=${module("Cflags: -DNEWER")}`, 2],
        [() => ws.remove("../pc/kit.pc"), 2],
        [`../pc/fork.pc=${module("Provides: kit = 1\nCflags: -DFORK")}`, 2],
        [() => ws.remove("../pc/fork.pc"), 2],
        [`../pc/other.pc=${module("Cflags: -DOTHER")}`, null],
        [`../pc/other.pc=${module("Provides: kit = 1\nCflags: -DOTHER")}`, 2],
      ],
      { env: { PKG_CONFIG_PATH: `${ws.top}/pc` } },
    );
  });
});

test("globs match what CMake's match", async ({ ws }) => {
  for (const file of ["src/a.c", "tree/a.h", "../linked/a.h"]) ws.write(file, "");
  fs.symlinkSync(ws.path("../linked"), ws.path("tree/link"));
  fs.symlinkSync(ws.path("tree"), ws.path("../linked/loop"));
  await check(
    ws,
    `file(GLOB flat LIST_DIRECTORIES false src/*.c "src/[!x]?.{h}" mod*/*/*.m)
file(GLOB_RECURSE deep RELATIVE \${CMAKE_SOURCE_DIR} tree/*.h)
file(GLOB_RECURSE followed FOLLOW_SYMLINKS tree/*.f)
aux_source_directory(aux sources)
set(seen \${flat} \${deep} \${followed} \${sources})`,
    [
      ["src/a.c=edited", null],
      ["src/.a.c.swp", null],
      ["src/.hidden.c", 1],
      ["src/folder.c/file", null],
      ["src/ab.h", null],
      ["src/xb.{h}", null],
      ["src/ab.{h}", 1],
      ["module/one/a.m", 1],
      [() => fs.mkdirSync(ws.path("tree/new/er"), { recursive: true }), null],
      ["tree/new/er/b.h", 2],
      ["../linked/b.h", null],
      ["../linked/b.f", 3],
      [() => fs.renameSync(ws.path("tree/new"), ws.path("../moved")), 2],
      ["aux/notes.txt", null],
      ["aux/a.cpp", 4],
    ],
  );
});

test("conditions and file commands are followed", async ({ ws }) => {
  for (const file of ["../v1/x", "../v2/x", "assets/a", "timed"]) ws.write(file, "");
  const link = (target) => () => {
    ws.remove("../current");
    fs.symlinkSync(ws.path(target), ws.path("../current"));
  };
  link("../v1")();
  await check(
    ws,
    `if(NOT EXISTS ${ws.top}/deep/er/flag)
  list(APPEND seen absent)
endif()
if(IS_DIRECTORY \${CMAKE_SOURCE_DIR}/thing)
  list(APPEND seen folder)
endif()
get_filename_component(real ${ws.top}/current REALPATH)
file(TIMESTAMP \${CMAKE_SOURCE_DIR}/timed time UTC)
file(COPY assets DESTINATION copied)
file(READ \${CMAKE_BINARY_DIR}/copied/assets/a asset)
list(APPEND seen \${real} \${time} \${asset})`,
    [
      ["../deep/er/other", null],
      ["../deep/er/flag", 1],
      ["../deep/er/flag=edited", null],
      ["thing/file", 4],
      ["thing/another", null],
      [link("../v2"), 7],
      [() => fs.utimesSync(ws.path("timed"), 1e9, 1e9), 8],
      ["assets/.a.swp", null],
      ["assets/a=edited", 9],
    ],
  );
});

test("a script is followed through what it imports and lists, and nothing else beside it counts", async ({
  ws,
}) => {
  ws.write("tools/helper.py", "WORD = 'one'\n");
  ws.write("data/a", "");
  ws.write(
    "tools/probe.py",
    `import os, helper
try:
    import extra
except ImportError:
    extra = None
print(helper.WORD, bool(extra), sorted(n for n in os.listdir("data") if n[0] != "."), end="")
`,
  );
  await check(ws, "execute_process(COMMAND /usr/bin/python3 tools/probe.py OUTPUT_VARIABLE seen)", [
    ["tools/unrelated.py", null],
    ["tools/helper.py=WORD = 'another'", 1],
    ["tools/extra.py", 1],
    ["data/.a.swp", null],
    ["data/b", 1],
  ]);
});

test.for([
  ["counts with what it reads", "show data"],
  ["that cannot be traced counts with the paths among its arguments", "no-tracing show data --ports=ports"],
])("a static program %s", async ([, command], { ws }) => {
  await installNoTracing(ws);
  ws.write(
    "../show.c",
    '#include <stdio.h>\nint main(int n, char **w) { while (--n) { FILE *f = fopen(w[n], "r"); int c; while (f && (c = getc(f)) >= 0) putchar(c); }\n  FILE *f = fopen("ports/a", "r"); return putchar(getc(f)) < 0; }\n',
  );
  await ws.run(["gcc", "-static", "../show.c", "-o", "../bin/show"]);
  for (const file of ["data", "ports/a"]) ws.write(file, "1");
  await check(ws, `execute_process(COMMAND ${command} OUTPUT_VARIABLE seen)`, [
    ["data=2", 1],
    ["ports/a=3", 1],
    ["elsewhere=4", null],
  ]);
});

test("a child's work folder outside the project, and the temp folder, are no inputs", async ({ ws }) => {
  const work = `${ws.top}/shared/work`;
  ws.script(
    "install",
    `rm -rf ${work}; mkdir -p ${work}; cp port ${work}/copy; cat ${work}/copy; ls /tmp >/dev/null`,
  );
  ws.write("port", "1");
  await check(ws, "execute_process(COMMAND ./install OUTPUT_VARIABLE seen)", [
    ["../shared/work/copy=of another project", null],
    [() => ws.remove("../shared/work"), null],
    ["port=2", 1],
  ]);
});

test("a prefix counts however the project came by it", async ({ ws }) => {
  await check(
    ws,
    `string(REPLACE ":" ";" more "$ENV{SDKS}")
list(APPEND CMAKE_PREFIX_PATH \${more})
find_package(Kit QUIET)
find_path(HEADER kit.h PATHS ${ws.top}/opt/*/include)
set(seen \${Kit_DIR} \${HEADER})`,
    [
      ["../b/lib/cmake/Other/OtherConfig.cmake", null],
      ["../b/lib/cmake/Kit/KitConfig.cmake", 3],
      ["../home/deps/share/kit/kit-config.cmake", 3],
      ["../given/KitConfig.cmake", 3],
      ["../opt/1.0/include/kit.h", 4],
    ],
    {
      env: { SDKS: `${ws.top}/a:${ws.top}/b` },
      args: ["-DCMAKE_PREFIX_PATH=~/deps", `-DKit_DIR=${ws.top}/given`],
    },
  );
});

test("a file that the configure creates only when it is missing is the user's", async ({ ws }) => {
  ws.write("local.cmake.in", "set(seen small)");
  const text = `if(NOT EXISTS \${CMAKE_SOURCE_DIR}/local.cmake)
  configure_file(local.cmake.in \${CMAKE_SOURCE_DIR}/local.cmake COPYONLY)
endif()
include(local.cmake)`;
  ws.write("CMakeLists.txt", BARE + text);
  const recorded = await (await observed(ws)).recorded();
  ws.write("local.cmake", "set(seen big)");
  const changes = changedFiles(recorded.inputs.files, (await settledDisk(recorded, ws.env)).files);
  expect(changes.map((change) => change.path)).toContain(ws.path("local.cmake"));
});

test("a program counts with its interpreter and the files that it reads", async ({ ws }) => {
  ws.env.PATH = `${ws.top}/early/bin:${ws.env.PATH}`;
  ws.script("../bin/kit-config", "printf 1");
  ws.script("../bin/interpreter", "printf 1");
  ws.write("tools/generate", "#!/usr/bin/env interpreter\n", { executable: true });
  ws.write("data.txt", "1");
  ws.write("copy.sh", 'cat "$1"; date +%N >"$2"');
  await check(
    ws,
    `execute_process(COMMAND \${CMAKE_COMMAND} -E env A=b kit-config OUTPUT_VARIABLE a)
execute_process(COMMAND ./generate WORKING_DIRECTORY \${CMAKE_SOURCE_DIR}/tools OUTPUT_VARIABLE b)
execute_process(COMMAND sh copy.sh data.txt output.txt WORKING_DIRECTORY \${CMAKE_SOURCE_DIR} OUTPUT_VARIABLE c)
set(seen \${a} \${b} \${c})`,
    [
      ["../bin/kit-config=#!/bin/sh\nprintf 2", 1],
      [() => fs.utimesSync(path.join(ws.top, "bin/kit-config"), 1e9, 1e9), null],
      ["../early/bin/kit-config=#!/bin/sh\nprintf 3", 1],
      ["../bin/interpreter=#!/bin/sh\nprintf 2", 2],
      ["data.txt=2", 3],
      ["copy.sh=printf 3; date +%N >$2", 3],
      ["output.txt=anything", null],
    ],
  );
});
