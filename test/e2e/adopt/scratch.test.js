import fs from "node:fs";
import { describe, expect } from "vitest";
import { NINJA, signal, test } from "../../rig.js";
import { origins } from "../cmake/project.js";
import { BARE, optionsAfterStart } from "./project.js";

/** Each file below the test's folder with its size and date, apart from what unstale itself stores. */
async function listing(ws) {
  const ours = ["home/.cache", "home/.local", "run", "tmp"].flatMap((name) => [
    "-path",
    `${ws.top}/${name}`,
    "-prune",
    "-o",
  ]);
  const find = ["find", ws.top, ...ours, "-type", "d", "-print", "-o", "-printf", "%p %s %T@\\n"];
  return (await ws.run(find)).stdout.split("\n").sort();
}

async function commitAll(ws, folder) {
  for (const args of [
    ["init", "-q"],
    ["add", "."],
    ["commit", "-qm", "x"],
  ])
    await ws.git("-C", folder, ...args);
}

/** `vars` on a directory that is not adopted runs scratch configures alone, with and without the options. */
async function expectHarmless(ws, expected, options) {
  const before = await listing(ws);
  const { stdout } = await ws.unstale(["vars", "--json"], options);
  const listed = JSON.parse(stdout).variables.filter(({ origin }) => origin === "user");
  expect(listed.map(({ name }) => name)).toEqual(expected);
  expect(await listing(ws)).toEqual(before);
}

describe.for(["allowed", "forbidden"])("where user namespaces are %s", (namespaces) => {
  const prepare = (ws) => {
    if (namespaces === "forbidden") ws.script("../bin/unshare", "echo 'Operation not permitted' >&2; exit 1");
    fs.mkdirSync(ws.path("../tmp"));
    ws.env.TMPDIR = ws.path("../tmp");
  };

  test("a scratch configure writes to no neighbour, link, large file or absolute path", async ({ ws }) => {
    prepare(ws);
    ws.generator = NINJA;
    const writes = 'file(WRITE ${CMAKE_CURRENT_SOURCE_DIR}/made.h "${MODE}")\n';
    const byChild =
      'execute_process(COMMAND sh -c "echo ${MODE} >child.h" WORKING_DIRECTORY ${CMAKE_CURRENT_SOURCE_DIR})\n';
    for (const folder of ["common", "linked", "sdk", "ws/node_modules/kit"])
      ws.write(`../${folder}/CMakeLists.txt`, writes + byChild);
    fs.symlinkSync(ws.path("../linked"), ws.path("linked"));
    ws.write(
      "CMakeLists.txt",
      `cmake_minimum_required(VERSION 3.10)\nproject(demo NONE)
set(MODE plain CACHE STRING "")
add_subdirectory(../common common)
add_subdirectory(linked)
add_subdirectory(node_modules/kit)
add_subdirectory($ENV{SDK} sdk)
string(REPEAT \${MODE} 300000 large)
file(WRITE \${CMAKE_SOURCE_DIR}/large.h \${large})
file(WRITE \${CMAKE_SOURCE_DIR}/../beside.h \${MODE})
set(FAR ${ws.path("../far")})
file(WRITE \${FAR}/far.h \${MODE})
if(MODE STREQUAL plain)
  file(WRITE $ENV{HOME}/new/plain.h "")
endif()
export(PACKAGE Demo)
`,
    );
    const env = { SDK: ws.path("../sdk") };
    await ws.configure(["-DMODE=fancy"], { env });
    await expectHarmless(ws, ["MODE"], { env });
    expect(fs.readdirSync(ws.path("../tmp"))).toEqual([]);
  });

  test("what a child writes, replaces or removes by an absolute path is put back", async ({ ws }) => {
    prepare(ws);
    // The temp folder is often on another file system, where no hard link can save a file.
    ws.env.TMPDIR = "/dev/shm";
    ws.script(
      "generate",
      `cd "${ws.top}/far" || exit
echo "$1" >rewritten
sed -i "s/.*/$1/" replaced
ln -sfn "$1" link
echo "$1" >>"${ws.root}/log"
[ "$1" = fancy ] || { rm -r removed; mv moved elsewhere; mkdir -p new/folder; touch new/folder/file; }`,
    );
    for (const name of ["replaced", "removed/file", "moved/file"]) ws.write(`../far/${name}`, "mine\n");
    ws.write(
      "CMakeLists.txt",
      `${BARE}set(MODE plain CACHE STRING "")\nexecute_process(COMMAND sh \${CMAKE_SOURCE_DIR}/generate \${MODE})\n`,
    );
    await ws.configure(["-DMODE=fancy"]);
    const state = async () =>
      (await ws.run(["sh", "-c", "readlink ../far/link; grep -r . ../far log | sort; find ../far | sort"]))
        .stdout;
    const before = await state();
    expect((await ws.unstale(["vars"])).stdout).toContain("MODE");
    expect(await state()).toBe(before);
  });

  test("git in a scratch configure changes neither a repository nor its work trees", async ({ ws }) => {
    prepare(ws);
    ws.write("../lib/README", "");
    await commitAll(ws, "../lib");
    ws.write(
      "CMakeLists.txt",
      `${BARE}option(FANCY "" OFF)
foreach(command "submodule;update;--init" "config;demo.fancy;\${FANCY}" "tag;-f;configured")
  execute_process(COMMAND git \${command} WORKING_DIRECTORY \${CMAKE_SOURCE_DIR} COMMAND_ERROR_IS_FATAL ANY)
endforeach()
execute_process(COMMAND git log -1 --format=%s WORKING_DIRECTORY \${CMAKE_SOURCE_DIR}/lib
  OUTPUT_VARIABLE subject OUTPUT_STRIP_TRAILING_WHITESPACE)
set(SUBJECT "\${subject}" CACHE STRING "")
`,
    );
    await ws.git("config", "--global", "protocol.file.allow", "always");
    await commitAll(ws, ".");
    await ws.git("submodule", "add", "-q", ws.path("../lib"), "lib");
    await commitAll(ws, ".");
    await ws.git("worktree", "add", "-q", "../second");
    for (const root of [ws.root, ws.path("../second")]) {
      ws.root = root;
      await ws.configure(["-DFANCY=ON"]);
      await expectHarmless(ws, ["FANCY"]);
    }
  });

  test("what git ignores is not copied, yet the configure finds what it needs of it", async ({ ws }) => {
    prepare(ws);
    ws.write(".gitignore", "build/\ndata/\nlocal/\ntools/\n*.bin\n");
    for (let index = 0; index < 12; index++) {
      ws.write(`data/${index}`, Buffer.alloc(900_000));
      ws.write(`${index}.bin`, Buffer.alloc(900_000));
    }
    ws.write("data/version", "7");
    ws.write("local/site.cmake", 'set(SITE here CACHE STRING "")\n');
    ws.script("tools/name", "printf kit");
    ws.write(
      "CMakeLists.txt",
      `${BARE}include(local/site.cmake OPTIONAL)
string(TOLOWER DATA folder)
file(READ \${folder}/version version)
execute_process(COMMAND \${CMAKE_SOURCE_DIR}/tools/name OUTPUT_VARIABLE name)
set(KIT "\${name}-\${version}" CACHE STRING "")
option(FANCY "" OFF)
if(CMAKE_BINARY_DIR MATCHES "^(.*/unstale-scratch-[^/]+)/")
  execute_process(COMMAND du -skx \${CMAKE_MATCH_1} COMMAND cut -f1 COMMAND tee -a $ENV{HOME}/.cache/unstale/sizes OUTPUT_QUIET)
endif()
`,
    );
    await commitAll(ws, ".");
    await ws.configure(["-DFANCY=ON"]);
    expect(await optionsAfterStart(ws)).toEqual(["FANCY=ON"]);
    const sizes = ws.read("../home/.cache/unstale/sizes").trim().split("\n").map(Number);
    expect([sizes.length > 0, Math.max(...sizes) < 3000]).toEqual([true, true]);
  });

  test("what a package manager has put into the build directory is found", async ({ ws }) => {
    prepare(ws);
    ws.write(
      "build/kit_toolchain.cmake",
      "list(APPEND CMAKE_PREFIX_PATH ${CMAKE_CURRENT_LIST_DIR} ${CMAKE_BINARY_DIR}/installed)\n",
    );
    ws.write("build/FooConfig.cmake", "");
    ws.write("build/installed/include/bar.h", "");
    ws.write("build/info.cmake", 'set(KIT_VERSION 2 CACHE STRING "")\n');
    const more =
      "include(${CMAKE_BINARY_DIR}/info.cmake)\nfind_package(Foo REQUIRED)\nfind_path(BAR bar.h REQUIRED)\n";
    ws.write("CMakeLists.txt", BARE + more);
    await ws.configure(["-DCMAKE_TOOLCHAIN_FILE=kit_toolchain.cmake"]);
    await expectHarmless(ws, ["CMAKE_TOOLCHAIN_FILE"]);
  });

  test.for([
    ["an in-source build", ".", "."],
    ["sources in a subfolder", "build/cmake", "out"],
    ["sources inside the build directory", "build/cmake", "build"],
  ])("%s gives exactly the options", async ([, source, build], { ws }) => {
    prepare(ws);
    ws.write("VERSION", "3");
    ws.write(`${source}/sub/CMakeLists.txt`, 'set(OUT ${CMAKE_CURRENT_BINARY_DIR}/out CACHE PATH "")\n');
    ws.write(
      `${source}/CMakeLists.txt`,
      `${BARE}file(READ ${source === "." ? "" : "../../"}VERSION version)
set(VERSION \${version} CACHE STRING "")
set(DATA \${CMAKE_SOURCE_DIR}/data CACHE PATH "")
option(FANCY "" OFF)
add_subdirectory(sub)
`,
    );
    await ws.git("init", "-q");
    await ws.run(["cmake", "-S", source, "-B", build, "-DFANCY=ON"]);
    await expectHarmless(ws, ["FANCY"]);
    expect(await optionsAfterStart(ws, { build })).toEqual(["FANCY=ON"]);
    expect(await origins(ws)).toEqual({ FANCY: "user" });
  });
});

test("what a killed scratch configure wrote by an absolute path is put back by the next", async ({ ws }) => {
  ws.script("../bin/unshare", "exit 1");
  fs.mkdirSync(ws.path("../tmp"));
  ws.env.TMPDIR = ws.path("../tmp");
  ws.script("generate", `[ -z "$HOLD" ] || { echo scratch >"${ws.root}/notes"; exec sleep 600; }`);
  ws.write("CMakeLists.txt", `${BARE}execute_process(COMMAND \${CMAKE_SOURCE_DIR}/generate)\n`);
  ws.write("notes", "mine\n");
  await ws.configure();
  const { child, done } = ws.spawn(["unstale", "vars"], { env: { HOLD: "1" } });
  await ws.until(() => ws.read("notes") === "scratch\n", "the scratch configure writes");
  const { stdout } = await ws.run(["ps", "-o", "pgid=", "--ppid", `${child.pid}`]);
  for (const group of [child.pid, ...stdout.trim().split(/\s+/)]) signal(-group, "SIGKILL");
  await done;
  await ws.unstale(["vars"]);
  expect(ws.read("notes")).toBe("mine\n");
});
