// CMake's rerun on the old cache: after a listfile has only got a new date, and by a plain `cmake` with no change.

import { describe, expect } from "vitest";
import { MAKE, MULTI, NINJA, test } from "../../rig.js";
import { backgroundPass, commitAll, messages, seen, started } from "../day/project.js";

/** `${EARLY}` is empty in a fresh configure, and ON in a rerun. */
const USED_TOO_EARLY = 'set(EARLY "${LATE}")\noption(LATE "" ON)\n';

async function configuresBy(ws, work) {
  const before = ws.count("configures");
  await work();
  await ws.build();
  await ws.build();
  return ws.count("configures") - before;
}

describe.for([MAKE, NINJA, MULTI])("%s", (generator) => {
  test.for(["running", "stopped"])(
    "new dates cause no configure with the daemon %s, and an edit still does",
    async (daemon, { ws }) => {
      ws.generator = generator;
      ws.write("config.in", "one\n");
      await started(ws, "[${EARLY}]", { more: `${USED_TOO_EARLY}configure_file(config.in config)` });
      if (daemon === "stopped") await ws.unstale(["stop"]);
      await ws.build();
      const touch = async () => {
        await ws.run(["touch", "CMakeLists.txt", "config.in"]);
        if (daemon === "running") await backgroundPass(ws);
      };
      expect([await configuresBy(ws, touch), await configuresBy(ws, touch)]).toEqual([0, 0]);
      expect(await seen(ws)).toBe("[]");
      expect(await configuresBy(ws, () => ws.write("config.in", "two\n"))).toBe(1);
      expect(ws.read("build/config")).toBe("two\n");
    },
  );
});

test("with no daemon, Ninja's own rerun ends, and the next build undoes it", async ({ ws }) => {
  ws.generator = NINJA;
  await started(ws, "[${EARLY}]", { more: USED_TOO_EARLY });
  await ws.unstale(["stop"]);
  await ws.run(["cmake", "-DCMAKE_BUILD_TYPE=Debug", "build"]);
  await ws.build();
  expect(await seen(ws)).toBe("[]");
  expect(await configuresBy(ws, () => {})).toBe(0);
});

describe.for([MAKE, NINJA])("%s", (generator) => {
  test.for([
    ["a timestamp", "string(TIMESTAMP now)", ""],
    ["the output of date", "execute_process(COMMAND date OUTPUT_VARIABLE now)", ""],
    ["a date that a program reads", "execute_process(COMMAND stat -c %Y ${CMAKE_CURRENT_LIST_FILE})", ""],
    ["FetchContent", "include(FetchContent)", ""],
    ["a version that is not followed", "execute_process(COMMAND git rev-parse HEAD)", "follow_git = false"],
    ["skipping turned off", "", "skip_unchanged = false"],
  ])("with %s, a touch configures afresh", async ([, code, settings], { ws }) => {
    ws.generator = generator;
    ws.write("unstale.toml", settings);
    await commitAll(ws);
    await started(ws, "[${EARLY}]", { more: USED_TOO_EARLY + code });
    await ws.build();
    expect(await configuresBy(ws, () => ws.run(["touch", "CMakeLists.txt"]))).toBe(1);
    expect(await seen(ws)).toBe("[]");
  });

  test("a new date hides no change of an input that the build generates", async ({ ws }) => {
    ws.generator = generator;
    const more = `add_custom_command(OUTPUT made COMMAND cp \${CMAKE_SOURCE_DIR}/word made)
add_custom_target(word DEPENDS made)
if(NOT EXISTS \${CMAKE_BINARY_DIR}/made)
  file(WRITE \${CMAKE_BINARY_DIR}/made old)
endif()
set_property(DIRECTORY APPEND PROPERTY CMAKE_CONFIGURE_DEPENDS \${CMAKE_BINARY_DIR}/made)
file(READ \${CMAKE_BINARY_DIR}/made WORD)`;
    ws.write("word", "new");
    await started(ws, "${WORD}", { more });
    await ws.unstale(["stop"]);
    await ws.build(["word"]);
    await ws.run(["touch", "CMakeLists.txt"]);
    await ws.build();
    expect([ws.read("build/made"), await seen(ws)]).toEqual(["new", "new"]);
  });

  test.for([
    ["a file", 'file(WRITE ${CMAKE_BINARY_DIR}/result "[${EARLY}]")', "result"],
    [
      "a program's output",
      'execute_process(COMMAND sh -c "echo [${EARLY}] > ${CMAKE_BINARY_DIR}/result")',
      "result",
    ],
    ["a command", "add_custom_target(t ALL COMMAND echo [${EARLY}] > result)", "result"],
    ["an install script", "install(FILES CMakeLists.txt DESTINATION [${EARLY}])", "cmake_install.cmake"],
  ])("a plain cmake that changes %s is repeated afresh", async ([, code, file], { ws }) => {
    ws.generator = generator;
    await started(ws, "", { more: USED_TOO_EARLY + code });
    await ws.build();
    await ws.run(["cmake", "build"]);
    await ws.unstale(["sync"]);
    await ws.build();
    expect(ws.read(`build/${file}`)).toContain("[]");
  });

  test("a deleted output of the configure is made again, by a fresh configure", async ({ ws }) => {
    ws.generator = generator;
    ws.write("config.in", "one\n");
    await started(ws, "[${EARLY}]", { more: `${USED_TOO_EARLY}configure_file(config.in config)` });
    await ws.build();
    await ws.build();
    ws.remove("build/config");
    expect([await seen(ws), ws.read("build/config")]).toEqual(["[]", "one\n"]);
  });

  test("a link and a program's output are made again too, as often as a compile needs them", async ({
    ws,
  }) => {
    ws.generator = generator;
    ws.write("main.c", '#include "made.h"\nint main(void) { return V; }\n');
    ws.write("include/empty.h", "");
    const more = `enable_language(C)
file(CREATE_LINK \${CMAKE_SOURCE_DIR}/include \${CMAKE_BINARY_DIR}/link SYMBOLIC)
execute_process(COMMAND sh -c "echo '#define V 0' > made.h" WORKING_DIRECTORY \${CMAKE_BINARY_DIR})
add_executable(app main.c)
target_include_directories(app PRIVATE \${CMAKE_BINARY_DIR})`;
    await started(ws, "", { more });
    await ws.build();
    for (const file of ["link", "made.h", "made.h"])
      expect(await configuresBy(ws, () => ws.remove(`build/${file}`)), file).toBe(1);
    expect(ws.read("build/link/empty.h")).toBe("");
  });

  test("an output that each build removes does not cause a configure in each", async ({ ws }) => {
    ws.generator = generator;
    const more = "file(WRITE ${CMAKE_BINARY_DIR}/staged x)\nadd_custom_target(pack ALL COMMAND rm -f staged)";
    await started(ws, "", { more });
    await configuresBy(ws, () => {});
    expect(await configuresBy(ws, () => {})).toBe(0);
  });

  test("a touch brings back a file that only CMake needs", async ({ ws }) => {
    ws.generator = generator;
    await started(ws, "");
    await ws.build();
    ws.remove("build/cmake_install.cmake");
    expect(await configuresBy(ws, () => ws.run(["touch", "CMakeLists.txt"]))).toBe(1);
    expect(ws.read("build/cmake_install.cmake")).toContain("CMAKE_INSTALL_PREFIX");
  });

  test("a build follows a configure that was killed, whoever had started it", async ({ ws }) => {
    ws.generator = generator;
    // No option or file may differ, or that alone would cause a configure.
    ws.write("unstale.toml", 'ignore_paths = ["kill"]');
    const more = `execute_process(COMMAND sh -c "test -e ${ws.path("kill")} && kill $PPID")`;
    await started(ws, "done", { more });
    await ws.build();
    for (const command of ["cmake build", "unstale sync --fresh"]) {
      ws.write("kill", "");
      expect((await ws.run(command.split(" "), { check: false })).status, command).not.toBe(0);
      ws.remove("kill");
      expect(await seen(ws)).toBe("done");
    }
  });

  test("cleaning causes no configure", async ({ ws }) => {
    ws.generator = generator;
    await started(ws, "", { more: "file(GLOB notes CONFIGURE_DEPENDS *.md)" });
    await ws.build();
    expect(await configuresBy(ws, () => ws.build(["clean"]))).toBe(0);
  });

  test("a plain cmake that changes nothing is not repeated", async ({ ws }) => {
    ws.generator = generator;
    ws.write("main.c", "int main(void) { return 0; }\n");
    ws.write("config.in", "@PROJECT_NAME@\n");
    ws.write(
      "CMakeLists.txt",
      `cmake_minimum_required(VERSION 3.20)
project(demo C)
include(CheckIncludeFile)
check_include_file(stdio.h HAVE_STDIO)
configure_file(config.in config)
add_executable(app main.c)
install(TARGETS app)
`,
    );
    await ws.unstale(["start", "--", "-G", generator]);
    await ws.unstale(["stop"]);
    await ws.build();
    await ws.run(["cmake", "build"]);
    expect(messages(await ws.build())).toEqual([]);
  });
});
