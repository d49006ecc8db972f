// Changes on disk as a build meets them: the gate, the daemon, the messages and the settings.

import fs from "node:fs";
import { expect } from "vitest";
import { HEAD, MAKE, NINJA, test } from "../../rig.js";
import { installNoTracing } from "../observer/programs.js";
import { BARE } from "./observed.js";
import { build, configuresAfter, passesGate, start } from "./project.js";

const GLOB =
  "file(GLOB_RECURSE parts RELATIVE ${CMAKE_SOURCE_DIR}/parts parts/*.txt)\nlist(JOIN parts + parts)";
const DESCRIBE = (flags) =>
  `execute_process(COMMAND git describe ${flags} WORKING_DIRECTORY \${CMAKE_SOURCE_DIR}
  OUTPUT_VARIABLE tag OUTPUT_STRIP_TRAILING_WHITESPACE)`;

async function commit(ws, tag) {
  await ws.git("commit", "-q", "--allow-empty", "-m", tag);
  await ws.git("tag", tag);
}

test.for([MAKE, NINJA])(
  "%s with no daemon names the path and the line, and then rests",
  async (generator, { ws }) => {
    ws.generator = generator;
    ws.write("parts/a.txt", "");
    await start(ws, GLOB, "${parts}");
    await ws.unstale(["stop"]);
    expect(await configuresAfter(ws, () => fs.mkdirSync(ws.path("parts/new")))).toBe(0);
    expect(await passesGate(ws)).toBe(true);

    ws.write("parts/new/b.txt", "");
    const cause = "parts/new/b.txt appeared (globbed at CMakeLists.txt:3)";
    expect((await ws.unstale(["sync", "--dry-run"], { check: false })).text).toContain(cause);
    expect(await build(ws)).toEqual({ text: expect.stringContaining(cause), seen: "a.txt+new/b.txt" });
    expect((await ws.unstale(["why"])).stdout.replace(/\s+/g, " ")).toContain(cause);
    expect(await configuresAfter(ws, () => {})).toBe(0);
  },
);

test("the daemon configures ahead for a new file, and renews the fast check after a harmless one", async ({
  ws,
}) => {
  ws.write("parts/a.txt", "");
  await start(ws, GLOB, "${parts}");
  const before = ws.read("build/.unstale-gate/expected");
  expect(before).not.toBeNull();
  fs.mkdirSync(ws.path("parts/new"));
  const check = ["sh", "-c", ". build/.unstale-gate/expected"];
  await ws.until(
    async () => (await ws.run(check, { check: false })).status === 0,
    "the fast check holds again",
  );
  ws.write("parts/new/b.txt", "");
  await ws.until(() => ws.read("build/CMakeCache.txt").includes("a.txt+new/b.txt"), "the daemon configures");
});

test("the daemon waits with a configure while an installation is writing", async ({ ws }) => {
  ws.write("../prefix/0.txt", "");
  await start(ws, `file(GLOB parts ${ws.top}/prefix/*.txt)\nlist(LENGTH parts count)`, "${count}");
  const before = ws.count("configures");
  // The installation goes on until the daemon has been seen to wait for it.
  let count = 1;
  await ws.until(async () => {
    ws.write(`../prefix/${count++}.txt`, "");
    return JSON.stringify(await ws.status()).includes("an installation may still be writing files");
  }, "the daemon waits");
  await ws.until(
    () => ws.read("build/CMakeCache.txt").includes(`SEEN:STRING=${count}\n`),
    "the daemon configures",
  );
  expect(ws.count("configures") - before).toBe(1);
});

test("a file that comes or goes while CMake runs is not taken for seen", async ({ ws }) => {
  ws.write("parts/a.txt", "");
  // The configure stops after its glob for as long as ../pause exists, and says that it has.
  const pause = `if(EXISTS ${ws.top}/pause)\nexecute_process(COMMAND sh -c ": >${ws.top}/paused; while [ -e ${ws.top}/pause ]; do sleep 0.01; done")\nendif()`;
  ws.write("unstale.toml", `ignore_paths = ["${ws.top}/pause"]\n`);
  await start(ws, `${GLOB}\n${pause}`, "${parts}$ENV{FOO}");
  await ws.unstale(["stop"]);
  const seenAfter = async (FOO, change) => {
    ws.remove("../paused");
    ws.write("../pause", "");
    const building = build(ws, { FOO });
    await ws.until(() => ws.read("../paused") !== null, "the configure has globbed");
    change();
    ws.remove("../pause");
    return (await building).seen;
  };
  expect(await seenAfter("1", () => ws.write("parts/b.txt", ""))).toBe("a.txt+b.txt1");
  expect(await seenAfter("2", () => ws.remove("parts/a.txt"))).toBe("b.txt2");
});

test.for([MAKE, NINJA])(
  "under %s, what the configure and the build write causes nothing",
  async (generator, { ws }) => {
    ws.generator = generator;
    ws.write("stamp", "");
    await start(
      ws,
      `file(GLOB_RECURSE all *)
file(READ stamp old)
file(WRITE \${CMAKE_SOURCE_DIR}/written.txt "\${old}")
file(TIMESTAMP \${CMAKE_SOURCE_DIR}/written.txt time)
execute_process(COMMAND sh -c "date +%N | tee stamp >by-child.txt" WORKING_DIRECTORY \${CMAKE_SOURCE_DIR})
add_custom_target(generate ALL COMMAND touch \${CMAKE_SOURCE_DIR}/built.txt BYPRODUCTS \${CMAKE_SOURCE_DIR}/built.txt)`,
      "",
    );
    expect(await configuresAfter(ws, () => {})).toBe(0);
    await ws.unstale(["stop"]);
    expect(await configuresAfter(ws, () => ws.write("other/CMakeFiles/id.c", ""))).toBe(0);
    expect(await configuresAfter(ws, () => ws.write("stamp", "edited"))).toBeGreaterThan(0);
    expect(await configuresAfter(ws, () => {})).toBe(0);
  },
);

test("an in-source build does not follow its own products", async ({ ws }) => {
  ws.write(
    "CMakeLists.txt",
    `${HEAD}file(GLOB_RECURSE all *)\nadd_library(kit a.c)\nadd_executable(app a.c)\n`,
  );
  ws.write("a.c", "int main(void) { return 0; }\n");
  await ws.unstale(["start", "."]);
  await ws.build([], { build: "." });
  const { jobs } = await ws.status();
  await ws.build([], { build: "." });
  expect((await ws.status()).jobs).toEqual(jobs);
  expect(jobs).toHaveLength(1);
});

test.for([true, false])("a check follows its header with check_cache = %s", async (isOn, { ws }) => {
  ws.write("unstale.toml", `check_cache = ${isOn}\n`);
  const text = `enable_language(C)
include(CheckSymbolExists)
set(CMAKE_REQUIRED_INCLUDES ${ws.top}/include)
check_symbol_exists(NEW kit/kit.h HAVE_NEW)`;
  ws.write("../include/kit/kit.h", "");
  await start(ws, text, "${HAVE_NEW}");
  await ws.unstale(["stop"]);
  expect(await configuresAfter(ws, () => ws.write("../include/kit/other.h", ""))).toBe(0);
  ws.write("../include/kit/kit.h", "#define NEW 1\n");
  const cause = "include/kit/kit.h changed (checked at CMakeLists.txt:6)";
  expect(await build(ws)).toEqual({ text: expect.stringContaining(cause), seen: "1" });
});

test("ignore_paths keeps a folder out of the comparison and out of the gate", async ({ ws }) => {
  ws.write("unstale.toml", `ignore_paths = ["${ws.top}/mount"]\n`);
  ws.write("../mount/version", "1");
  const text = `find_file(KIT kit.h PATHS ${ws.top}/mount)\nfile(READ ${ws.top}/mount/version version)`;
  await start(ws, text, "${KIT} ${version}");
  await ws.unstale(["stop"]);
  ws.write("../mount/kit.h", "");
  expect(await configuresAfter(ws, () => ws.write("../mount/version", "2"))).toBe(0);
  expect(ws.read("build/.unstale-gate/expected")).not.toContain("/mount");
  ws.write("unstale.toml", "");
  expect((await build(ws)).seen).toBe("/mount/kit.h 2");
});

test("git is followed, unless follow_git is false", async ({ ws }) => {
  await ws.git("init", "-q");
  await commit(ws, "v1");
  ws.write("unstale.toml", "follow_git = false\n");
  await start(ws, `${DESCRIBE("--tags")}\nexecute_process(COMMAND git branch made ERROR_QUIET)`, "${tag}");
  await ws.git("branch", "-D", "made");
  await ws.unstale(["stop"]);
  expect(await configuresAfter(ws, () => commit(ws, "v2"))).toBe(0);

  ws.write("unstale.toml", "");
  expect((await build(ws)).seen).toBe("v2");
  await ws.git("branch", "-D", "made");
  expect(await configuresAfter(ws, () => ws.git("branch", "other"))).toBe(0);
  // A command that writes is not run again to compare.
  expect(await ws.git("branch", "--list", "made")).toBe("");
  expect(await passesGate(ws)).toBe(true);
  await commit(ws, "release/v3");
  const cause = "`git describe --tags` prints something else (run at CMakeLists.txt:3)";
  expect(await build(ws)).toEqual({ text: expect.stringContaining(cause), seen: "release/v3" });
});

test("`git describe --dirty` follows an edit of any tracked file", async ({ ws }) => {
  ws.write("notes.txt", "1");
  await ws.git("init", "-q");
  await ws.git("add", "notes.txt");
  await commit(ws, "v1");
  await start(ws, DESCRIBE("--tags --dirty"), "${tag}");
  expect(await configuresAfter(ws, () => {})).toBe(0);
  ws.write("notes.txt", "22");
  expect((await build(ws)).seen).toBe("v1-dirty");
});

test.for(["build", "."])(
  "with the build directory %s, the user's files inside it are inputs",
  async (folder, { ws }) => {
    const text = "include(${CMAKE_BINARY_DIR}/local.cmake OPTIONAL)\nfile(STRINGS version v)";
    ws.write("src/CMakeLists.txt", `${BARE}${text}\nset(SEEN "\${v}\${local}" CACHE STRING "")\n`);
    ws.write("src/version", "1");
    await ws.run(["cmake", "-S", "src", "-B", folder]);
    await ws.unstale(["start", folder]);
    await ws.unstale(["stop"]);
    for (const [file, content, seen] of [
      ["src/version", "2", "2"],
      [`${folder}/local.cmake`, "set(local x)", "2x"],
    ]) {
      ws.write(file, content);
      await ws.build([], { build: folder });
      expect(ws.cache(folder).SEEN).toBe(seen);
    }
  },
);

test("why and the doctor name a program that cannot be observed", async ({ ws }) => {
  ws.write("../static.c", "int main(void) { return 0; }\n");
  await ws.run(["gcc", "-static", "../static.c", "-o", "../bin/static"]);
  await installNoTracing(ws);
  await start(ws, "execute_process(COMMAND no-tracing static)", "");
  for (const command of ["why", "doctor"]) {
    const { stdout } = await ws.unstale([command], { check: false });
    expect(stdout.replace(/\s+/g, " ")).toContain("bin/static cannot be observed (run at CMakeLists.txt:3)");
  }
});

test("the fast check holds for more paths than one command line does", async ({ ws }) => {
  const folder = `assets/${Array(5).fill("long".repeat(50)).join("/")}`;
  for (let index = 0; index < 2500; index++) ws.write(`${folder}/${index}`, "");
  await start(ws, "file(COPY assets DESTINATION .)", "");
  await ws.unstale(["stop"]);
  const holds = async () =>
    (await ws.run(["sh", "-c", ". build/.unstale-gate/expected"], { check: false })).status === 0;
  expect(await holds()).toBe(true);
  ws.write(`${folder}/2499`, "edited");
  expect(await holds()).toBe(false);
});

test("another HOME brings another user package registry", async ({ ws }) => {
  ws.write("../elsewhere/KitConfig.cmake", "");
  ws.write("../other/.cmake/packages/Kit/entry", `${ws.top}/elsewhere\n`);
  ws.write(
    "CMakeLists.txt",
    "cmake_minimum_required(VERSION 3.20)\nproject(demo NONE)\nfind_package(Kit QUIET)\n",
  );
  await ws.unstale(["start"]);
  await ws.build([], { env: { HOME: ws.path("../other") } });
  expect(ws.cache().Kit_DIR).toBe(ws.path("../elsewhere"));
  await ws.build();
  expect(ws.cache().Kit_DIR).toBe("Kit_DIR-NOTFOUND");
  ws.write("../home/.cmake/packages/Kit/entry", `${ws.top}/elsewhere\n`);
  await ws.build();
  expect(ws.cache().Kit_DIR).toBe(ws.path("../elsewhere"));
});
