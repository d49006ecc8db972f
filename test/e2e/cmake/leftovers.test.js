// What a configure or a build no longer writes is removed, and nothing else is.

import fs from "node:fs";
import { expect } from "vitest";
import { HEAD, NINJA, PRINT_V, test } from "../../rig.js";
import { GENERATORS } from "./project.js";

const BARE = `cmake_minimum_required(VERSION 3.20)\nproject(demo NONE)\nset(B \${CMAKE_BINARY_DIR})\n`;

function ruleFor(name) {
  return `add_custom_command(OUTPUT ${name} COMMAND echo built > ${name})\nadd_custom_target(make_${name} ALL DEPENDS ${name})\n`;
}

async function started(ws, text, head = BARE) {
  ws.write("CMakeLists.txt", head + text);
  await ws.unstale(["start", "--", "-G", ws.generator]);
  await ws.build();
}

function present(ws, names) {
  return names.filter((name) => fs.existsSync(ws.path(`build/${name}`)));
}

test.for(GENERATORS)(
  "%s: only unchanged files of ours go, and a dry run names them",
  async (generator, { ws }) => {
    ws.generator = generator;
    const names = [
      "built",
      "built-edited",
      "written",
      "written-edited",
      "once",
      "child",
      "unbuilt",
      "../outside",
    ];
    await started(
      ws,
      `option(EXTRA "" ON)
if(EXTRA)
  ${ruleFor("built")}${ruleFor("built-edited")}
  add_custom_target(other COMMAND touch unbuilt BYPRODUCTS unbuilt)
  foreach(name written written-edited ../outside)
    file(WRITE \${B}/\${name} text)
  endforeach()
  execute_process(COMMAND touch \${B}/child)
endif()
if(NOT EXISTS \${B}/stamp)
  file(WRITE \${B}/once text)
  file(WRITE \${B}/stamp "")
endif()
`,
    );
    await ws.unstale(["stop"]);
    for (const name of ["built-edited", "written-edited", "unbuilt"]) ws.write(`build/${name}`, "mine");
    await ws.build();
    await ws.configure(["-DEXTRA=OFF"]);
    expect((await ws.unstale(["sync", "--dry-run"])).stdout).toContain(
      "build: would remove 1 leftover: built\n",
    );
    expect(present(ws, names)).toEqual(names);
    const { text } = await ws.build();
    expect(text).toContain(
      "build: removed 3 leftovers: built, child, written; those that it did not see being made are",
    );
    const [, kept] = /kept in (.*)/.exec(text);
    expect(fs.readdirSync(kept)).toEqual(["child"]);
    expect(present(ws, names)).toEqual(names.filter((name) => !["built", "child", "written"].includes(name)));
    expect((await ws.build()).text).not.toContain("removed");
  },
);

test.for([
  // What a script of the configure does, its next version, and the files that are there after each.
  ["echo > a; echo > b", "echo > a", "a b", "a"],
  ["cp $0 a; cp $0 b", "cp $0 a", "a b", "a"],
  ["mkdir -p dir; echo > dir/a", "", "dir/a", ""],
  ["cmp -s $0 a || cp $0 a", "", "a", ""],
  ["[ -f stamp ] || { echo > a; touch stamp; }", "", "a stamp", ""],
  // The folder stays, and would keep the script from writing the file if it came back.
  ["[ -d dir ] || { mkdir dir; echo > dir/a; }", "", "dir/a", "dir/a"],
])("the files of `%s` stay until the script becomes `%s`", async ([script, later, before, after], { ws }) => {
  const names = ["a", "b", "dir/a", "stamp"];
  ws.write("gen.sh", script);
  await started(
    ws,
    'set(mode "$ENV{MODE}")\nexecute_process(COMMAND sh ${CMAKE_SOURCE_DIR}/gen.sh WORKING_DIRECTORY ${B})\n',
  );
  for (const MODE of ["1", "2"])
    expect((await ws.build([], { env: { MODE } })).text).not.toContain("leftover");
  expect(present(ws, names).join(" ")).toBe(before);
  ws.write("gen.sh", later);
  await ws.build();
  expect(present(ws, names).join(" ")).toBe(after);
});

test("a step that a script has skipped is not repeated, and its files stay with a stamp that was edited", async ({
  ws,
}) => {
  ws.write("gen.sh", "[ -f stamp ] || { date +%N > b; touch stamp; }");
  await started(
    ws,
    'set(mode "$ENV{MODE}")\nexecute_process(COMMAND sh ${CMAKE_SOURCE_DIR}/gen.sh WORKING_DIRECTORY ${B})\n',
  );
  const first = ws.read("build/b");
  await ws.build([], { env: { MODE: "1" } });
  ws.write("build/stamp", "mine");
  ws.write("gen.sh", "");
  await ws.build();
  expect([ws.read("build/b"), ws.read("build/stamp")]).toEqual([first, "mine"]);
});

test.for(["file(REMOVE ${B}/t.in)", ""])(
  "a template that the configure makes with `%s file(APPEND)` keeps no later file from going",
  async (remove, { ws }) => {
    const padding = "foreach(i RANGE 200)\n  set(unused ${i})\nendforeach()\n";
    const template = `${remove}\nfile(APPEND \${B}/t.in line)\n${padding}configure_file(\${B}/t.in t)\n`;
    await started(ws, `${template}file(WRITE \${B}/later text)\n`);
    ws.write("CMakeLists.txt", BARE + template);
    await ws.build();
    expect([ws.read("build/t"), ws.read("build/later")]).toEqual(["line\n", null]);
  },
);

test("a file that the project tests and always writes alike keeps no later file from going", async ({
  ws,
}) => {
  const always =
    'if(EXISTS ${B}/t)\n  file(REMOVE ${B}/t)\nendif()\nfile(APPEND ${B}/t line)\nset(mode "$ENV{MODE}")\n';
  await started(ws, `${always}file(WRITE \${B}/later text)\n`);
  await ws.build([], { env: { MODE: "1" } });
  ws.write("CMakeLists.txt", BARE + always);
  await ws.build();
  expect([ws.read("build/t"), ws.read("build/later")]).toEqual(["line", null]);
});

test("a leftover misleads no test, and a failed configure puts it back", async ({ ws }) => {
  const always = `file(APPEND \${B}/list "entry\\n")\nfile(WRITE \${B}/same text)\n`;
  await started(ws, `${always}file(WRITE \${B}/old text)\n`);
  await ws.unstale(["stop"]);
  const dates = () => ["list", "same"].map((name) => fs.statSync(ws.path(`build/${name}`)).mtime.getTime());
  const before = dates();
  const testing = `${BARE}${always}if(EXISTS \${B}/old)\n  set(SEEN yes)\nendif()\nfile(WRITE \${B}/answer "[\${SEEN}]")\n`;
  ws.write("CMakeLists.txt", testing);
  await ws.build();
  expect([ws.read("build/answer"), ws.read("build/list"), present(ws, ["old"])]).toEqual([
    "[]",
    "entry\n",
    [],
  ]);
  expect(dates()).toEqual(before);

  ws.write("CMakeLists.txt", `${BARE}${always}if(EXISTS \${B}/answer)\nendif()\nmessage(FATAL_ERROR no)\n`);
  expect((await ws.build([], { check: false })).status).not.toBe(0);
  expect([ws.read("build/answer"), ws.read("build/list")]).toEqual(["[]", "entry\n"]);
});

test.for([
  ["looks for the cache", "if(EXISTS ${B}/CMakeCache.txt)\nendif()\n"],
  ["looks for a wrapper of checks", "if(COMMAND _try_compile)\nendif()\n"],
])("a configure that is repeated since the project %s appends once", async ([, cause], { ws }) => {
  const appending = (name) => `file(APPEND \${B}/${name} entry)\n`;
  ws.write("other.cmake", cause);
  await started(ws, appending("old"));
  await ws.unstale(["stop"]);
  const counting = `file(APPEND ${ws.path("../runs")} x)\n`;
  ws.write(
    "CMakeLists.txt",
    `${BARE}${counting}include(other.cmake)\n${appending("old")}${appending("new")}`,
  );
  await ws.build();
  expect(["../runs", "build/old", "build/new"].map((name) => ws.read(name))).toEqual([
    "xx",
    "entry",
    "entry",
  ]);
});

test("a file that a killed configure had set aside comes back", async ({ ws }) => {
  await started(ws, `file(APPEND \${B}/list entry)\n`);
  await ws.unstale(["stop"]);
  ws.write("CMakeLists.txt", `${BARE}execute_process(COMMAND sh -c "touch \${B}/waiting; exec sleep 100")\n`);
  const sync = ws.spawn(["unstale", "sync"]);
  await ws.until(() => present(ws, ["waiting"]).length > 0, "the configure");
  expect(present(ws, ["list"])).toEqual([]);
  sync.child.kill("SIGKILL");
  ws.write("CMakeLists.txt", `${BARE}message(FATAL_ERROR no)\n`);
  await ws.unstale(["sync"], { check: false });
  expect(ws.read("build/list")).toBe("entry");
});

test("what only a killed configure wrote is gone, unless the user has written it since", async ({ ws }) => {
  await started(ws, "");
  await ws.unstale(["stop"]);
  const pause = `execute_process(COMMAND sh -c "touch ${ws.top}/waiting; exec sleep 100")\n`;
  ws.write("CMakeLists.txt", `${BARE}file(WRITE \${B}/extra x)\nfile(WRITE \${B}/edited x)\n${pause}`);
  const sync = ws.spawn(["unstale", "sync"]);
  await ws.until(() => ws.read("../waiting") !== null, "the configure");
  sync.child.kill("SIGKILL");
  const killedMs = Date.now();
  await ws.until(() => Date.now() > killedMs + 1100, "the configure cannot be writing any more");
  ws.write("build/edited", "mine");
  ws.write("CMakeLists.txt", BARE);
  const [, kept] = /its files are kept in (.*)/.exec((await ws.build()).text);
  expect([ws.read("build/extra"), ws.read("build/edited"), ws.read(`${kept}/extra`)]).toEqual([
    null,
    "mine",
    "x",
  ]);
});

test("a file that is saved while the configure runs is not taken for the configure's", async ({ ws }) => {
  // Otherwise the signal would be an input that changed, and a second configure would write the file again.
  ws.write("unstale.toml", `ignore_paths = ["${ws.top}/saved"]\n`);
  await started(ws, "");
  await ws.unstale(["stop"]);
  const wait = `sleep 0.2; touch ${ws.top}/waiting; until [ -e ${ws.top}/saved ]; do sleep 0.01; done`;
  ws.write(
    "CMakeLists.txt",
    `${BARE}file(WRITE \${B}/notes x)\nexecute_process(COMMAND sh -c "${wait}; echo late" OUTPUT_FILE \${B}/slow)\n`,
  );
  const building = ws.build();
  await ws.until(() => ws.read("../waiting") !== null, "the configure");
  ws.write("build/notes", "mine");
  ws.write("../saved", "");
  await building;
  ws.write("CMakeLists.txt", BARE);
  await ws.build();
  expect([ws.read("build/notes"), ws.read("build/slow")]).toEqual(["mine", null]);
});

test("adoption keeps the date of a file that is written again with the same content", async ({ ws }) => {
  ws.write("CMakeLists.txt", `${BARE}file(WRITE \${B}/same text)\n`);
  await ws.configure();
  const microseconds = () => ws.mtime("build/same") / 1000n;
  const before = microseconds();
  await ws.unstale(["start"]);
  expect(microseconds()).toBe(before);
});

test("adoption compiles nothing in a directory that was configured again after its build", async ({ ws }) => {
  ws.write("config.h.in", '#define V "1"\n');
  ws.write("main.c", `#include "build/config.h"\n${PRINT_V}`);
  ws.write("CMakeLists.txt", `${HEAD}configure_file(config.h.in config.h)\nadd_executable(app main.c)\n`);
  await ws.configure();
  await ws.build();
  await ws.configure();
  await ws.unstale(["start"]);
  expect((await ws.build()).text).not.toContain("Building C");
});

test("a configure that is repeated for an edited file raises a counter once, and skips no step", async ({
  ws,
}) => {
  const raise = `file(READ counter n)\nmath(EXPR n "\${n} + 1")\nfile(WRITE counter \${n})\n`;
  const stamped = (n) =>
    `if(NOT EXISTS \${B}/stamp-${n})\n  file(WRITE \${B}/version ${n})\n  file(TOUCH \${B}/stamp-${n})\nendif()\n`;
  ws.write("counter", "40");
  ws.write("CMakeLists.txt", BARE + raise + stamped(1));
  await ws.configure();
  await ws.unstale(["start"]);
  await ws.unstale(["stop"]);
  ws.write("counter", "100");
  ws.write("CMakeLists.txt", BARE + raise + stamped(2));
  await ws.unstale(["sync"]);
  expect([ws.read("counter"), ws.read("build/version")]).toEqual(["101", "2"]);
});

test("a damaged record of written files is worked out again", async ({ ws }) => {
  await started(ws, `file(APPEND \${B}/list one)\nfile(WRITE \${B}/old text)\n`);
  await ws.unstale(["stop"]);
  ws.write("build/.unstale-gate/written", "");
  ws.write("CMakeLists.txt", `${BARE}file(APPEND \${B}/list two)\n`);
  await ws.build();
  expect([ws.read("build/list"), ws.read("build/old")]).toEqual(["two", null]);
});

test("with no daemon, Ninja ends after a plain cmake, and a file is appended to once", async ({ ws }) => {
  ws.generator = NINJA;
  await started(ws, `file(APPEND ${ws.top}/runs x)\nfile(APPEND \${B}/list entry)\n`);
  await ws.unstale(["stop"]);
  ws.write("../runs", "");
  await ws.configure();
  expect((await ws.build()).text).not.toContain("kept in");
  expect(ws.count("runs")).toBeLessThanOrEqual(3);
  expect(ws.read("build/list")).toBe("entry");
});

test.for(GENERATORS)(
  "%s: a file that only a first configure writes keeps its edits",
  async (generator, { ws }) => {
    ws.generator = generator;
    const project = `${BARE}file(APPEND \${B}/list entry)
if(NOT SEEDED)
  configure_file(local.in \${CMAKE_SOURCE_DIR}/local.cmake COPYONLY)
  execute_process(COMMAND cp \${CMAKE_SOURCE_DIR}/local.in \${B}/copied)
  set(SEEDED ON CACHE INTERNAL "")
endif()
include(local.cmake)
file(WRITE \${B}/answer "\${VALUE} $ENV{MODE}")
file(WRITE \${CMAKE_SOURCE_DIR}/always.h generated)
`;
    ws.write("local.in", "set(VALUE default)");
    ws.write("CMakeLists.txt", project);
    await ws.configure();
    for (const name of ["local.cmake", "build/copied", "always.h"]) ws.write(name, "set(VALUE mine)");
    await ws.unstale(["start"]);
    await ws.unstale(["stop"]);
    await ws.build([], { env: { MODE: "a" } });
    const files = ["local.cmake", "build/copied", "always.h", "build/answer"];
    expect(files.map((name) => ws.read(name))).toEqual([
      "set(VALUE mine)",
      "set(VALUE mine)",
      "generated",
      "mine a",
    ]);
    const { stdout } = await ws.run(["grep", "-rl", "VALUE mine", "../home/.local/state/unstale/kept"]);
    expect(stdout).toMatch(/\/always\.h\n$/);

    ws.write("CMakeLists.txt", `${project}message(FATAL_ERROR no)\n`);
    await ws.build([], { check: false });
    expect(ws.read("local.cmake")).toBe("set(VALUE mine)");
    ws.write("CMakeLists.txt", project);
    await ws.build([], { env: { MODE: "b" } });
    expect([ws.read("local.cmake"), ws.read("build/answer")]).toEqual(["set(VALUE mine)", "mine b"]);
  },
);

test("an in-source build keeps a shipped file that a rule has rewritten, and a renamed template", async ({
  ws,
}) => {
  const build = () => ws.build([], { build: "." });
  ws.write("shipped", "shipped");
  ws.write("notes.in", "by hand");
  ws.write("CMakeLists.txt", BARE);
  await ws.configure([], { build: "." });
  await ws.unstale(["start", "."]);
  const rule = "add_custom_target(again ALL COMMAND echo built > shipped BYPRODUCTS shipped)\n";
  ws.write("CMakeLists.txt", `${BARE}${rule}configure_file(notes.in notes)\n`);
  await build();
  await ws.unstale(["stop"]);
  fs.renameSync(ws.path("notes.in"), ws.path("notes"));
  ws.write("CMakeLists.txt", BARE);
  await build();
  expect([ws.read("shipped"), ws.read("notes")]).toEqual(["built\n", "by hand"]);
});

test("an in-source build keeps what git tracks, and remove_leftovers = false keeps all", async ({ ws }) => {
  const writing = (...names) => BARE + names.map((name) => `file(WRITE \${B}/${name} text)\n`).join("");
  const build = () => ws.build([], { build: "." });
  ws.write("CMakeLists.txt", writing("tracked", "untracked", "later"));
  await ws.configure([], { build: "." });
  await ws.unstale(["start", "."]);
  await ws.git("init");
  await ws.git("add", "tracked");
  ws.write("CMakeLists.txt", writing("later"));
  expect((await build()).text).toContain("removed 1 leftover: untracked; kept in ");
  ws.write("unstale.toml", "remove_leftovers = false\n");
  ws.write("CMakeLists.txt", writing());
  await build();
  expect([ws.read("tracked"), ws.read("later")]).toEqual(["text", "text"]);
});

test.for(GENERATORS)("%s: headers and libraries with old dates are followed", async (generator, { ws }) => {
  ws.generator = generator;
  const install = (file, content) => {
    ws.write(`${file}.new`, content);
    fs.utimesSync(ws.path(`${file}.new`), 1e9, 1e9);
    fs.renameSync(ws.path(`${file}.new`), ws.path(file));
  };
  const installLibrary = async (value) => {
    ws.write("../dep.c", `const char *dep = "${value}";\n`);
    await ws.run(["sh", "-c", "gcc -c dep.c && ar rc dep.a dep.o"], { cwd: ".." });
    install("../sdk/libdep.a", fs.readFileSync(ws.path("../dep.a")));
  };
  const built = async () => [(await ws.build()).text.includes("Building C"), await ws.output()];
  install("../sdk/dep.h", '#define V "1"\n');
  await installLibrary("a");
  ws.write("own.h", '#define W "x"\n');
  ws.write(
    "main.c",
    `#include "own.h"\nextern const char *dep;\n${PRINT_V.replace("puts(V)", 'printf(V W "%s", dep)')}`,
  );
  const sdk = `${ws.top}/sdk`;
  await started(
    ws,
    `add_executable(app main.c)\ntarget_precompile_headers(app PRIVATE ${sdk}/dep.h)\ntarget_link_libraries(app ${sdk}/libdep.a)\n`,
    HEAD,
  );
  install("../sdk/dep.h", '#define V "2"\n');
  expect(await built()).toEqual([true, "2xa"]);
  await installLibrary("b");
  expect(await built()).toEqual([false, "2xb"]);
  install("../sdk/dep.h", '#define V "2"\n');
  expect(await built()).toEqual([false, "2xb"]);

  install("own.h", '#define W "y"\n');
  expect(await built()).toEqual([true, "2yb"]);
  await ws.unstale(["stop"]);
  ws.write("own.h", '#define W "z"\n');
  await ws.build();
  install("own.h", '#define W "y"\n');
  expect(await built()).toEqual([true, "2yb"]);
});
