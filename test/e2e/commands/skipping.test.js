// A compile or a link whose inputs have the same content does not run.

import fs from "node:fs";
import { expect } from "vitest";
import { HEAD, MAKE, MULTI, NEWEST_CMAKE, NINJA, PRINT_V, test } from "../../rig.js";
import { APP, countedProject, GENERATORS, recorded, started, workOf } from "./project.js";

const LIBRARIES = `${APP}add_library(static STATIC part.c)
add_library(shared SHARED part.c)
set_target_properties(shared PROPERTIES VERSION 1.2 SOVERSION 1)
target_link_libraries(app static shared)\n`;

async function touch(ws, ...files) {
  await recorded(ws);
  await ws.run(["touch", ...files]);
}

test.for([
  [MAKE, []],
  [NINJA, []],
  [MULTI, []],
  [NINJA, ["-DCMAKE_NINJA_FORCE_RESPONSE_FILE=ON"]],
  [MAKE, [], NEWEST_CMAKE],
  [NINJA, [], NEWEST_CMAKE],
])(
  "%s %j, CMake %s: new dates cost nothing, and later edits still count",
  async ([generator, options, version], { ws }) => {
    if (version) ws.useCMake(version);
    ws.root = ws.path("../with space");
    countedProject(ws, LIBRARIES);
    ws.write("part.c", "int part;\n");
    await started(ws, generator, options);
    const program = generator === MULTI ? "build/Debug/app" : "build/app";
    const archive = () => fs.statSync(ws.path(program.replace("app", "libstatic.a"))).birthtimeMs;
    await touch(ws, "main.c", "v.h", "part.c");
    const [born, dated] = [archive(), ws.mtime("main.c")];
    expect([(await workOf(ws)).work, archive(), ws.mtime("main.c")]).toEqual(["", born, dated]);
    expect((await ws.build()).text).not.toMatch(/Building|Linking/);

    ws.write("v.h", '#define V "old" // a remark\n');
    const { work, text } = await workOf(ws);
    expect([work, text.match(/^unstale: .*/gm)]).toEqual(["c", [expect.stringContaining("skipping each")]]);
    ws.write("v.h", '#define V "new"\n');
    expect([(await workOf(ws)).work, await ws.output(program)]).toEqual(["cl", "new"]);
  },
);

test.for(GENERATORS)(
  "%s: a touch still shows warnings, renews the time and repeats a custom command",
  async (generator, { ws }) => {
    countedProject(
      ws,
      `${HEAD}add_library(all_kinds OBJECT main.c warns.c clock.c made)
add_custom_command(OUTPUT made DEPENDS input COMMAND sh -c "printf x >>${ws.top}/runs; touch made" VERBATIM)\n`,
    );
    ws.write("warns.c", "#warning look here\n");
    ws.write("clock.c", "const char *when = __TIME__;\n");
    ws.write("input", "");
    await started(ws, generator);
    await touch(ws, "main.c", "warns.c", "clock.c", "input");
    const { work, text } = await workOf(ws);
    expect([work, text.includes("look here"), ws.count("runs")]).toEqual(["cc", true, 2]);
  },
);

test.for(GENERATORS)(
  "%s: a header that is changed and restored as soon as the link ends costs nothing",
  async (generator, { ws }) => {
    const script = ws.script("../there-and-back", "cp v.h ../v.h; echo other >v.h; cp ../v.h v.h");
    const target = `add_custom_target(git COMMAND ${script} WORKING_DIRECTORY \${CMAKE_SOURCE_DIR} DEPENDS app)`;
    countedProject(ws, `${APP}${target}\n`);
    await ws.unstale(["start", "--", "-G", generator]);
    ws.generator = generator;
    expect((await workOf(ws, ["git"])).work).toBe("cl");
    expect((await workOf(ws)).work).toBe("");
  },
);

test("a header that appears between two skippable compiles counts for the second", async ({ ws }) => {
  const script = ws.script("../install", `[ ! -f ../v.h ] || cp ../v.h first/v.h`);
  countedProject(
    ws,
    `${APP}add_executable(early main.c)
add_custom_target(header COMMAND ${script} WORKING_DIRECTORY \${CMAKE_SOURCE_DIR} DEPENDS early)
add_dependencies(app header)
include_directories(first .)\n`,
  );
  ws.write("main.c", `#include <v.h>\n${PRINT_V}`);
  ws.write("first/other.h", "");
  await started(ws, MAKE);
  ws.write("../v.h", '#define V "installed"\n');
  await touch(ws, "main.c");
  expect([(await workOf(ws)).work, await ws.output()]).toEqual(["cl", "installed"]);
});

test("make -B, skip_unchanged = false and a stopped daemon all compile", async ({ ws }) => {
  countedProject(ws);
  await started(ws, MAKE);
  expect((await workOf(ws, ["-B"])).work).toBe("cl");
  ws.write("unstale.toml", "skip_unchanged = false\n");
  await touch(ws, "main.c");
  expect((await workOf(ws)).work).toBe("cl");
  ws.remove("unstale.toml");
  await touch(ws, "main.c");
  await ws.unstale(["stop"]);
  expect([(await workOf(ws)).work, (await ws.status()).pid]).toEqual(["cl", null]);
});

test.for(GENERATORS)(
  "%s: nothing is skipped after other flags, or if the object is not the one that was made",
  async (generator, { ws }) => {
    countedProject(ws, `${APP}target_compile_definitions(app PRIVATE V="$ENV{GREETING}")\n`);
    ws.write("main.c", PRINT_V);
    await started(ws, generator);
    const env = { GREETING: "hello" };
    expect([(await workOf(ws, [], { env })).work, await ws.output()]).toEqual(["cl", "hello"]);
    await recorded(ws);
    ws.write("build/CMakeFiles/app.dir/main.c.o", "damaged");
    await ws.run(["touch", "-d", "1 minute ago", "build/CMakeFiles/app.dir/main.c.o"]);
    await touch(ws, "main.c");
    expect([(await workOf(ws, [], { env })).work, await ws.output()]).toEqual(["c", "hello"]);
  },
);

test.for(GENERATORS)(
  "%s: a new checkout beside a restored build directory compiles nothing",
  async (generator, { ws }) => {
    countedProject(ws);
    await started(ws, generator);
    await ws.unstale(["stop"]);
    const script = `tar --format=posix -cf ../cache.tar build && cp main.c v.h CMakeLists.txt .. &&
    rm -r build .unstale ../home/.local main.c v.h CMakeLists.txt && cp ../main.c ../v.h ../CMakeLists.txt . && tar -xf ../cache.tar`;
    await ws.run(["sh", "-c", script]);
    await ws.unstale(["start"]);
    expect((await workOf(ws)).work).not.toContain("c");
  },
);

test("a build starts a daemon that was lost, and then skips", async ({ ws }) => {
  countedProject(ws);
  await started(ws, NINJA);
  const { pid } = await ws.status();
  process.kill(pid, "SIGKILL");
  await ws.until(async () => (await ws.status()).pid === null, "the daemon is gone");
  await touch(ws, "main.c");
  expect((await workOf(ws)).work).toBe("");
  expect((await ws.status()).pid).toEqual(expect.any(Number));
});

test.for(GENERATORS)(
  "%s: an edit of a header counts, though a later command rewrites that header",
  async (generator, { ws }) => {
    countedProject(
      ws,
      `${APP}add_custom_target(format ALL COMMAND sed -i s/x/x/ \${CMAKE_SOURCE_DIR}/v.h DEPENDS app)\n`,
    );
    await started(ws, generator);
    ws.write("v.h", '#define V "new"\n');
    await ws.build();
    expect(await ws.output()).toBe("new");
  },
);

test.for(GENERATORS)(
  "%s: after a failed edit is undone, nothing is compiled and the headers are still followed",
  async (generator, { ws }) => {
    countedProject(ws);
    await started(ws, generator);
    const main = ws.read("main.c");
    ws.write("main.c", "int broken = ;\n");
    expect((await ws.build([], { check: false })).status).not.toBe(0);
    await recorded(ws);
    ws.write("main.c", main);
    expect((await workOf(ws)).work).toBe("");
    ws.write("v.h", '#define V "new"\n');
    expect([(await workOf(ws)).work, await ws.output()]).toEqual(["cl", "new"]);
  },
);
