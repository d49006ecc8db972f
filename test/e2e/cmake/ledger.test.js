import { describe, expect } from "vitest";
import { MAKE, NINJA, test } from "../../rig.js";
import { adopted, built, expectLikeFresh, GENERATORS, origins, use, writeProject } from "./project.js";

const OPTIONS = `set(TEXT none CACHE STRING "")
set(WHERE "" CACHE PATH "")
option(SCRIPTED "" OFF)
option(EDITED "" OFF)
option(FOLLOWS "" \${USEROPT})
if(USEROPT)
  find_program(SHELL_PROGRAM sh)
endif()
`;
/** Makes the next configure a fresh one. */
const DEEP = { CFLAGS: "-O1" };

describe.for([3, 4])("on CMake %i", (major) => {
  test("adoption finds exactly the options, and leaves the sources alone", async ({ ws }) => {
    use(ws, MAKE, major);
    ws.write("initial.cmake", 'set(SCRIPTED ON CACHE BOOL "")\n');
    writeProject(ws, `${OPTIONS}file(WRITE \${CMAKE_SOURCE_DIR}/written "\${CMAKE_BINARY_DIR}")\n`);
    const options = [
      "-DUSEROPT=ON",
      '-DTEXT=a;b "c" $d',
      "-DCMAKE_BUILD_TYPE=Release",
      "-DWHERE=sub",
      "-Cinitial.cmake",
    ];
    await ws.configure(options);
    ws.edit("build/CMakeCache.txt", "EDITED:BOOL=OFF", "EDITED:BOOL=ON");
    const chosen = ["CMAKE_BUILD_TYPE", "EDITED", "SCRIPTED", "TEXT", "USEROPT", "WHERE"];
    expect(await origins(ws)).toEqual(Object.fromEntries(chosen.map((name) => [name, "user"])));
    expect([ws.read("written"), ws.read("build/PreLoad.cmake"), ws.read(".unstale/env")]).toEqual([
      ws.path("build"),
      null,
      null,
    ]);

    await ws.unstale(["start"]);
    await ws.build([], { env: DEEP });
    await expectLikeFresh(ws, [...options, "-DEDITED=ON"], DEEP);
  });

  test("options given after adoption are kept, by any route", async ({ ws }) => {
    use(ws, NINJA, major);
    await adopted(ws, { options: ["-DTEXT=early"], more: OPTIONS });
    await ws.unstale(["stop"]);
    ws.write("initial.cmake", 'set(SCRIPTED ON CACHE BOOL "" FORCE)\n');
    await ws.run(["cmake", "-D", "USEROPT=ON", "-DWHERE=../sub", "-C", "../initial.cmake", "."], {
      cwd: "build",
    });
    await ws.configure(["-UTEX*"]);
    // With no daemon to look in between, this edit and the configure's own results come as one change.
    ws.edit("build/CMakeCache.txt", "EDITED:BOOL=OFF", "EDITED:BOOL=ON");
    await ws.build([], { env: DEEP });
    await expectLikeFresh(
      ws,
      ["-DUSEROPT=ON", `-DWHERE=${ws.path("sub")}`, "-DSCRIPTED=ON", "-DEDITED=ON"],
      DEEP,
    );
    expect(await origins(ws)).not.toHaveProperty("SHELL_PROGRAM");

    await ws.configure(["--fresh", "-DTEXT=only"]);
    await ws.build();
    await expectLikeFresh(ws, ["-DTEXT=only"]);
  });
});

describe.for(GENERATORS)("%s", (generator) => {
  test("a compiler given by -D loses no option, and says when it hides CC", async ({ ws }) => {
    use(ws, generator);
    await adopted(ws, { options: ["-DUSEROPT=ON"] });
    await ws.unstale(["stop"]);
    const compiler = ws.script("../my-cc", 'exec gcc "$@"');
    await ws.configure([`-DCMAKE_C_COMPILER=${compiler}`]);
    expect(await built(ws, { FOO: "a" })).toBe("a/ON");
    await ws.configure([`-DCMAKE_C_FLAGS=-O2`]);
    const { text } = await ws.build([], { env: { CC: "gcc", CFLAGS: "-O1" } });
    expect(text).toContain("`unstale vars reset CMAKE_C_FLAGS`");
    expect(text).toContain("`unstale vars reset CMAKE_C_COMPILER`");
    expect(ws.cache()).toMatchObject({ CMAKE_C_COMPILER: compiler, CMAKE_C_FLAGS: "-O2" });
  });

  test("what a configure by hand saw is the directory's default, until it is reset", async ({ ws }) => {
    use(ws, generator);
    const compiler = ws.script("../my-cc", 'exec gcc "$@"');
    await adopted(ws, { env: { CC: compiler } });
    await ws.configure([], { env: { FOO: "once" } });
    expect(await built(ws, DEEP)).toBe("once/OFF");
    expect(ws.cache().CMAKE_C_COMPILER).toBe(compiler);
    expect(await built(ws, { FOO: "mine", CC: "/usr/bin/gcc" })).toBe("mine/OFF");
    expect(ws.cache().CMAKE_C_COMPILER).toBe("/usr/bin/gcc");
    await ws.unstale(["vars", "reset", "FOO", "CC"]);
    expect(await built(ws)).toBe("/OFF");
    await expectLikeFresh(ws, []);
  });
});

test("a variable that was set only after the configure by hand is no option", async ({ ws }) => {
  writeProject(ws);
  await ws.configure();
  await ws.unstale(["start"], { env: { CFLAGS: "-O1", CC: "gcc" } });
  await expectLikeFresh(ws, [], { CFLAGS: "-O1", CC: "gcc" });
});

test("adoption gets past a pristine configure that fails", async ({ ws }) => {
  const more = `option(NEEDS_SDK "" ON)
if(NEEDS_SDK)
  find_package(NoSuchSdk REQUIRED)
endif()
option(LATE "" OFF)
string(RANDOM noise)
set(NOISE \${noise} CACHE STRING "" FORCE)
`;
  await adopted(ws, { options: ["-DNEEDS_SDK=OFF", "-DLATE=ON"], more });
  expect(await origins(ws)).toEqual({ NEEDS_SDK: "user", LATE: "user" });
});

test("a directory that cannot be configured in this environment is left working", async ({ ws }) => {
  writeProject(ws, 'if(NOT DEFINED ENV{SDK})\n  message(FATAL_ERROR "set SDK")\nendif()\n');
  await ws.configure(["-DUSEROPT=ON"], { env: { SDK: "1" } });
  const refused = await ws.unstale(["start"], { check: false });
  expect([refused.status, refused.stderr]).toEqual([1, expect.stringMatching(/set SDK.*it is not adopted/s)]);
  expect(await built(ws, { SDK: "1" })).toBe("/ON");
  await ws.unstale(["start"], { env: { SDK: "1" } });
  expect(await built(ws, { SDK: "1", FOO: "a" })).toBe("a/ON");
});

test("an edit in ccmake is kept", async ({ ws }) => {
  await adopted(ws, { more: 'option(AAA "" OFF)\nif(AAA)\n  find_program(SHELL_PROGRAM sh)\nendif()\n' });
  const ccmake = ws.spawn(["script", "-qec", "ccmake build", "/dev/null"], {
    input: null,
    env: { TERM: "vt100" },
  });
  await ws.until(() => ccmake.seen.text.includes("USEROPT"), "ccmake shows the cache");
  ccmake.child.stdin.write("\rc");
  await ws.until(() => ws.cache().SHELL_PROGRAM, "ccmake has configured");
  ccmake.child.stdin.write("q");
  await ccmake.done;
  await ws.build([], { env: DEEP });
  expect(await origins(ws)).toEqual({ AAA: "user", CMAKE_C_FLAGS: "environment" });
});

test("an edited default takes effect, and an ordinary edit repeats no check", async ({ ws }) => {
  await adopted(ws, { options: ["-DTEXT=mine"], more: 'set(TEXT one CACHE STRING "")\n' });
  ws.edit("CMakeLists.txt", 'choice" OFF', 'choice" ON');
  ws.edit("CMakeLists.txt", "TEXT one", "TEXT two");
  expect([await built(ws), ws.cache().TEXT]).toEqual(["/ON", "mine"]);
  ws.edit("CMakeLists.txt", "PRIVATE V", "PRIVATE MORE V");
  await ws.build();
  expect((await ws.status()).jobs.at(-1).changes).toEqual([
    "configured afresh",
    expect.stringMatching(/^checks: \d+ reused, 0 run$/),
  ]);
});

test("a toolchain file is followed, with the variables that it comes to read", async ({ ws }) => {
  ws.write("toolchain.cmake", "set(CMAKE_C_FLAGS_INIT -O1)\n");
  await adopted(ws, { options: ["--toolchain", "toolchain.cmake"] });
  ws.write("toolchain.cmake", "set(CMAKE_C_FLAGS_INIT -O$ENV{LEVEL})\n");
  for (const level of ["2", "3"]) {
    await ws.build([], { env: { LEVEL: level } });
    expect(ws.cache().CMAKE_C_FLAGS).toBe(`-O${level}`);
  }
});

describe("presets", () => {
  const presets = (level) =>
    JSON.stringify({
      version: 3,
      configurePresets: [
        { name: "base", hidden: true, generator: NINJA, environment: { FOO: "$penv{MY_FOO}!" } },
        {
          name: "dev",
          inherits: "base",
          binaryDir: `\${sourceDir}/out/dev`,
          cacheVariables: { SDK: "$env{MY_SDK}", LEVEL: level, USEROPT: true },
        },
      ],
    });

  test.for(["start", "hand"])(
    "one that was given by %s is followed, and an override stays",
    async (route, { ws }) => {
      use(ws, NINJA);
      writeProject(ws);
      ws.write("CMakePresets.json", presets("1"));
      const env = { MY_SDK: "a", MY_FOO: "x" };
      if (route === "hand") await ws.run(["cmake", "--preset", "dev"], { env });
      await ws.unstale(route === "hand" ? ["start"] : ["start", "--preset", "dev"], { env });
      await ws.run(["cmake", "-DUSEROPT=OFF", "out/dev"], { env });
      ws.write("CMakePresets.json", presets("2"));
      await ws.build([], { build: "out/dev", env: { MY_SDK: "b", MY_FOO: "y" } });
      expect(ws.cache("out/dev")).toMatchObject({ SDK: "b", LEVEL: "2" });
      expect(await ws.output("out/dev/app")).toBe("y!/OFF");
    },
  );

  test("an unknown one is refused with the likely name", async ({ ws }) => {
    writeProject(ws);
    ws.write("CMakePresets.json", presets("1"));
    const { status, stderr } = await ws.unstale(["start", "--preset", "dve"], { check: false });
    expect([status, stderr]).toEqual([2, expect.stringContaining('did you mean "dev"?')]);
  });
});
