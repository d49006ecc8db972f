import { describe, expect } from "vitest";
import { HEAD, MAKE, MULTI, NEWEST_CMAKE, NINJA, OLDEST_CMAKE, test } from "../../rig.js";

const BARE = "cmake_minimum_required(VERSION 3.20)\nproject(demo NONE)\n";
const OUT = 'file(WRITE ${CMAKE_BINARY_DIR}/out "$ENV{MODE}${CMAKE_C_FLAGS}")\n';
const ONE_TIME_STEP = `if(NOT UNPACKED)
  execute_process(COMMAND mkdir \${CMAKE_BINARY_DIR}/vendor COMMAND_ERROR_IS_FATAL ANY)
  set(UNPACKED ON CACHE INTERNAL "")
endif()
`;
/** Scratch configures lack the file, so only the real one fails, and only after it has written. */
const FAILS_IN_PLACE = `if(EXISTS \${CMAKE_BINARY_DIR}/CMakeFiles/fail)
  file(WRITE \${CMAKE_BINARY_DIR}/out "overwritten")
  file(WRITE \${CMAKE_BINARY_DIR}/new/file "")
  message(FATAL_ERROR "it fails in place")
endif()
`;

/** The name, mode, date and content of everything in the directory. */
async function listing(ws, folder = "build") {
  const find = `find ${folder} -name .unstale -prune -o -printf '%p %m %T@ %l\\n' -type f -exec cksum {} + | sort`;
  return (await ws.run(["sh", "-c", find])).stdout;
}

async function mentions(ws) {
  const names = ["*.cmake", "CMakeCache.txt", "*.ninja", "Makefile*"].map((name) => `--include=${name}`);
  return (await ws.run(["grep", "-rli", "unstale", "build", ...names], { check: false })).stdout;
}

describe.for([
  [MAKE, OLDEST_CMAKE],
  [NINJA, null],
  [MULTI, NEWEST_CMAKE],
])("%s, CMake %s", ([generator, cmake]) => {
  async function configured(ws, text) {
    if (cmake) ws.useCMake(cmake);
    ws.generator = generator;
    ws.write("CMakeLists.txt", BARE + OUT + text);
    await ws.configure();
    await ws.build();
  }

  test("a start that fails leaves the directory exactly as it was", async ({ ws }) => {
    await configured(ws, FAILS_IN_PLACE);
    ws.write("build/CMakeFiles/fail", "");
    const before = await listing(ws);
    for (const options of [["--", "-DX=1"], []]) {
      const { status, stderr } = await ws.unstale(["start", ...options], { check: false });
      expect([status, stderr]).toEqual([1, expect.stringMatching(/it fails in place.*it is not adopted/s)]);
      expect(await listing(ws)).toBe(before);
    }
    await ws.build();
  });

  test("detach runs no configure, and succeeds while the project is broken", async ({ ws }) => {
    await configured(ws, 'file(APPEND ${CMAKE_SOURCE_DIR}/../configures "x")\ninclude(CPack)\n');
    await ws.unstale(["start"]);
    await ws.build();
    const before = ws.count("configures");
    await ws.unstale(["detach"]);
    await ws.build();
    expect([ws.count("configures"), await mentions(ws)]).toEqual([before, ""]);

    await ws.unstale(["start"]);
    ws.edit("CMakeLists.txt", "file(APPEND", "broken(APPEND");
    expect((await ws.build([], { check: false })).status).not.toBe(0);
    await ws.unstale(["detach"]);
    expect(await mentions(ws)).toBe("");
    ws.edit("CMakeLists.txt", "broken(APPEND", "file(APPEND");
    await ws.build([], { env: { MODE: "mended" } });
    expect(ws.read("build/out")).toBe("mended");
  });

  test("where only CMake's own rerun works, builds use it and say so", async ({ ws }) => {
    await configured(ws, ONE_TIME_STEP);
    await ws.unstale(["start"]);
    await ws.unstale(["stop"]);
    ws.write("CMakeLists.txt", `${BARE}${ONE_TIME_STEP}${OUT}`);
    const { text } = await ws.build();
    expect(text).toContain("so CMake ran on the old cache");
    expect(text).not.toContain("CMake Error");
    await ws.build([], { env: { MODE: "a" } });
    expect(ws.read("build/out")).toBe("a");
    expect((await ws.build([], { env: { MODE: "a" } })).text).not.toContain("unstale:");
  });
});

test("a rerun follows new flags, and does not hide a compiler that is missing", async ({ ws }) => {
  ws.write("CMakeLists.txt", HEAD + ONE_TIME_STEP + OUT);
  await ws.unstale(["start"]);
  await ws.build([], { env: { CFLAGS: "-O1" } });
  expect(ws.read("build/out")).toBe("-O1");
  const { status, text } = await ws.build([], { env: { CC: "no-such-compiler" }, check: false });
  expect([status, text]).toEqual([2, expect.stringContaining("Could not find compiler")]);
});

test.for([MAKE, NINJA])(
  "%s: a project that works only on its old cache fails every build",
  async (generator, { ws }) => {
    ws.generator = generator;
    const [declares, uses] = [
      'set(KIND gl CACHE STRING "")\n',
      'if(NOT KIND)\n  message(FATAL_ERROR "no kind")\nendif()\n',
    ];
    ws.write("CMakeLists.txt", BARE + declares + uses);
    await ws.unstale(["start", "--", "-G", generator]);
    ws.write("CMakeLists.txt", BARE + uses + declares);
    for (let builds = 0; builds < 2; builds++) {
      const { status, text } = await ws.build([], { check: false });
      expect([status > 0, text]).toEqual([true, expect.stringContaining("no kind")]);
    }
    ws.write("CMakeLists.txt", BARE + declares + uses + OUT);
    await ws.build([], { env: { MODE: "mended" } });
    expect(ws.read("build/out")).toBe("mended");
  },
);

test("a start that fails takes back its options", async ({ ws }) => {
  ws.write("CMakeLists.txt", `${BARE}if(BAD)\n  message(FATAL_ERROR "bad option")\nendif()\n`);
  await ws.unstale(["start", "--", "-DGOOD=1"]);
  expect((await ws.unstale(["start", "--", "-DBAD=1"], { check: false })).status).toBe(1);
  await ws.build();
  expect([ws.cache().GOOD, ws.cache().BAD]).toEqual(["1", undefined]);
});

test("a start that fails does not rewrite a directory that was configured under another path", async ({
  ws,
}) => {
  ws.write("CMakeLists.txt", BARE + OUT);
  await ws.configure();
  await ws.run(["cp", "-a", ".", "../mounted"]);
  ws.root = ws.path("../mounted");
  ws.write("CMakeLists.txt", `${BARE}broken()\n`);
  const before = await listing(ws);
  expect((await ws.unstale(["start", "build"], { check: false })).status).toBe(1);
  expect(await listing(ws)).toBe(before);
});

test.for([".", "build"])("a start that fails in %s keeps what was saved meanwhile", async (build, { ws }) => {
  // The configure waits while the test saves a file, as a user would in an editor.
  const save = `execute_process(COMMAND sh -c ": >${ws.top}/paused; until [ -e ${ws.top}/saved ]; do sleep 0.01; done")`;
  ws.write("CMakeLists.txt", BARE + OUT + FAILS_IN_PLACE.replace("  message", `  ${save}\n  message`));
  ws.write(`${build}/notes`, "old\n");
  await ws.configure([], { build });
  ws.write(`${build}/CMakeFiles/fail`, "");
  const starting = ws.unstale(["start"], { check: false });
  await ws.until(() => ws.read("../paused") !== null, "the configure runs");
  ws.write(`${build}/notes`, "saved\n");
  ws.write(`${build}/new/mine`, "new\n");
  ws.write("../saved", "");
  expect((await starting).status).toBe(1);
  const files = ["notes", "new/mine", "out", "new/file", "PreLoad.cmake"].map((file) =>
    ws.read(`${build}/${file}`),
  );
  expect(files).toEqual(["saved\n", "new\n", "", null, null]);
});
