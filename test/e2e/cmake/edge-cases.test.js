// What projects and their users do less often. These projects have no language, which makes them quick.

import { expect } from "vitest";
import { NEWEST_CMAKE, NINJA, test } from "../../rig.js";
import { origins, use } from "./project.js";

/** A project that writes `shown` into build/seen. `early` stands above project(). */
function write(ws, shown, { early = "", more = "" } = {}) {
  ws.write(
    "CMakeLists.txt",
    `cmake_minimum_required(VERSION 3.20)
${early}
project(demo NONE)
set(CACHED "$ENV{FOO}" CACHE STRING "")
${more}
file(WRITE \${CMAKE_BINARY_DIR}/seen "${shown}")
`,
  );
}

async function adopt(ws, options = []) {
  await ws.configure(options);
  await ws.unstale(["start"]);
}

async function seen(ws, env = {}) {
  await ws.build([], { env });
  return ws.read("build/seen");
}

async function expectIdle(ws, env, argv = ["cmake", "--build", "build"]) {
  expect((await ws.run(argv, { env })).text).not.toMatch(/^unstale:|Configuring/m);
}

test("a project that sets the variables by which project() includes a file keeps the gate", async ({
  ws,
}) => {
  ws.generator = NINJA;
  ws.write("a.cmake", "set(A a)\n");
  ws.write("b.cmake", "set(B b)\n");
  ws.write("early.cmake", 'set(CMAKE_PROJECT_INCLUDE_BEFORE a.cmake CACHE STRING "")\n');
  write(ws, "${A}${B}${CACHED}", { early: "include(early.cmake)\nset(CMAKE_PROJECT_INCLUDE b.cmake)" });
  await adopt(ws);
  expect(await seen(ws, { FOO: "1" })).toBe("ab1");
});

test("sync brings back a manifest that Ninja has deleted", async ({ ws }) => {
  write(ws, "${CACHED}");
  await ws.unstale(["start", "--", "-G", NINJA]);
  ws.remove("build/build.ninja");
  await ws.unstale(["sync"]);
  expect(ws.read("build/build.ninja")).toContain("RERUN_CMAKE");
});

test("make builds a goal that exists only under its environment, and refuses a typo", async ({ ws }) => {
  write(ws, "", { more: "if(CACHED)\n  add_custom_target(new ALL COMMAND touch made)\nendif()" });
  await adopt(ws);
  await ws.run(["cmake", "--build", "build", "--target", "new"], { env: { FOO: "1" } });
  expect(ws.read("build/made")).toBe("");
  const { status, text } = await ws.build(["new"], { check: false });
  expect([status, text]).toEqual([2, expect.stringContaining("No rule to make target 'new'")]);
});

test("listfiles that come by a glob or an optional include are followed", async ({ ws }) => {
  const more = `file(GLOB parts CONFIGURE_DEPENDS *.part)
foreach(part \${parts})
  include(\${part})
endforeach()
include(local.cmake OPTIONAL)`;
  write(ws, "${PART}${LOCAL}", { more });
  await adopt(ws);
  await ws.unstale(["stop"]);
  ws.write("a.part", 'set(PART "$ENV{BAR}" CACHE STRING "")\n');
  expect([await seen(ws, { BAR: "a" }), await seen(ws, { BAR: "b" })]).toEqual(["a", "b"]);
  ws.write("local.cmake", "set(LOCAL l)\n");
  expect(await seen(ws, { BAR: "b" })).toBe("bl");
});

test.for([
  ["before", (child) => `${child}\nfile(READ stamp text)`],
  ["after", (child) => `file(READ stamp text)\n${child}`],
])(
  "ninja comes to rest when a child rewrites a file %s the configure reads it",
  async ([, order], { ws }) => {
    ws.generator = NINJA;
    ws.write("stamp", "");
    write(ws, "${CACHED}", {
      more: order('execute_process(COMMAND sh -c "date +%N >${CMAKE_SOURCE_DIR}/stamp")'),
    });
    await adopt(ws);
    expect(await seen(ws, { FOO: "1" })).toBe("1");
    await expectIdle(ws, { FOO: "1" });
  },
);

test("a preset that extends a variable does so once, also under `cmake --build --preset`", async ({ ws }) => {
  write(ws, "${CACHED}");
  const configurePresets = [{ name: "dev", binaryDir: "build", environment: { FOO: "-g $penv{FOO}" } }];
  const buildPresets = [{ name: "dev", configurePreset: "dev" }];
  ws.write("CMakePresets.json", JSON.stringify({ version: 3, configurePresets, buildPresets }));
  await ws.unstale(["start", "--preset", "dev"]);
  await ws.run(["cmake", "--preset", "dev"]);
  await expectIdle(ws, {}, ["cmake", "--build", "--preset", "dev"]);
  await ws.run(["cmake", "--build", "--preset", "dev"], { env: { FOO: "-O1" } });
  expect(ws.read("build/seen")).toBe("-g -O1");
});

test("a variable that a preset has set since before adoption goes when the preset drops it", async ({
  ws,
}) => {
  write(ws, "$ENV{CFLAGS}");
  const writePreset = (environment) =>
    ws.write(
      "CMakePresets.json",
      JSON.stringify({ version: 3, configurePresets: [{ name: "build", binaryDir: "build", environment }] }),
    );
  writePreset({ CFLAGS: "-DFROM_PRESET" });
  await ws.run(["cmake", "--preset", "build"]);
  expect((await ws.unstale(["start"])).text).not.toContain("keeping");
  expect(ws.read("build/seen")).toBe("-DFROM_PRESET");
  writePreset({});
  await ws.build();
  expect(ws.read("build/seen")).toBe("");
});

test("the daemon hooks Ninja's rerun rule before a configure by hand ends", async ({ ws }) => {
  ws.generator = NINJA;
  write(ws, "${LEVEL}");
  const wait = "until grep -q regenerated CMakeFiles/rules.ninja; do sleep 0.01; done";
  const ninja = ws.script(
    "../ninja",
    `case "$*" in *restat*) rm ${ws.top}/wait 2>/dev/null && (cd ${ws.path("build")}; ${wait});; esac\nexec ninja "$@"`,
  );
  await ws.unstale(["start", "--", "-G", NINJA, `-DCMAKE_MAKE_PROGRAM=${ninja}`]);
  ws.write("../wait", "");
  await ws.configure(["-DLEVEL=2"]);
  const { text } = await ws.build();
  expect([ws.read("build/seen"), text.split("Re-running CMake")[1] ?? ""]).toEqual([
    "2",
    expect.not.stringContaining("Configuring done"),
  ]);
});

test("a preset file that a variable includes is followed, and so is the variable", async ({ ws }) => {
  ws.useCMake(NEWEST_CMAKE);
  write(ws, "${BOARD}");
  const presets = (BOARD) =>
    JSON.stringify({
      version: 7,
      configurePresets: [{ name: "kit", hidden: true, cacheVariables: { BOARD } }],
    });
  for (const kit of ["a", "b"]) ws.write(`../${kit}/kit.json`, presets(kit));
  const configurePresets = [{ name: "dev", inherits: "kit", binaryDir: "build" }];
  ws.write(
    "CMakePresets.json",
    JSON.stringify({ version: 7, include: ["$penv{KIT}/kit.json"], configurePresets }),
  );
  const seenWith = async (kit) => {
    await ws.build([], { env: { KIT: ws.path(`../${kit}`) } });
    return ws.read("build/seen");
  };
  await ws.unstale(["start", "--preset", "dev"], { env: { KIT: ws.path("../a") } });
  await ws.unstale(["stop"]);
  expect([await seenWith("a"), await seenWith("b")]).toEqual(["a", "b"]);
  ws.write("../b/kit.json", presets("edited"));
  expect(await seenWith("b")).toBe("edited");
});

test.for([
  [3, "-Wno-dev"],
  [3, "-Werror=dev -Wno-deprecated"],
  [4, "-Wno-author -Werror=deprecated"],
  [4, "-Wauthor -Wno-policy -Wno-unused-cli"],
])("adoption under CMake %i keeps %s", async ([major, flags], { ws }) => {
  use(ws, NINJA, major);
  write(ws, "x");
  await ws.configure(flags.split(" "));
  const levels = () =>
    Object.entries(ws.cache()).filter(([name]) => /SUPPRESS_DEV|DEPRECATED|DIAGNOSTIC/.test(name));
  const before = levels();
  await ws.unstale(["start"]);
  expect(before).not.toEqual([]);
  expect(levels()).toEqual(before);
});

test("hidden, multi-line and scripted options last, and `rm -rf build/*` drops them", async ({ ws }) => {
  const more = `if(NOT CHECKED)
  set(CHECKED no CACHE INTERNAL "The result of a check")
endif()
set(FLAGS "\${FLAGS} -Wall" CACHE STRING "" FORCE)`;
  write(ws, "${HIDDEN}|${LINES}|${SCRIPTED}|${CHECKED}|${FLAGS}|${CACHED}", { more });
  await ws.configure(["-DHIDDEN:INTERNAL=h", "-DFLAGS=-O3"]);
  await adopt(ws);
  await ws.unstale(["stop"]);
  ws.edit("build/CMakeCache.txt", "CHECKED:INTERNAL=no", "CHECKED:INTERNAL=yes");
  ws.write("../once.cmake", 'set(SCRIPTED s CACHE STRING "")\n');
  await ws.configure(["-DLINES=a\nb", "-C", "../once.cmake"]);
  expect(ws.read("build/seen")).toMatch(/^h\|a\nb\|s\|yes\|/);
  ws.remove("../once.cmake");
  expect(await seen(ws, { FOO: "1" })).toBe("h|a\nb|s|yes|-O3 -Wall|1");

  await ws.run(["sh", "-c", "rm -rf build/*"]);
  await ws.configure(["-DHIDDEN=new"]);
  await ws.unstale(["sync"]);
  expect(await seen(ws, { FOO: "2" })).toBe("new|||no| -Wall|2");
});

test("the policy warnings that only a trace turns on do not fail -Werror=dev", async ({ ws }) => {
  write(ws, "${CACHED}", { more: 'set(TWICE 1)\nset(TWICE 2 CACHE STRING "")' });
  await ws.unstale(["start", "--", "-Werror=dev"]);
  expect(await seen(ws, { FOO: "1" })).toBe("1");
});

test("an entry that the project forces only without the user's option is not taken for one", async ({
  ws,
}) => {
  const more = `option(MINIMAL "" OFF)
option(NO_LDAP "" OFF)
if(NOT MINIMAL)
  set(NO_LDAP ON CACHE BOOL "" FORCE)
endif()`;
  write(ws, "", { more });
  await adopt(ws, ["-DMINIMAL=ON"]);
  expect(await origins(ws)).toEqual({ MINIMAL: "user" });
});

test("an option that changes though nobody set it is named, with the command that keeps it", async ({
  ws,
}) => {
  write(ws, "${FAST}|${FOLLOWS}", {
    more: 'option(FAST "" OFF)\noption(MINE "" OFF)\noption(FOLLOWS "" ${MINE})',
  });
  await adopt(ws, ["-DFAST=OFF"]);
  await ws.build();
  ws.edit("CMakeLists.txt", 'FAST "" OFF', 'FAST "" ON');
  await ws.until(() => ws.read("build/seen") === "ON|OFF", "the daemon works ahead");
  await ws.configure(["-DMINE=ON"]);
  const { text } = await ws.build([], { env: { FOO: "a" } });
  expect(text.match(/^unstale: .*though.*/gm)).toEqual(
    ["FAST", "FOLLOWS"].map(
      (name) =>
        `unstale: build: ${name} changed ("OFF" -> "ON"), though you did not set it; \`cmake -D${name}=OFF build\` keeps the old value`,
    ),
  );
  await ws.run(["cmake", "-DFAST=OFF", "build"]);
  expect([(await ws.build()).text, ws.read("build/seen")]).toEqual([
    expect.not.stringContaining("though"),
    "OFF|ON",
  ]);
});
