// What a day's builds, `status`, `doctor` and `why` tell the user: each thing once, and truly.

import fs from "node:fs";
import { expect } from "vitest";
import { MAKE, NINJA, signal, test } from "../../rig.js";
import { BARE, countedProject, GENERATORS, recorded, started, workOf } from "../commands/project.js";

const COPY = `add_custom_command(OUTPUT out COMMAND sh \${CMAKE_SOURCE_DIR}/copy.sh \${CMAKE_SOURCE_DIR} \${MODE})
add_custom_target(copy ALL DEPENDS out)
`;

/** The build copies the files of parts/ to build/out, though no rule names them. It fails if MODE is ON. */
function copyingProject(ws, more = "") {
  ws.write("copy.sh", '[ "$2" != ON ] && cat "$1"/parts/* >out\n');
  ws.write("parts/a", "one\n");
  ws.write("CMakeLists.txt", BARE + more + COPY);
}

const ours = ({ text }) => text.match(/^unstale: .*/gm) ?? [];
const view = async (ws, ...args) => (await ws.unstale(args, { check: false })).stdout;
const headline = async (ws) => /: (\w+)\n/.exec(await view(ws, "status"))[1];
const idle = (ws) => ws.until(async () => (await ws.status()).state !== "busy", "the daemon is idle");

test("a long configure ends with its cause and its effect, and a short one does not", async ({ ws }) => {
  const more = `set(FRUIT_NAME "$ENV{FRUIT}" CACHE INTERNAL "")
set(FOUND "$ENV{FRUIT}" CACHE STRING "" FORCE)
if(DEFINED ENV{FRUIT})
  foreach(line RANGE 40)
    message(STATUS "looking")
  endforeach()
endif()
if("$ENV{FRUIT}" STREQUAL rotten)
  message(FATAL_ERROR "rotten")
endif()
`;
  ws.write("CMakeLists.txt", BARE + more);
  await ws.unstale(["start"]);
  const said = async (env) => ours(await ws.build([], { env, check: false }));
  const first = "unstale: build: reconfiguring, FRUIT changed";
  expect(await said({ FRUIT: "pear" })).toEqual([
    first,
    "unstale: build: configured because FRUIT changed; the cache differs in FOUND",
  ]);
  expect(await said({ FRUIT: "rotten" })).toEqual([
    first,
    "unstale: build: that configure ran because FRUIT changed",
    "unstale: build: the configure failed, cmake exited with status 1",
  ]);
  expect(await said({})).toEqual([first]);
});

test.for(GENERATORS)(
  "a build under %s says once that it adds or skips commands",
  async (generator, { ws }) => {
    countedProject(ws);
    ws.generator = generator;
    await ws.configure();
    await ws.build();
    await ws.unstale(["start"]);
    expect(ours(await ws.build())).toEqual([
      "unstale: build: remaking app, only this time, to see which files are read",
    ]);
    ws.edit("v.h", "old", "new");
    expect(ours(await ws.build())).toEqual([]);
    await recorded(ws);
    for (let round = 0; round < 2; round++) {
      await ws.run(["touch", "main.c"]);
      const skipping = await workOf(ws);
      expect([skipping.work, ours(skipping)]).toEqual([
        "",
        ["unstale: build: skipping each compile and link whose inputs have not changed"],
      ]);
      expect(ours(await ws.build())).toEqual([]);
    }
  },
);

test.for(GENERATORS)("under %s, a configure's error is told once", async (generator, { ws }) => {
  ws.write("CMakeLists.txt", `${BARE}add_subdirectory(sub)\n`);
  ws.write("sub/CMakeLists.txt", "");
  await started(ws, generator);
  fs.appendFileSync(ws.path("CMakeLists.txt"), "unclosed(\n");
  for (const build of generator === MAKE ? ["build", "build/sub"] : ["build"]) {
    const { status, text } = await ws.build([], { build, check: false });
    expect(text.match(/^CMake Error.*|damaged/gm)).toEqual(["CMake Error at CMakeLists.txt:4:"]);
    expect([status, text.match(/Configuring incomplete/g).length]).toEqual([generator === MAKE ? 2 : 1, 1]);
  }
  ws.edit("CMakeLists.txt", "unclosed(", "");
  await ws.build();
});

test("a configure that fails in a rebase stays a failure for status and the doctor", async ({ ws }) => {
  ws.write("CMakeLists.txt", BARE);
  await ws.git("init", "-q");
  await ws.unstale(["start"]);
  fs.mkdirSync(ws.path(".git/rebase-merge"));
  ws.write("CMakeLists.txt", `${BARE}message(FATAL_ERROR "conflict")\n`);
  await ws.build([], { check: false });
  // A new daemon looks at every rule before it answers.
  await ws.unstale(["stop"]);
  await ws.unstale(["start"], { check: false });
  expect(await headline(ws)).toBe("failed");
  expect(await view(ws, "doctor")).toMatch(/^problem +jobs +build: the configure failed/m);
  ws.write("CMakeLists.txt", BARE);
  await ws.until(async () => (await headline(ws)) === "stale", "the daemon sees the repair");
  await ws.build();
  await idle(ws);
  expect(await headline(ws)).toBe("fresh");
});

test("after Ctrl-C, the next build says that the configure was interrupted", async ({ ws }) => {
  const hold = `if(DEFINED ENV{HOLD})\nfile(TOUCH ${ws.top}/held)\nexecute_process(COMMAND sleep 600)\nendif()\n`;
  ws.write("CMakeLists.txt", BARE + hold);
  await ws.unstale(["start"]);
  await ws.unstale(["stop"]);
  const { child, done } = ws.spawn(["make", "-C", "build"], { env: { HOLD: "1" } });
  await ws.until(() => ws.read("../held") !== null, "the configure begins");
  signal(-child.pid, "SIGINT");
  await done;
  expect(ours(await ws.build())[0]).toBe("unstale: build: reconfiguring, the last configure was interrupted");
});

test("no hint recommends a value with which the configure or the build failed", async ({ ws }) => {
  copyingProject(
    ws,
    'option(MODE "" ON)\noption(TLS "" OFF)\nif(TLS)\nmessage(FATAL_ERROR "no TLS")\nendif()\n',
  );
  await ws.unstale(["start"]);
  await ws.unstale(["stop"]);
  await ws.build([], { check: false });
  expect(await view(ws, "doctor")).toMatch(
    /^note +build +build: the last build could not make out\n[\s\S]*\nunstale works, but the next build may fail/m,
  );
  ws.edit("CMakeLists.txt", 'MODE "" ON', 'MODE "" OFF');
  expect(ours(await ws.build()).filter((line) => line.includes("MODE"))).toEqual([
    'unstale: build: MODE changed ("ON" -> "OFF"), though you did not set it',
  ]);
  expect(await view(ws, "doctor")).toContain("Nothing is wrong.");

  await ws.configure(["-DTLS=ON"], { check: false });
  expect(await view(ws, "doctor")).toMatch(
    /^note +build +build: it has yet to be configured, since option TLS changed[\s\S]*next build may fail/m,
  );
  expect((await ws.unstale(["vars", "reset", "TLS"])).text).not.toContain("TLS=ON");
});

test("status names a stale output, and why gives each path a line", async ({ ws }) => {
  copyingProject(ws);
  for (let index = 10; index < 40; index++) ws.write(`parts/${index}`, "");
  await started(ws, NINJA);
  await idle(ws);
  expect(await headline(ws)).toBe("fresh");
  ws.write("parts/a", "two\n");
  expect(await view(ws, "status")).toMatch(/: stale\n[\s\S]* {2}stale +build: out, since parts\/a changed\n/);
  expect((await ws.status()).stale).toEqual([
    { buildDir: ws.path("build"), reason: "out, since parts/a changed" },
  ]);
  await ws.build();
  await idle(ws);
  expect(await headline(ws)).toBe("fresh");

  ws.write("plain/Makefile", "out:\n\tcat ../parts/* >out\n");
  await ws.unstale(["make", "-C", "plain"]);
  for (const output of ["build/out", "plain/out"]) {
    expect(await view(ws, "why", output)).toMatch(
      / {2}read:\n( {4}\S+\n){20} {4}and \d+ more, which --all lists\n/,
    );
    expect((await view(ws, "why", "--all", output)).match(/^ {4}parts\/\w+$/gm)).toHaveLength(31);
  }
});
