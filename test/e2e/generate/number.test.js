// Build numbers: one for each successful link.

import { expect } from "vitest";
import { HEAD, MAKE, MULTI, NINJA, signal, test } from "../../rig.js";
import { savedForms } from "../../samples.js";
import {
  built,
  FIND,
  HOLD,
  isHeld,
  MODULE,
  moveToSpacedFolder,
  prints,
  testFunctions,
  USE,
  writeAll,
} from "./project.js";

const MAIN = prints("signon", "signon.h");
const SIMPLE = {
  "signon.h": "extern const char *signon;\n",
  "signon.c.in": '#include "signon.h"\nconst char *signon = "@BUILD_NUMBER@";\n',
  "main.c": MAIN,
};

for (const generator of [MAKE, NINJA]) {
  testFunctions(`each link counts, whatever caused it, with ${generator}`, async ({ ws, module }) => {
    moveToSpacedFolder(ws);
    ws.generator = generator;
    const launcher = ws.script("../launcher", `printf x >> "${ws.top}/launches"; exec "$@"`);
    writeAll(ws, {
      "CMakeLists.txt": `${USE}add_subdirectory(sub)\nset_property(TARGET app PROPERTY C_COMPILER_LAUNCHER ${launcher})`,
      "sub/CMakeLists.txt": `add_library(part part.c)
target_include_directories(part PUBLIC include)
add_executable(app main.c)
set(target "the project's")
unstale_build_number(app TEMPLATE signon.c.in)
target_link_libraries(app part)
target_compile_definitions(app PRIVATE "FLAG=\\"a b\\"")`,
      "sub/part.c": "int part;\n",
      "sub/include/mark.h": '#define MARK "m"\n',
      "sub/signon.h": SIMPLE["signon.h"],
      "sub/signon.c.in": `#include "signon.h"\n#include <mark.h>
const char *signon = "@PROJECT_VERSION@-@BUILD_NUMBER@ @target@ " FLAG MARK;\n`,
      "sub/main.c": MAIN,
    });
    const shown = async () => {
      await ws.build(["app"]);
      return ws.output("build/sub/app");
    };
    await ws.configure([module]);
    expect(await shown()).toBe("3.0.0-1 the project's a bm");
    expect(ws.count("launches")).toBe(3);
    ws.write("sub/part.c", "int part = 1;\n");
    expect(await shown()).toContain("-2 ");

    ws.write("sub/main.c", `${MAIN}void missing(void); void f(void) { missing(); }\n`);
    expect((await ws.build([], { check: false })).status).not.toBe(0);
    ws.write("sub/main.c", MAIN);
    expect(await shown()).toContain("-3 ");
    ws.write("sub/include/mark.h", '#define MARK "n"\n');
    expect(await shown()).toBe("3.0.0-4 the project's a bn");
    const linked = ws.mtime("build/sub/app");
    await ws.build();
    expect(ws.mtime("build/sub/app")).toBe(linked);
  });
}

testFunctions(
  "a committed counter does not make the work tree dirty, in C++ with several configurations",
  async ({ ws, module }) => {
    ws.generator = MULTI;
    writeAll(ws, {
      "CMakeLists.txt": `cmake_minimum_required(VERSION 3.20)\nproject(demo CXX)\n${FIND}add_executable(app main.cpp)
unstale_build_number(app TEMPLATE number.cpp.in COUNTER count.txt)\nunstale_version(app)`,
      "number.cpp.in": "int number() { return @BUILD_NUMBER@; }\n",
      "main.cpp": `#include <stdio.h>\n#include "app_version.h"\nint number();
int main() { printf("%d %d", number(), get_git_dirty()); }\n`,
      "count.txt": "\ufeff41\r\n",
    });
    for (const args of [
      ["init", "-q"],
      ["add", "."],
      ["commit", "-qm", "one"],
    ])
      await ws.git(...args);
    await ws.configure([module]);
    await ws.build();
    await ws.build();
    expect([await ws.output(built(ws, "app")), ws.read("count.txt")]).toEqual(["42 0", "42\n"]);
    await ws.build(["-f", "build-Release.ninja"]);
    expect(await ws.output("build/Release/app")).toBe("43 0");

    ws.write("count.txt", "<<<<<<< HEAD\n43\n");
    ws.remove(built(ws, "app"));
    const { status, text } = await ws.build([], { check: false });
    expect(status).not.toBe(0);
    expect(text).toContain("count.txt: this build counter is damaged");
    expect(ws.read("count.txt")).toBe("<<<<<<< HEAD\n43\n");
  },
);

test("a template and a counter work in whatever encoding they were saved", async ({ ws }) => {
  const template = (word) => savedForms(`const char *signon = "${word}; @BUILD_NUMBER@";\n`);
  writeAll(ws, {
    ...SIMPLE,
    "CMakeLists.txt": `${USE}add_executable(app main.c)
unstale_build_number(app TEMPLATE signon.c.in COUNTER count)`,
  });
  await ws.configure([MODULE]);
  const forms = Object.keys(template("")).filter((form) => form.includes("UTF"));
  for (const [index, form] of forms.entries()) {
    ws.write("signon.c.in", template(`é ${form}`)[form]);
    ws.write("count", savedForms(`${index}5\n`)[form]);
    await ws.build();
    expect(await ws.output()).toBe(`é ${form}; ${index * 10 + 6}`);
  }
  const linked = ws.mtime("build/app");
  await ws.configure();
  expect((await ws.build()).text).not.toContain("Configuring");
  expect(ws.mtime("build/app")).toBe(linked);

  ws.write("signon.c.in", template("cut off")["UTF-16"].subarray(0, -1));
  await expect(ws.build()).rejects.toThrow("from UTF-16LE; save the file as UTF-8");
});

testFunctions(
  "no number is given twice: not to links that overlap, nor after a kill",
  async ({ ws, module }) => {
    writeAll(ws, {
      ...SIMPLE,
      "CMakeLists.txt": `${USE}add_executable(app main.c)
if(SLOW)
  add_custom_command(TARGET app POST_BUILD COMMAND sh -c "${HOLD}" WORKING_DIRECTORY \${CMAKE_SOURCE_DIR} VERBATIM)
endif()
unstale_build_number(app TEMPLATE signon.c.in)`,
    });
    await ws.configure([module, "-DSLOW=ON"], { build: "slow" });
    await ws.configure([module]);
    const linkAndHold = async () => {
      ws.remove("slow/app");
      ws.remove("../held");
      ws.write("../hold", "");
      const build = ws.spawn(["make", "-C", "slow"]);
      await isHeld(ws);
      return build;
    };
    const relinked = async () => {
      ws.remove("build/app");
      await ws.build();
      return ws.output();
    };

    const overlapping = await linkAndHold();
    expect(await relinked()).toBe("2");
    ws.remove("../hold");
    expect([(await overlapping.done).status, await ws.output("slow/app")]).toEqual([0, "1"]);

    const killed = await linkAndHold();
    signal(-killed.child.pid, "SIGKILL");
    await killed.done;
    expect([await ws.output("slow/app"), await relinked()]).toEqual(["3", "4"]);

    ws.write(".unstale/counters/app", "");
    await expect(relinked()).rejects.toThrow("this build counter is damaged");
    ws.write(".unstale/counters/app", "9\n");
    expect(await relinked()).toBe("10");
  },
);

testFunctions("a link that failed in one directory leaves its number to another", async ({ ws, module }) => {
  writeAll(ws, {
    ...SIMPLE,
    "CMakeLists.txt": `${USE}add_executable(app main.c)
target_link_libraries(app \${LIBRARY})
unstale_build_number(app TEMPLATE signon.c.in COUNTER count)`,
    count: "6\n",
  });
  ws.generator = NINJA;
  await ws.configure([module, "-DLIBRARY=missing"], { build: "broken" });
  await expect(ws.build([], { build: "broken" })).rejects.toThrow("-lmissing");
  expect(ws.read("count")).toBe("6\n");
  await ws.configure([module]);
  await ws.build();
  expect([await ws.output(), ws.read("count")]).toEqual(["7", "7\n"]);
});

test("a Makefile directory goes on counting from the vendored step to `start` and back", async ({ ws }) => {
  writeAll(ws, {
    ...SIMPLE,
    "CMakeLists.txt": `${HEAD}find_package(Unstale REQUIRED PATHS cmake)
add_executable(app main.c)
unstale_build_number(app TEMPLATE signon.c.in)`,
  });
  await ws.unstale(["vendor", "cmake"]);
  const numbers = [];
  for (const prepare of [() => ws.configure(), () => ws.unstale(["start"]), () => ws.unstale(["detach"])]) {
    await prepare();
    ws.remove("build/app");
    await ws.build();
    numbers.push(await ws.output());
  }
  expect(numbers).toEqual(["1", "2", "3"]);
});

test("start links once more and detach does not, and the count follows a project into its workspace and out", async ({
  ws,
}) => {
  for (const [name, text] of Object.entries(SIMPLE)) ws.write(`project/${name}`, text);
  writeAll(ws, {
    "unstale.toml": "",
    "project/CMakeLists.txt": `${USE}add_executable(app main.c)\nunstale_build_number(app TEMPLATE signon.c.in)`,
  });
  await ws.run(["cmake", "-S", "project", "-B", "build", MODULE]);
  await ws.build();
  for (const [command, last] of [
    ["start", 2],
    ["detach", 3],
  ]) {
    await ws.unstale([command]);
    await ws.build();
    expect(await ws.output()).toBe(`${last}`);
    ws.remove("build/app");
    await ws.build();
    expect(await ws.output()).toBe(`${last + 1}`);
  }
});

test("a reconfigure that changes nothing of the target takes no number", async ({ ws }) => {
  writeAll(ws, {
    ...SIMPLE,
    "CMakeLists.txt": `${USE}set(OTHER "$ENV{OTHER}" CACHE STRING "")
add_executable(app main.c)
unstale_build_number(app TEMPLATE signon.c.in)`,
  });
  await ws.unstale(["start"]);
  await ws.build();
  await ws.build([], { env: { OTHER: "new" } });
  expect([ws.cache().OTHER, await ws.output()]).toEqual(["new", "1"]);
});
