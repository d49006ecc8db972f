import fs from "node:fs";
import { describe, expect } from "vitest";
import { HEAD, test } from "../../rig.js";
import { adopted, built, expectLikeFresh, GENERATORS, use, writeProject } from "./project.js";

const EVERY_WAY = `${HEAD}option(USEROPT "" OFF)
set(CACHED "$ENV{K_CACHED}" CACHE STRING "")
set(FORCED "$ENV{K_FORCED}" CACHE STRING "" FORCE)
find_package(PkgConfig REQUIRED)
pkg_check_modules(PC REQUIRED demo-pc)
find_package(Bar REQUIRED)
find_package(Foo REQUIRED)
find_path(HINTED hinted.h HINTS ENV K_HINT NO_DEFAULT_PATH)
find_program(TOOL demo-tool)
execute_process(COMMAND sh -c "printf %s $K_CHILD" OUTPUT_VARIABLE CHILD)
file(WRITE \${CMAKE_BINARY_DIR}/seen "$ENV{K_PLAIN}|\${CACHED}|\${FORCED}|\${CHILD}|\${PC_VERSION}|\${BAR}|\${FOO}|\
\${HINTED}|\${TOOL}|\${CMAKE_C_COMPILER}|\${CMAKE_C_FLAGS}|\${CMAKE_EXE_LINKER_FLAGS}|\${CMAKE_BUILD_TYPE}|\${USEROPT}")
`;

/** Each variable with its value, and what the project then sees. In the order in which it writes them. */
function sdk(ws, n) {
  const top = ws.path(`../sdk${n}`);
  ws.write(`${top}/pc/demo-pc.pc`, `Name: d\nDescription: d\nVersion: ${n}\n`);
  ws.write(`${top}/bar/lib/cmake/Bar/BarConfig.cmake`, `set(BAR ${n})\n`);
  ws.write(`${top}/foo/lib/cmake/Foo/FooConfig.cmake`, `set(FOO ${n})\n`);
  ws.write(`${top}/hint/hinted.h`, "");
  const tool = ws.script(`${top}/tools/demo-tool`, "");
  const same = (value) => [value, value];
  return {
    ...Object.fromEntries(["K_PLAIN", "K_CACHED", "K_FORCED", "K_CHILD"].map((name) => [name, same(`${n}`)])),
    PKG_CONFIG_PATH: [`${top}/pc`, `${n}`],
    CMAKE_PREFIX_PATH: [`${top}/bar`, `${n}`],
    Foo_ROOT: [`${top}/foo`, `${n}`],
    K_HINT: same(`${top}/hint`),
    PATH: [`${top}/tools:${ws.env.PATH}`, tool],
    CC: same(ws.script(`${top}/cc`, 'exec gcc "$@"')),
    CFLAGS: same(`-DN=${n}`),
    LDFLAGS: same(`-Wl,-O${n}`),
    CMAKE_BUILD_TYPE: same(n === 1 ? "Debug" : "Release"),
  };
}

describe.for(GENERATORS)("%s", (generator) => {
  test("each of the 13 ways to read the environment is followed", async ({ ws }) => {
    use(ws, generator);
    ws.write("CMakeLists.txt", EVERY_WAY);
    ws.write("unstale.toml", '[env]\ntrack = ["K_CH*"]\n');
    const [now, other] = [sdk(ws, 1), sdk(ws, 2)];
    const env = () => Object.fromEntries(Object.entries(now).map(([name, [value]]) => [name, value]));
    await ws.configure(["-DUSEROPT=ON"], { env: env() });
    await ws.unstale(["start"], { env: env() });
    for (const name of Object.keys(other)) {
      now[name] = other[name];
      await ws.build([], { env: env() });
      expect(ws.read("build/seen").split("|"), name).toEqual([
        ...Object.values(now).map(([, seen]) => seen),
        "ON",
      ]);
    }
  });

  test("env files fill what the caller leaves unset, also when CMake regenerates by itself", async ({
    ws,
  }) => {
    use(ws, generator);
    ws.write("unstale.toml", '[env]\nfiles = [".env"]\n');
    ws.write(".env", "FOO=file\n");
    await adopted(ws);
    await ws.unstale(["stop"]);
    expect(await built(ws, { FOO: "" })).toBe("/OFF");
    expect(await built(ws)).toBe("file/OFF");
    ws.write(".env", "FOO=edited\n");
    expect(await built(ws)).toBe("edited/OFF");
    await ws.run(["touch", "CMakeLists.txt"]);
    expect(await built(ws)).toBe("edited/OFF");
  });

  test("objects are recompiled when only the compiler can see the change", async ({ ws }) => {
    use(ws, generator);
    await adopted(ws);
    ws.write("main.c", "#include <stdio.h>\n#include <word.h>\nint main(void) { puts(WORD); return 0; }\n");
    for (const word of ["one", "two"]) ws.write(`../${word}/word.h`, `#define WORD "${word}"\n`);
    for (const word of ["one", "two"]) expect(await built(ws, { CPATH: ws.path(`../${word}`) })).toBe(word);
  });
});

test("a fresh configure redoes checks, and keeps objects that it does not affect", async ({ ws }) => {
  await adopted(ws, { more: "include(CheckIncludeFile)\ncheck_include_file(late.h HAVE_LATE)\n" });
  await ws.build();
  const object = ws.mtime("build/CMakeFiles/app.dir/main.c.o");
  await ws.build([], { env: { LDFLAGS: "-Wl,-O1" } });
  expect(ws.mtime("build/CMakeFiles/app.dir/main.c.o")).toBe(object);

  ws.write("../inc/late.h", "");
  await ws.build([], { env: { CFLAGS: `-I${ws.path("../inc")}` } });
  expect(ws.cache().HAVE_LATE).toBe("1");
  await ws.build();
  await expectLikeFresh(ws, []);
});

test("PATH and ignored variables cause nothing unless they alter what is found", async ({ ws }) => {
  ws.write("unstale.toml", '[env]\nignore = ["CI"]\n');
  await adopted(ws, { more: 'find_program(TOOL demo-tool)\nmessage("$ENV{CI}")\n' });
  const env = { PATH: `${ws.path("../tools")}:${ws.env.PATH}`, CI: "1" };
  const before = ws.count("configures");
  ws.script("../tools/unrelated", "");
  await ws.build([], { env });
  expect(ws.count("configures")).toBe(before);
  const tool = ws.script("../tools/demo-tool", "");
  await ws.build([], { env });
  expect(ws.cache().TOOL).toBe(tool);
});

test("the daemon works ahead from the snapshot, never from its own environment", async ({ ws }) => {
  writeProject(ws, `file(APPEND ${ws.path("../seen")} "[$ENV{FOO}]")\n`);
  await ws.unstale(["start"], { env: { FOO: "start", LATER: "daemon" } });
  ws.snapshot("");
  await ws.until(() => ws.read("../seen").endsWith("[]"), "a configure with FOO unset");

  ws.write(
    "CMakeLists.txt",
    `${ws.read("CMakeLists.txt")}file(APPEND ${ws.path("../later")} "[$ENV{LATER}]")\n`,
  );
  await ws.until(() => ws.read("../later"), "a configure after the edit");
  await ws.build([], { env: { LATER: "build" } });
  expect(ws.read("../later")).toMatch(/^(\[\])+\[build\]$/);
});

test("the daemon follows any number of changes in a row", async ({ ws }) => {
  await adopted(ws, { more: `file(WRITE \${CMAKE_BINARY_DIR}/seen "$ENV{FOO}")\n` });
  for (let n = 0; n < 8; n++) {
    ws.snapshot(`FOO=${n}\n`);
    await ws.until(() => ws.read("build/seen") === `${n}`, `a configure for ${n}`);
  }
});

test("a failed configure is not retried until what it read changes", async ({ ws }) => {
  await adopted(ws);
  ws.write("CMakeLists.txt", `${ws.read("CMakeLists.txt")}include(need.cmake)\n`);
  ws.write("need.cmake", 'if(NOT DEFINED ENV{SDK})\n  message(FATAL_ERROR "set SDK")\nendif()\n');
  await ws.until(async () => (await ws.status()).jobs.at(-1).result === "failed", "the configure fails");
  await ws.until(async () => (await ws.status()).state === "failed", "the daemon rests");
  const before = ws.count("configures");
  await ws.unstale(["stop"]);
  const daemon = ws.spawn(["unstale", "daemon"]);
  await ws.until(
    async () => (await ws.status()).state === "failed" && (await ws.status()).pid,
    "it has looked",
  );
  expect(ws.count("configures")).toBe(before);
  ws.snapshot("SDK=1\n");
  await ws.until(async () => (await ws.status()).state === "fresh", "the variable mends it");
  await ws.unstale(["stop"]);
  await daemon.done;
});

test("a bad snapshot or unstale.toml is reported by line, and the last good one stays", async ({ ws }) => {
  ws.write("unstale.toml", '[env]\nfiles = [".env"]\n');
  ws.write(".env", "FOO=good\n");
  await adopted(ws);
  ws.snapshot('FOO="never closed\n');
  await ws.until(
    async () => /env:2/.test((await ws.status()).problems[0]?.message),
    "the status names the line",
  );
  ws.write("unstale.toml", '[env]\nfils = [".env"]\n');
  const { text } = await ws.build();
  expect(text).toMatch(/unstale\.toml:2: .*"files"/);
  expect(await ws.output()).toBe("good/OFF");
  expect((await ws.unstale(["sync"], { check: false })).status).toBe(2);
});

test("an edit during a configure gives another", async ({ ws }) => {
  await ws.run(["mkfifo", "../release"]);
  const pause = `if(EXISTS ${ws.path("../pause")})
  file(REMOVE ${ws.path("../pause")})
  execute_process(COMMAND cat ${ws.path("../release")})
endif()\n`;
  await adopted(ws, { more: pause });
  ws.write("../pause", "");
  const build = ws.build([], { env: { FOO: "a" } });
  await ws.until(() => ws.read("../pause") === null, "the configure has read the file");
  ws.edit("CMakeLists.txt", 'choice" OFF', 'choice" ON');
  await fs.promises.writeFile(ws.path("../release"), "");
  await build;
  expect(await ws.output()).toBe("a/ON");
});

test("a project that tells a first run by CMakeCache.txt gets one", async ({ ws }) => {
  await adopted(ws, {
    more: `if(NOT EXISTS \${CMAKE_BINARY_DIR}/CMakeCache.txt)\n  set(FIRST yes CACHE STRING "")\nendif()\n`,
  });
  await ws.build([], { env: { CFLAGS: "-O1" } });
  await expectLikeFresh(ws, [], { CFLAGS: "-O1" });
});

test("a secret is stored in the runtime folder alone, yet a change of it is followed", async ({ ws }) => {
  await adopted(ws, {
    more: `string(LENGTH "$ENV{API_TOKEN}" n)\nmessage("$ENV{API_TOKEN} $ENV{BAR}")\nfile(WRITE \${CMAKE_BINARY_DIR}/n \${n})\n`,
  });
  await ws.unstale(["stop"]);
  for (const token of ["first-marker", "the-second-marker"]) {
    const { text } = await ws.build([], {
      env: { API_TOKEN: token, BAR: `${"x".repeat(60)}${token}`, OTHER: "untracked-marker" },
    });
    expect(text).toContain("API_TOKEN changed");
    expect(text).not.toContain("marker");
    expect(ws.read("build/n")).toBe(`${token.length}`);
  }
  await ws.unstale(["vars"]);
  const holders = ["grep", "-rlF", "--", "-marker", ws.top];
  expect((await ws.run(holders, { check: false })).stdout).toBe("");
  await ws.unstale(["sync"], { env: { API_TOKEN: "synced-marker", OTHER: "untracked-marker" } });
  expect((await ws.run(holders)).stdout).toMatch(/^[^\n]*\/run\/unstale-\w+\/secrets\n$/);
  expect((await ws.run(["grep", "-rl", "untracked-marker", ws.top], { check: false })).stdout).toBe("");
});

test.for(GENERATORS)("%s: the compiler behind a wrapper is followed", async (generator, { ws }) => {
  use(ws, generator);
  const wrapper = ws.script("../wrapper", 'exec real-cc $WRAPPER_FLAGS "$@"');
  const install = (name, word) => ws.script(`../${name}/real-cc`, `exec gcc -DWORD='"${word}"' "$@"`);
  const module = (name) => ({ CC: wrapper, PATH: `${ws.path(`../${name}`)}:${ws.env.PATH}` });
  for (const name of ["one", "two"]) install(name, name);
  writeProject(ws);
  ws.write(
    "main.c",
    '#include <stdio.h>\nint main(void) { printf(WORD\n#ifdef LOUD\n"!"\n#endif\n); return 0; }\n',
  );
  ws.write("unstale.toml", '[env]\ntrack = ["WRAPPER_FLAGS"]\n');
  await ws.unstale(["start", "--", "-G", generator], { env: module("one") });
  expect([await built(ws, module("one")), await built(ws, module("two"))]).toEqual(["one", "two"]);
  expect(await built(ws, { ...module("two"), WRAPPER_FLAGS: "-DLOUD" })).toBe("two!");

  const env = { ...module("two"), WRAPPER_FLAGS: "-DLOUD" };
  const { text } = await ws.build([], { env: { ...env, PATH: `${ws.path("../nothing")}:${env.PATH}` } });
  expect(text).not.toMatch(/Building|reconfiguring/);
});
