import { expect } from "vitest";
import { HEAD, MAKE, NEWEST_CMAKE, NINJA, PRINT_V, test } from "../../rig.js";
import { BARE } from "../commands/project.js";
import { useShims } from "./project.js";

async function switchTo(ws, generator, args = [], options = {}) {
  ws.generator = generator;
  return await ws.configure(args, options);
}

test.for(["the system's CMake", NEWEST_CMAKE])(
  "with %s, another generator keeps the options",
  async (cmake, { ws }) => {
    if (cmake === NEWEST_CMAKE) ws.useCMake(cmake);
    ws.write("CMakeLists.txt", `${HEAD}set(WORD none CACHE STRING "")\nadd_subdirectory(sub)\n`);
    ws.write(
      "sub/CMakeLists.txt",
      'add_executable(app main.c)\ntarget_compile_definitions(app PRIVATE V="${WORD}")\n',
    );
    ws.write("sub/main.c", PRINT_V);
    useShims(ws);
    await ws.unstale(["start", "--", "-DWORD=mine", "-DCMAKE_MAKE_PROGRAM=/usr/bin/make"]);
    const built = async () => {
      await ws.build();
      return await ws.output("build/sub/app");
    };
    const present = () =>
      ["Makefile", "sub/Makefile", "build.ninja"].filter((name) => ws.read(`build/${name}`) !== null);
    expect(await built()).toBe("mine");

    expect((await switchTo(ws, NINJA, ["-DCMAKE_MAKE_PROGRAM=/missing"], { check: false })).status).toBe(1);
    ws.generator = MAKE;
    expect([await built(), ws.cache().CMAKE_GENERATOR]).toEqual(["mine", MAKE]);

    await switchTo(ws, NINJA);
    expect([await built(), present()]).toEqual(["mine", ["build.ninja"]]);
    await ws.configure(["-DWORD=other"]);
    expect(await built()).toBe("other");
    await switchTo(ws, MAKE, ["-DWORD=mine"]);
    expect([await built(), present()]).toEqual(["mine", ["Makefile", "sub/Makefile"]]);
  },
);

test("outside a workspace the options are not known, so CMake refuses as usual", async ({ ws }) => {
  ws.write("CMakeLists.txt", BARE);
  useShims(ws);
  await ws.configure();
  expect((await switchTo(ws, NINJA, [], { check: false })).stderr).toContain("Does not match the generator");
});

test("dependencies follow a preset's new generator, and edits in them are kept", async ({ ws }) => {
  const pack = async (word) => {
    ws.write(
      "../dep/CMakeLists.txt",
      `${BARE}file(WRITE \${CMAKE_BINARY_DIR}/seen "${word} \${CMAKE_GENERATOR}")\n`,
    );
    await ws.run(["tar", "cf", "dep.tar", "-C", "..", "dep"]);
  };
  await pack("one");
  ws.write(
    "CMakeLists.txt",
    `${BARE}include(ExternalProject)
include(FetchContent)
ExternalProject_Add(outer URL \${CMAKE_SOURCE_DIR}/dep.tar BINARY_DIR outer INSTALL_COMMAND "")
FetchContent_Declare(inner URL \${CMAKE_SOURCE_DIR}/dep.tar)
FetchContent_MakeAvailable(inner)
`,
  );
  const usePreset = async (generator, ...args) => {
    const configurePresets = [{ name: "dev", generator, binaryDir: "build" }];
    ws.write("CMakePresets.json", JSON.stringify({ version: 2, configurePresets }));
    ws.generator = generator;
    await ws.run([...args, "--preset=dev"]);
    await ws.build();
  };
  useShims(ws);
  await usePreset(MAKE, "unstale", "start");
  ws.write("build/outer-prefix/src/outer/notes", "mine");
  await usePreset(NINJA, "cmake", "-DMINE=1");
  expect([ws.read("build/outer/seen"), ws.read("build/unstale-kept/outer-1/notes")]).toEqual([
    "one Ninja",
    "mine",
  ]);
  await pack("two");
  await ws.build();
  expect(ws.read("build/seen")).toBe("two Ninja");
  await usePreset(MAKE, "cmake");
  expect([ws.read("build/outer/seen"), ws.cache().MINE]).toEqual([`two ${MAKE}`, "1"]);
});
