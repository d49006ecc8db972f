// The launcher leaves a build as it would be without us.

import fs from "node:fs";
import path from "node:path";
import { expect } from "vitest";
import { HEAD, installCopy, MAKE, MULTI, NINJA, PACKAGE, signal, test } from "../../rig.js";
import { APP, BARE, countedProject, GENERATORS, recorded, started, workOf, writeOld } from "./project.js";

/** v.h is generated, so running its command again gives it a new date. */
function generatedHeader(ws) {
  countedProject(
    ws,
    `${HEAD}add_custom_command(OUTPUT v.h COMMAND cat \${CMAKE_SOURCE_DIR}/v.in > v.h)
add_executable(app main.c other.c v.h)
target_include_directories(app PRIVATE \${CMAKE_BINARY_DIR})\n`,
  );
  fs.renameSync(ws.path("v.h"), ws.path("v.in"));
  ws.write("other.c", '#include "other.h"\n');
  ws.write("other.h", "int other = 1;\n");
}

test.for([[MAKE], [NINJA], [MULTI], [NINJA, "1.13"]])(
  "%s %s: adopting and detaching compile nothing",
  async ([generator, ninja], { ws, skip }) => {
    const tools = path.join(PACKAGE, ".tools", `ninja-${ninja}`, "bin");
    if (ninja && !fs.existsSync(tools)) skip(`Ninja ${ninja} is not installed; scripts/test installs it`);
    if (ninja) ws.env.PATH = `${tools}:${ws.env.PATH}`;
    generatedHeader(ws);
    ws.generator = generator;
    await ws.configure();
    await ws.build();
    await ws.unstale(["start"]);
    expect((await workOf(ws)).work).not.toContain("c");
    await recorded(ws);

    writeOld(ws, "other.h", "int other = 2;\n");
    expect((await workOf(ws)).work).toBe("cl");
    writeOld(ws, "v.in", '#define V "new"\n');
    expect((await workOf(ws)).work).toBe("cl");
    await ws.unstale(["detach"]);
    expect((await workOf(ws)).work).toBe("");
    expect((await ws.run(["grep", "-rl", "unstale", "build"], { check: false })).stdout).not.toMatch(
      /ninja$|Makefile/m,
    );
  },
);

test("an output that was edited before adoption is kept when its command runs for a record", async ({
  ws,
}) => {
  generatedHeader(ws);
  await ws.configure();
  await ws.build();
  ws.write("build/v.h", '#define V "mine"\n');
  await ws.unstale(["start"]);
  const [, place] = /kept in (.*)/.exec((await ws.build()).text);
  expect([await ws.output(), ws.read(`${place}/v.h`)]).toEqual(["old", '#define V "mine"\n']);
});

test.for(GENERATORS)(
  "%s: the project's launchers run, whether global, of a directory or of a target",
  async (generator, { ws }) => {
    const [global, own, cached] = ["global", "own", "cached"].map((name) =>
      ws.script(`../${name}`, `printf x >>${ws.top}/${name}-runs; exec "$@"`),
    );
    countedProject(
      ws,
      `${APP}set_property(GLOBAL PROPERTY RULE_LAUNCH_LINK ${global})
set_property(TARGET app PROPERTY RULE_LAUNCH_COMPILE ${own})\n`,
    );
    await started(ws, generator, [
      `-DCMAKE_C_COMPILER_LAUNCHER=${cached}`,
      "-DCMAKE_EXPORT_COMPILE_COMMANDS=ON",
    ]);
    await ws.run(["touch", "main.c"]);
    expect((await workOf(ws)).work).toBe("");
    expect([ws.count("global-runs"), ws.count("own-runs"), ws.count("cached-runs") > 0]).toEqual([
      1,
      1,
      true,
    ]);
    expect(ws.read("build/compile_commands.json")).not.toContain("unstale");
  },
);

test.for(GENERATORS)(
  "%s: a command gets the variables, the input and the status that it would get without us",
  async (generator, { ws }) => {
    ws.write(
      "CMakeLists.txt",
      `${BARE}add_custom_target(show ALL COMMAND env > seen COMMAND sh -c "exit $FAIL" USES_TERMINAL VERBATIM)
add_custom_target(run COMMAND grep -c observer.so /proc/self/maps > loaded || true)\n`,
    );
    ws.generator = generator;
    const env = { LD_PRELOAD: "", FAIL: "0" };
    const names = () =>
      ws
        .read("build/seen")
        .match(/^(\w+(?==)|LD_PRELOAD.*)/gm)
        .sort();
    await ws.configure();
    await ws.build([], { env });
    const plain = names();
    await ws.unstale(["start"]);
    await ws.build([], { env });
    expect(names()).toEqual(plain);
    expect((await ws.build([], { env: { FAIL: "113" }, check: false })).status).not.toBe(0);
    await ws.build(["run"]);
    expect(ws.read("build/loaded")).toBe("0\n");
  },
);

test("under make, the compiler keeps its terminal, a signal reaches it, and a sub-make shares the jobs", async ({
  ws,
}) => {
  countedProject(
    ws,
    `${APP}add_custom_target(sub ALL COMMAND $(MAKE) -f \${CMAKE_SOURCE_DIR}/sub.mk)\n`,
    `[ ! -e ${ws.top}/hold ] || { echo $$ >${ws.top}/pid; exec sleep 600; }`,
  );
  ws.write("sub.mk", "all:\n\t@echo $(filter --jobserver%,$(MAKEFLAGS)) >flags\n");
  await started(ws, MAKE);
  expect(ws.read("build/flags")).toContain("--jobserver");

  ws.write("main.c", `#warning look here\n${ws.read("main.c")}`);
  const { stdout } = await ws.run(["script", "-qec", "make -s -C build", "/dev/null"], {
    env: { TERM: "xterm" },
  });
  expect(stdout).toContain("\x1b[01;35m");
  expect(stdout).not.toContain("\r\r");

  ws.write("../hold", "");
  ws.write("v.h", '#define V "new"\n');
  const build = ws.spawn(["make", "-C", "build"]);
  await ws.until(() => ws.read("../pid")?.endsWith("\n"), "the compiler runs");
  signal(-build.child.pid, "SIGINT");
  expect((await build.done).signal).toBe("SIGINT");
  expect(fs.existsSync(`/proc/${ws.read("../pid").trim()}`)).toBe(false);
});

test.for(GENERATORS)(
  "%s: a directory builds without the installation, and with a launcher that cannot run",
  async (generator, { ws }) => {
    const copy = installCopy(ws);
    countedProject(ws);
    await started(ws, generator);
    await ws.unstale(["stop"]);
    ws.remove(copy);
    ws.write("v.h", '#define V "new"\n');
    expect([(await workOf(ws)).work, await ws.output()]).toEqual(["cl", "new"]);
    ws.write("build/.unstale-gate/launch", "#!/no/such/loader\n");
    ws.write("v.h", '#define V "newer"\n');
    expect([(await workOf(ws)).work, await ws.output()]).toEqual(["cl", "newer"]);
  },
);

test.for(["", "damaged\n"])(
  "records that hold only %j are worked out again, and lose no change",
  async (text, { ws }) => {
    countedProject(ws);
    await started(ws, NINJA);
    ws.write("build/.unstale-gate/command-records", text);
    ws.write("build/.unstale-gate/input-tests", text);
    writeOld(ws, "v.h", '#define V "new"\n');
    await ws.build();
    expect([await ws.output(), (await workOf(ws)).work]).toEqual(["new", ""]);
  },
);

test("without a daemon, logs do not pile up", async ({ ws }) => {
  ws.write(
    "CMakeLists.txt",
    `${BARE}foreach(n RANGE 299)
  add_custom_command(OUTPUT f\${n} COMMAND : > f\${n})
  list(APPEND all f\${n})
endforeach()
add_custom_target(made ALL DEPENDS \${all})\n`,
  );
  ws.generator = NINJA;
  await ws.unstale(["start", "--", "-G", NINJA]);
  await ws.unstale(["stop"]);
  await ws.build();
  expect(fs.readdirSync(ws.path("build/.unstale-gate/logs")).length).toBeLessThan(512);
  expect((await ws.build()).text).not.toContain("Generating");
});
