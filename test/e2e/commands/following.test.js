// A command runs again when something that it has read is different, whatever the dates and the declarations say.

import fs from "node:fs";
import { expect } from "vitest";
import { HEAD, MAKE, MULTI, NEWEST_CMAKE, NINJA, OLDEST_CMAKE, PRINT_V, signal, test } from "../../rig.js";
import { APP, BARE, countedProject, GENERATORS, recorded, started, workOf, writeOld } from "./project.js";

/** Only `cat` is declared to read anything. The command counts its runs. */
function pipeline(ws) {
  ws.write("words", "a\n");
  ws.write("rules.sed", "s/a/one/\ns/b/two/\n");
  ws.script("stage.sh", `echo "$STAGE"; printf x >>'${ws.top}/runs'`);
  ws.write(
    "CMakeLists.txt",
    `${BARE}set(S \${CMAKE_SOURCE_DIR})
add_custom_command(OUTPUT out COMMAND cat < \${S}/words | sed -f \${S}/rules.sed > out COMMAND \${S}/stage.sh >> out)
add_custom_target(made ALL DEPENDS out)\n`,
  );
}

test.for([
  [MAKE, "with"],
  [NINJA, "with"],
  [MULTI, "with"],
  [MAKE, "without"],
  [NINJA, "without"],
])(
  "%s, %s a daemon: a custom command follows its files and variables",
  async ([generator, daemon], { ws }) => {
    pipeline(ws);
    ws.generator = generator;
    await ws.unstale(["start", "--", "-G", generator]);
    if (daemon === "without") await ws.unstale(["stop"]);
    await ws.build();
    writeOld(ws, "words", "b\n");
    expect((await ws.build()).text.match(/^unstale: .*/gm)).toEqual([
      "unstale: build: remaking out, since words changed",
    ]);
    expect(ws.read("build/out")).toBe("two\n\n");
    expect((await ws.unstale(["why", "build/out"])).stdout).toMatch(
      /last remade because words changed\n {2}read:\n(.*\n)* {4}rules\.sed\n/,
    );

    const env = { STAGE: "live-8f3k" };
    expect((await ws.build([], { env })).text).toContain("since STAGE changed\n");
    expect(ws.read("build/out")).toBe("two\nlive-8f3k\n");
    expect((await ws.run(["grep", "-rl", "live-8f3k", "build", ".unstale"])).stdout).toBe("build/out\n");
    await ws.build([], { env: { ...env, UNRELATED: "1" } });
    expect(ws.count("runs")).toBe(3);
    await ws.build();
    expect(ws.read("build/out")).toBe("two\n\n");
  },
);

test.for([
  [MAKE, OLDEST_CMAKE],
  [NINJA, OLDEST_CMAKE],
  [MAKE, NEWEST_CMAKE],
  [NINJA, NEWEST_CMAKE],
])(
  "%s, CMake %s: a link, its POST_BUILD step and a compile follow what they read",
  async ([generator, version], { ws }) => {
    ws.useCMake(version);
    countedProject(
      ws,
      `${APP}target_include_directories(app PRIVATE board common)
target_link_options(app PRIVATE -T\${CMAKE_SOURCE_DIR}/layout.ld)
add_custom_command(TARGET app POST_BUILD COMMAND cp \${CMAKE_SOURCE_DIR}/notice notice)\n`,
    );
    ws.write(
      "main.c",
      '#include <stdio.h>\n#include <b.h>\nextern char TAG[];\nint main(void) { printf("%s %s", B, TAG); }\n',
    );
    ws.write("board/README", "");
    ws.write("common/b.h", '#define B "common"\n');
    ws.write("layout.ld", "SECTIONS { .tag : { TAG = .; BYTE(0x31) BYTE(0) } } INSERT AFTER .rodata;\n");
    ws.write("notice", "old");
    await started(ws, generator);
    ws.edit("layout.ld", "0x31", "0x32");
    expect([(await workOf(ws)).work, await ws.output()]).toEqual(["l", "common 2"]);
    ws.write("notice", "new");
    expect([(await workOf(ws)).work, ws.read("build/notice")]).toEqual(["l", "new"]);
    ws.write("board/b.h", '#define B "board"\n');
    expect((await ws.build()).text).toContain("since board/b.h appeared");
    expect([await ws.output(), (await workOf(ws)).work]).toEqual(["board 2", ""]);
  },
);

test.for(GENERATORS)(
  "%s: what one command rewrites without declaring it reaches the next in the same build",
  async (generator, { ws }) => {
    countedProject(
      ws,
      `${APP}add_custom_target(version COMMAND \${CMAKE_COMMAND} -E copy_if_different \${CMAKE_SOURCE_DIR}/tag.in tag)
add_dependencies(app version)
add_custom_command(TARGET app POST_BUILD COMMAND cp tag shipped)
add_custom_command(OUTPUT packed DEPENDS app COMMAND sh -c "cat shipped >packed; printf x >>${ws.top}/runs" VERBATIM)
add_custom_target(pack ALL DEPENDS packed)\n`,
    );
    ws.write("tag.in", "1");
    await started(ws, generator);
    expect([(await workOf(ws)).work, ws.count("runs")]).toEqual(["", 1]);
    ws.write("tag.in", "2");
    await ws.build();
    expect(ws.read("build/packed")).toBe("2");
    await recorded(ws);
    expect([(await workOf(ws)).work, ws.count("runs")]).toEqual(["", 2]);
  },
);

test.for(GENERATORS)(
  "%s: what a later command writes does not repeat an earlier one",
  async (generator, { ws }) => {
    ws.write(
      "CMakeLists.txt",
      `${BARE}add_custom_command(OUTPUT first COMMAND sh -c "ls >/dev/null; test -e second; printf x >>${ws.top}/runs; touch first" VERBATIM)
add_custom_command(OUTPUT second DEPENDS first COMMAND touch second)
add_custom_target(made ALL DEPENDS second)\n`,
    );
    await started(ws, generator);
    await ws.build();
    expect(ws.count("runs")).toBe(1);
  },
);

test.for(GENERATORS)(
  "%s: an object is compiled again if its build was killed, or its source saved meanwhile",
  async (generator, { ws }) => {
    const hold = `if [ -e ${ws.top}/hold ]; then gcc "$@"; rm ${ws.top}/hold; read -r line <${ws.top}/fifo; touch CMakeFiles/app.dir/main.c.o; exit; fi`;
    countedProject(ws, APP, hold);
    await ws.run(["mkfifo", "../fifo"]);
    await started(ws, generator);
    const heldBuild = async (value) => {
      ws.write("v.h", `#define V "${value}"\n`);
      ws.write("../hold", "");
      const build = ws.spawn([generator === MAKE ? "make" : "ninja", "-C", "build"]);
      await ws.until(() => ws.read("../hold") === null, "the compiler has written the object");
      return build;
    };

    const saved = await heldBuild("first");
    ws.write("v.h", '#define V "second"\n');
    await fs.promises.writeFile(ws.path("../fifo"), "\n");
    await saved.done;
    await ws.build();
    expect(await ws.output()).toBe("second");

    const killed = await heldBuild("third");
    fs.truncateSync(ws.path("build/CMakeFiles/app.dir/main.c.o"), 100);
    // Ninja gives each command a process group of its own.
    const [run] = fs.readdirSync(ws.path("build/.unstale-gate/logs")).filter((name) => name.endsWith(".run"));
    for (const pid of [killed.child.pid, Number(run.split(".")[1])]) signal(-pid, "SIGKILL");
    await killed.done;
    await ws.build();
    expect(await ws.output()).toBe("third");
  },
);

test.for(GENERATORS)(
  "%s: a second terminal compiles with the variables that the directory keeps",
  async (generator, { ws }) => {
    countedProject(ws);
    fs.mkdirSync(ws.path("../sdk"));
    fs.renameSync(ws.path("v.h"), ws.path("../sdk/v.h"));
    ws.generator = generator;
    const env = { CPATH: ws.path("../sdk") };
    await ws.unstale(["start", "--", "-G", generator], { env });
    await ws.build([], { env });
    expect((await workOf(ws)).work).toBe("");
    ws.write("main.c", `${ws.read("main.c")}int more;\n`);
    expect([(await workOf(ws)).work, await ws.output()]).toEqual(["cl", "old"]);
  },
);

test.for(GENERATORS)(
  "%s: a compile that a server does follows its dependency list, and is never skipped",
  async (generator, { ws }) => {
    const server = `require("net").createServer({ allowHalfOpen: true }, (client) => client.once("data", (line) =>
    require("child_process").exec("gcc " + line, { cwd: "build" }, () => client.end()))).listen("../server")`;
    ws.write(
      "../client.cjs",
      `require("net").connect("${ws.top}/server").end(process.argv.slice(2).join(" ")).resume()`,
    );
    ws.spawn(["node", "-e", server]);
    await ws.until(() => fs.existsSync(ws.path("../server")), "the server listens");
    countedProject(ws, APP, `exec node ${ws.top}/client.cjs "$@"`);
    await started(ws, generator);
    writeOld(ws, "v.h", '#define V "new"\n');
    expect([(await workOf(ws)).work, await ws.output()]).toEqual(["cl", "new"]);
    await recorded(ws);
    expect((await workOf(ws)).work).toBe("");
    await ws.run(["touch", "main.c"]);
    expect((await workOf(ws)).work).toBe("c");
  },
);

test.for(GENERATORS)("%s: external projects follow their local sources", async (generator, { ws }) => {
  ws.write("plain/Makefile", "out: $(VPATH)/in\n\tcp $< $@\n");
  ws.write(
    "inner/CMakeLists.txt",
    `${BARE}add_custom_command(OUTPUT out COMMAND cp \${CMAKE_SOURCE_DIR}/in out)\nadd_custom_target(made ALL DEPENDS out)\n`,
  );
  for (const name of ["plain", "inner"]) ws.write(`${name}/in`, "old");
  ws.write(
    "CMakeLists.txt",
    `${BARE}include(ExternalProject)
ExternalProject_Add(plain SOURCE_DIR \${CMAKE_SOURCE_DIR}/plain BINARY_DIR plain CONFIGURE_COMMAND ""
  BUILD_COMMAND make -f <SOURCE_DIR>/Makefile VPATH=<SOURCE_DIR> INSTALL_COMMAND "")
ExternalProject_Add(inner SOURCE_DIR \${CMAKE_SOURCE_DIR}/inner BINARY_DIR inner INSTALL_COMMAND "")\n`,
  );
  await started(ws, generator);
  expect((await ws.build()).text).not.toMatch(/Performing|unstale/);
  for (const name of ["plain", "inner"]) ws.write(`${name}/in`, "new");
  await ws.build();
  expect(["plain", "inner"].map((name) => ws.read(`build/${name}/out`))).toEqual(["new", "new"]);
  expect((await ws.build()).text).not.toMatch(/Performing|unstale/);
});

test("a task follows the files and variables that it does not declare", async ({ ws }) => {
  ws.script("gen.sh", `printf "%s %s" "$STAGE" "$(cat ../data)" >page; printf x >>../runs`);
  ws.write("../data", "one");
  ws.write("unstale.toml", '[task.page]\nrun = ["./gen.sh"]\ninputs = ["gen.sh"]\noutputs = ["page"]\n');
  ws.write("CMakeLists.txt", BARE);
  await ws.unstale(["start"]);
  await ws.build([], { env: { STAGE: "live" } });
  expect(ws.read("page")).toBe("live one");
  ws.write("../data", "two");
  await ws.build([], { env: { STAGE: "live" } });
  const runs = ws.count("runs");
  await ws.build([], { env: { STAGE: "live" } });
  expect([ws.read("page"), ws.count("runs")]).toEqual(["live two", runs]);
});

test.for(GENERATORS)(
  "%s: the outputs of a rule that is gone are removed, declared or not, unless they are edited",
  async (generator, { ws }) => {
    const rules = `add_custom_command(OUTPUT a b COMMAND sh -c "for f in a b log notes; do echo made >$f; done" VERBATIM)
add_custom_target(made ALL DEPENDS a b)
add_library(shared SHARED main.c)
set_target_properties(shared PROPERTIES VERSION 1.2 SOVERSION 1)\n`;
    ws.write("main.c", `#define V ""\n${PRINT_V}`);
    ws.write("CMakeLists.txt", HEAD + rules);
    await started(ws, generator);
    ws.write("build/notes", "mine");
    ws.write("CMakeLists.txt", HEAD);
    await ws.build();
    const names = fs
      .readdirSync(ws.path("build"))
      .filter((name) => /^(a|b|log|notes|libshared.*)$/.test(name));
    expect(names).toEqual(["notes"]);
  },
);

test("a file that a script moves over an output, as soon as the build ends, is no leftover", async ({
  ws,
}) => {
  const names = ["a", "b", "c", "d", "e", "f"];
  const rules = names.map((name) => `add_custom_command(OUTPUT ${name} COMMAND : > ${name})\n`);
  ws.write("CMakeLists.txt", `${BARE}${rules.join("")}add_custom_target(made DEPENDS ${names.join(" ")})\n`);
  for (const name of names) ws.write(name, "mine");
  ws.generator = NINJA;
  await ws.unstale(["start", "--", "-G", NINJA]);
  await ws.run([
    "sh",
    "-ec",
    `for name in ${names.join(" ")}; do ninja -C build $name; mv $name build; done`,
  ]);
  ws.write("CMakeLists.txt", BARE);
  await ws.build();
  expect(names.map((name) => ws.read(`build/${name}`))).toEqual(names.map(() => "mine"));
});
