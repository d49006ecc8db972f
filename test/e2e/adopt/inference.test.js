import { describe, expect } from "vitest";
import { HEAD, NEWEST_CMAKE, NINJA, test } from "../../rig.js";
import { adopted, built, writeProject } from "../cmake/project.js";
import { BARE, ledgerOf, optionsAfterStart, writePresets } from "./project.js";

const OUT = (text) => `file(WRITE \${CMAKE_BINARY_DIR}/out "${text}")\n`;

describe("the ledger holds nothing that follows from a choice", () => {
  test("defaults that depend on another option", async ({ ws }) => {
    ws.write(
      "CMakeLists.txt",
      `${BARE}option(FANCY "" OFF)
if(FANCY)
  option(BY_BRANCH "" ON)
  if(NOT CMAKE_BUILD_TYPE)
    set(CMAKE_BUILD_TYPE Debug CACHE STRING "" FORCE)
  endif()
else()
  option(BY_BRANCH "" OFF)
endif()
set(small small)
set(SIZE \${small} CACHE STRING "")
set(FOLDER /opt/\${SIZE} CACHE STRING "")
find_program(TOOL sh)
get_filename_component(near \${TOOL} DIRECTORY)
find_program(PARTNER cat HINTS \${near})
if(EXTRA)
  option(LEFT_OVER "" ON)
endif()
`,
    );
    const [tool] = ["sh", "cat"].map((name) => ws.script(`../kit/${name}`, ""));
    await ws.configure(["-DFANCY=ON", "-DSIZE=big", `-DTOOL=${tool}`, "-DEXTRA=ON"]);
    await ws.configure(["-UEXTRA"]);
    expect(await optionsAfterStart(ws)).toEqual(["FANCY=ON", "SIZE=big", `TOOL=${tool}`]);
  });

  test("a toolchain file that an option picks, and the flags in it", async ({ ws }) => {
    for (const board of ["small", "big"])
      ws.write(`${board}.cmake`, `set(CMAKE_C_FLAGS_INIT -DCPU_${board})\n`);
    const picks =
      'set(BOARD small CACHE STRING "")\nset(CMAKE_TOOLCHAIN_FILE ${CMAKE_SOURCE_DIR}/${BOARD}.cmake CACHE FILEPATH "")\n';
    ws.write(
      "CMakeLists.txt",
      HEAD.replace("project(", () => `${picks}project(`),
    );
    await ws.configure(["-DBOARD=big"], { env: { CFLAGS: "-O1" } });
    expect(await optionsAfterStart(ws)).toEqual(["BOARD=big"]);
    await ws.configure(["-DBOARD=small"]);
    await ws.build();
    expect(ws.cache().CMAKE_C_FLAGS).toBe("-O1 -DCPU_small");
  });

  test("a variable that is set only now, in a project that needs another", async ({ ws }) => {
    const needs = 'if(NOT DEFINED ENV{SDK})\n  message(FATAL_ERROR "set SDK")\nendif()\n';
    ws.write(
      "CMakeLists.txt",
      HEAD.replace("project(", () => `${needs}project(`),
    );
    await ws.configure([], { env: { SDK: "1" } });
    expect(await optionsAfterStart(ws, { env: { SDK: "1", CFLAGS: "-O1" } })).toEqual([]);
  });
});

describe("start keeps what was found in another environment", () => {
  test("a virtual environment, a package and a module of pkg-config", async ({ ws }) => {
    await ws.run(["python3", "-m", "venv", "--without-pip", "../venv"]);
    ws.write("../foo/lib/cmake/Foo/FooConfig.cmake", "");
    ws.write(
      "../bar/lib/pkgconfig/bar.pc",
      `prefix=${ws.path("../bar")}\nlibdir=\${prefix}/lib\nName: bar\nDescription: x\nVersion: 4\n`,
    );
    const finds =
      "find_package(Python3)\nfind_package(Foo)\nfind_package(PkgConfig)\npkg_check_modules(BAR bar)\n";
    ws.write("CMakeLists.txt", BARE + finds + OUT("${Python3_EXECUTABLE} ${Foo_DIR} ${BAR_VERSION}"));
    const env = {
      VIRTUAL_ENV: ws.path("../venv"),
      PATH: `${ws.path("../venv/bin")}:${ws.env.PATH}`,
      CMAKE_PREFIX_PATH: ws.path("../foo"),
      PKG_CONFIG_PATH: ws.path("../bar/lib/pkgconfig"),
    };
    await ws.configure([], { env });
    const before = ws.read("build/out");
    expect(before).toMatch(/venv\/bin\/python.*cmake\/Foo 4$/);
    expect(await optionsAfterStart(ws)).toEqual([]);
    await ws.build();
    expect(ws.read("build/out")).toBe(before);
  });

  test("a cross compiler on PATH, and a header on CPATH", async ({ ws }) => {
    ws.script("../sdk/bin/kit-gcc", 'exec gcc "$@"');
    ws.write("../sdk/include/kit.h", "");
    ws.write("kit.cmake", "set(CMAKE_C_COMPILER kit-gcc)\n");
    const check = "include(CheckIncludeFile)\ncheck_include_file(kit.h HAVE_KIT)\n";
    ws.write("CMakeLists.txt", HEAD + check + OUT("${CMAKE_C_COMPILER} ${HAVE_KIT}"));
    const env = { PATH: `${ws.path("../sdk/bin")}:${ws.env.PATH}`, CPATH: ws.path("../sdk/include") };
    await ws.configure(["--toolchain", "kit.cmake"], { env });
    expect(await optionsAfterStart(ws)).toEqual([`CMAKE_TOOLCHAIN_FILE=${ws.path("kit.cmake")}`]);
    expect(ws.read("build/out")).toBe(`${ws.path("../sdk/bin/kit-gcc")} 1`);
  });

  test("a variable of the project's that reached only the compile command", async ({ ws }) => {
    ws.generator = NINJA;
    await adopted(ws, { env: { FOO: "early" } });
    expect([await built(ws), await built(ws, { FOO: "late" })]).toEqual(["early/OFF", "late/OFF"]);
  });

  test("a value that the project computes where a variable is unset is not frozen", async ({ ws }) => {
    const stamp = `if(DEFINED ENV{STAMP})\n  set(stamp $ENV{STAMP})\nelse()\n  file(READ stamp stamp)\nendif()\n`;
    ws.write("CMakeLists.txt", BARE + stamp + OUT("stamp=${stamp}"));
    ws.write("stamp", "a41");
    await ws.configure();
    ws.write("stamp", "b52");
    await ws.unstale(["start"]);
    expect(ws.read("build/out")).toBe("stamp=b52");
  });
});

describe("start names what it would change", () => {
  async function expectRefusal(ws, message, env = {}, args = []) {
    const before = [ws.read("build/CMakeCache.txt"), ws.mtime("build/Makefile")];
    const { status, stdout, stderr } = await ws.unstale(["start", ...args], { env, check: false });
    expect([status, stderr]).toEqual([1, expect.stringMatching(message)]);
    expect(stdout).not.toContain("Build directory");
    expect([ws.read("build/CMakeCache.txt"), ws.mtime("build/Makefile")]).toEqual(before);
  }

  test("it refuses where a switch of the project's is missing, until the change is accepted", async ({
    ws,
  }) => {
    ws.write(
      "CMakeLists.txt",
      `${BARE}if(DEFINED ENV{TURBO})\n  set(mode fast)\nendif()\n${OUT("mode ${mode}")}`,
    );
    await ws.configure([], { env: { TURBO: "yes" } });
    await expectRefusal(ws, /build\/out would change, and the project reads TURBO.*sync --fresh/);
    expect(ws.read("build/out")).toBe("mode fast");
    await ws.unstale(["sync", "--fresh"]);
    expect(ws.read("build/out")).toBe("mode ");
  });

  test("its advice also works after a `start` with options", async ({ ws }) => {
    ws.write(
      "CMakeLists.txt",
      `${BARE}if(DEFINED ENV{TURBO})\n  set(mode fast)\nendif()\n${OUT("mode ${mode}")}`,
    );
    await ws.configure([], { env: { TURBO: "yes" } });
    await expectRefusal(ws, /sync --fresh.*options were not applied/, {}, ["--", "-Dmode=slow"]);
    await ws.unstale(["sync", "--fresh"]);
    expect(ws.read("build/out")).toBe("mode ");
  });

  test("it refuses in another virtual environment", async ({ ws }) => {
    const inside = (name) => ({ VIRTUAL_ENV: ws.path(name), PATH: `${ws.path(name)}/bin:${ws.env.PATH}` });
    await ws.run(["python3", "-m", "venv", "--without-pip", "../one", "../two"]);
    ws.write("CMakeLists.txt", `${BARE}find_package(Python3 REQUIRED)\n`);
    await ws.configure([], { env: inside("../one") });
    await expectRefusal(
      ws,
      /configured with VIRTUAL_ENV=\S+one, and here VIRTUAL_ENV=\S+two/,
      inside("../two"),
    );
  });

  test("it refuses where a check that passed would fail", async ({ ws }) => {
    const check =
      'include(CheckCSourceRuns)\ncheck_c_source_runs("int main(void) { return system(\\"kit\\") != 0; }" KIT_RUNS)\n';
    ws.write("CMakeLists.txt", HEAD + check);
    ws.script("../sdk/kit", "");
    await ws.configure([], { env: { PATH: `${ws.path("../sdk")}:${ws.env.PATH}` } });
    await expectRefusal(ws, /the check KIT_RUNS passed and would fail/);
  });

  test("it follows a variable that is set now, and says what that changes", async ({ ws }) => {
    writeProject(ws);
    await ws.configure();
    const { stderr } = await ws.unstale(["start"], { env: { CFLAGS: "-O1" } });
    expect(stderr).toContain("unstale: build: a fresh configure here builds with -O1\n");
  });
});

describe("presets", () => {
  const preset = (name, board, more = {}) => ({
    ...{ name, binaryDir: "${sourceDir}/build", environment: { BOARD: board } },
    ...more,
  });

  test.for([
    ["two that differ only in their environment", ["--preset", "big"], "big"],
    ["one that was sent elsewhere with -B", ["--preset", "away", "-B", "build"], "away"],
    ["none, though they build here", ["-B", "build", "-DLEVEL=3"], null],
  ])("the right one is found among %s", async ([, args, expected], { ws }) => {
    ws.write("CMakeLists.txt", `${BARE}set(LEVEL 0 CACHE STRING "")\n${OUT("board $ENV{BOARD}")}`);
    const level = (LEVEL) => ({ cacheVariables: { LEVEL }, installDir: "stage" });
    writePresets(ws, [
      preset("small", "s", level("1")),
      preset("big", "b", level("1")),
      preset("away", "a", { ...level("2"), binaryDir: "${sourceDir}/out" }),
    ]);
    await ws.run(["cmake", ...args]);
    const before = ws.read("build/out");
    await ws.unstale(["start"]);
    expect(ledgerOf(ws)).toEqual({ preset: expected, options: expected ? [] : ["LEVEL=3"] });
    expect(ws.read("build/out")).toBe(before);
  });

  test.for([3, 4])(
    "CMake %i decides whether a comment is allowed, and a broken file loses nothing",
    async (major, { ws }) => {
      if (major === 4) ws.useCMake(NEWEST_CMAKE);
      ws.write("CMakeLists.txt", BARE + OUT("${V} $ENV{BOARD}"));
      ws.write("cmake/arm.cmake", "");
      writePresets(ws, [
        preset("dev", "b", { toolchainFile: "cmake/arm.cmake", cacheVariables: { V: "ON" } }),
      ]);
      await ws.run(["cmake", "--preset", "dev"]);
      await ws.unstale(["start"]);
      const good = ws.read("CMakePresets.json");

      ws.edit("CMakePresets.json", '"version": 3,', '"version": 3, // ours');
      const byCMake = await ws.run(["cmake", "--list-presets"], { check: false });
      expect((await ws.build([], { check: false })).status === 0).toBe(byCMake.status === 0);
      ws.write("CMakePresets.json", good.replace('"version": 3,', '"version": 3'));
      const { status, text } = await ws.build([], { check: false });
      expect([status, text]).toEqual([2, expect.stringContaining("CMakePresets.json:3: not valid JSON")]);
      expect((await ws.status()).buildDirs).toEqual([ws.path("build")]);
      ws.write("CMakePresets.json", good);
      await ws.build();
      expect([ws.read("build/out"), ledgerOf(ws)]).toEqual(["ON b", { preset: "dev", options: [] }]);
    },
  );
});
