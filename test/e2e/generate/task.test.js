// Tasks: when they run, in which order, and what a failure does.

import fs from "node:fs";
import { expect } from "vitest";
import { MAKE, NINJA, test } from "../../rig.js";
import {
  BARE,
  FIND,
  HOLD,
  isHeld,
  isWaiting,
  MODULE,
  prints,
  testFunctions,
  USE,
  writeAll,
} from "./project.js";

function table(name, script, more = "") {
  return `[task.${name}]\nrun = ["sh", "-c", ${JSON.stringify(script)}]\n${more}\n`;
}

test("a task runs for a real change and says which, and for nothing else", async ({ ws }) => {
  const settings =
    'inputs = ["src/**/*.txt", "../shared", "!**/skip*"]\noutputs = ["gen/out"]\nenv = ["API_*"]';
  writeAll(ws, {
    "unstale.toml": table("t", "printf x >> ../runs; : > gen/out", settings),
    "src/a.txt": "1",
  });
  const cause = async (env = {}) =>
    /running, (.*)/.exec((await ws.unstale(["sync"], { env })).stderr)?.[1] ?? null;
  expect(await cause()).toBe("it has not run yet");

  fs.utimesSync(ws.path("src/a.txt"), 1, 1);
  writeAll(ws, { "src/b.other": "", "src/skip.txt": "", elsewhere: "" });
  expect(await cause({ UNRELATED: "1" })).toBeNull();
  fs.renameSync(ws.path("src/a.txt"), ws.path("src/b.txt"));
  expect((await cause()).match(/src\/\w.txt/g).sort()).toEqual(["src/a.txt", "src/b.txt"]);
  ws.write("../shared/deep/file", "");
  expect(await cause()).toMatch(/^\.\.\/shared.* changed$/);
  ws.remove("gen");
  expect(await cause()).toBe("gen/out is missing");
  ws.edit("unstale.toml", ": >", "true >");
  expect(await cause()).toBe("its command changed");
  expect(await cause({ API_TOKEN: "hunter2-hunter2" })).toBe("API_TOKEN changed");
  expect((await ws.run(["grep", "-rl", "hunter2", ".unstale"], { check: false })).stdout).toBe("");
  expect(ws.count("runs")).toBe(6);
});

test("an edit during a run gives one more run", async ({ ws }) => {
  const script = `cp in out; ${HOLD}; printf x >> ../runs`;
  writeAll(ws, { "unstale.toml": table("t", script, 'outputs = ["out"]'), in: "old", "../hold": "" });
  const sync = ws.spawn(["unstale", "sync"]);
  await isHeld(ws);
  ws.write("in", "new");
  ws.remove("../hold");
  expect([(await sync.done).status, ws.read("out"), ws.count("runs")]).toEqual([0, "new", 2]);
});

test("a failed run does not count as the successful one before it", async ({ ws }) => {
  const script = "cp in out; ! grep bad in";
  writeAll(ws, { "unstale.toml": table("t", script, 'inputs = ["in"]\noutputs = ["out"]'), in: "good" });
  await ws.unstale(["sync"]);
  ws.write("in", "bad line");
  const { status, stdout, stderr } = await ws.unstale(["sync"], { check: false });
  expect(status).toBe(1);
  expect(stderr).toContain("task t (unstale.toml:1): sh exited with status 1");
  expect(stdout).toBe("bad line\n");
  ws.write("in", "good");
  await ws.unstale(["sync"]);
  expect(ws.read("out")).toBe("good");

  ws.edit("unstale.toml", '["out"]', '["typo"]');
  expect((await ws.unstale(["sync"], { check: false })).stderr).toContain("did not write its output typo");
  ws.edit("unstale.toml", '"sh"', '"./in"');
  expect((await ws.unstale(["sync"], { check: false })).stderr).toContain("./in is not executable");
});

test("rules that read one another's outputs run in order, and a cycle is refused by name", async ({ ws }) => {
  const second = table("second", "cat gen/* > b; printf x >> ../runs", 'inputs = ["gen"]\noutputs = ["b"]');
  writeAll(ws, {
    "unstale.toml": second + table("first", "cp in gen/a", 'inputs = ["in"]\noutputs = ["gen/a"]'),
    in: "text",
  });
  await ws.unstale(["sync"]);
  expect([ws.read("b"), ws.count("runs")]).toEqual(["text", 1]);
  ws.edit("unstale.toml", '["in"]', '["b"]');
  const { status, stderr } = await ws.unstale(["sync"], { check: false });
  expect(status).toBe(2);
  expect(stderr).toMatch(/cycle: task \w+ -> task \w+ -> task \w+/);
});

testFunctions(
  "a CMake task gets its words as they were written, in its own folder",
  async ({ ws, module }) => {
    writeAll(ws, {
      "CMakeLists.txt": `${BARE}add_subdirectory(sub)`,
      "sub/CMakeLists.txt": `unstale_task(t COMMAND ./words.sh "" "a;b" "[" "c\\\\" [[$HOME "q" ']] "x\\ny" $<UPPER_CASE:z>)`,
    });
    ws.script("sub/words.sh", `printf '%s|' "$@" > ../../words`);
    await ws.configure([module]);
    await ws.build();
    expect(ws.read("../words")).toBe(`|a;b|[|c\\|$HOME "q" '|x\ny|Z|`);
  },
);

for (const generator of [MAKE, NINJA]) {
  testFunctions(`built tools, chained tasks and ALWAYS with ${generator}`, async ({ ws, module }) => {
    ws.generator = generator;
    const tool = (mark) => `#include <stdio.h>
int main(int n, char **v) { char s[9] = ""; fscanf(fopen(v[1], "r"), "%8s", s);
  return fprintf(fopen(v[2], "w"), "#define V \\"%s${mark}\\"\\n", s) < 0; }\n`;
    writeAll(ws, {
      "CMakeLists.txt": `${USE}add_executable(tool tool.c)\nadd_executable(app main.c)
set(B \${CMAKE_BINARY_DIR})
target_include_directories(app PRIVATE \${B})
unstale_task(header COMMAND tool \${B}/word \${B}/v.h INPUTS \${B}/wor* OUTPUTS v.h BEFORE app)
unstale_task(copy COMMAND cp in \${B}/word INPUTS in OUTPUTS word)
unstale_task(each COMMAND sh -c "printf x >> ../runs; cp same.h \${B}; touch \${B}/stamp"
             OUTPUTS same.h stamp ALWAYS BEFORE app tool)`,
      "same.h": "int same;\n",
      "tool.c": tool("!"),
      "main.c": `#include <same.h>\n${prints("V", "v.h")}`,
      in: "one",
    });
    await ws.configure([module]);
    await ws.build(["app"]);
    ws.write("in", "two");
    await ws.build(["app"]);
    expect(await ws.output()).toBe("two!");
    ws.write("tool.c", tool("?"));
    await ws.build(["app"]);
    expect([await ws.output(), ws.count("runs")]).toEqual(["two?", 3]);

    // An output that is rewritten with the same content links nothing, but an empty stamp keeps its new
    // mtime.
    const [linked, stamped] = [ws.mtime("build/app"), ws.mtime("build/stamp")];
    await ws.build(["app"]);
    expect([ws.mtime("build/app"), ws.count("runs")]).toEqual([linked, 4]);
    expect(ws.mtime("build/stamp")).toBeGreaterThan(stamped);
  });
}

test("reading what only the build can make needs DEPENDS", async ({ ws }) => {
  ws.write(
    "CMakeLists.txt",
    `${BARE}set(B \${CMAKE_BINARY_DIR})
unstale_task(stamp COMMAND sh -c "printf x >> build/stamp.txt" OUTPUTS stamp.txt ALWAYS)
unstale_task(reader COMMAND cp \${B}/stamp.txt \${B}/read INPUTS \${B}/stamp.txt)`,
  );
  await ws.configure([MODULE]);
  const { status, text } = await ws.build(["reader"], { check: false });
  expect(status).not.toBe(0);
  expect(text).toContain("add DEPENDS stamp");
  ws.edit("CMakeLists.txt", "INPUTS", "DEPENDS stamp INPUTS");
  await ws.build(["reader"]);
  expect(ws.read("build/read")).toBe("x");
});

test("the daemon works ahead, but not under a running build, nor for a call that was removed", async ({
  ws,
}) => {
  const call = "unstale_task(copy COMMAND cp in ${CMAKE_BINARY_DIR}/out INPUTS in OUTPUTS out)\n";
  const slow = `add_custom_target(slow COMMAND sh -c "${HOLD}" WORKING_DIRECTORY \${CMAKE_SOURCE_DIR} VERBATIM)`;
  writeAll(ws, { "CMakeLists.txt": BARE + call + slow, in: "1" });
  await ws.configure([MODULE]);
  await ws.unstale(["start"]);
  ws.write("in", "2");
  await ws.until(() => ws.read("build/out") === "2", "the task runs with no build asking");

  ws.write("../hold", "");
  const build = ws.spawn(["make", "-C", "build", "slow"]);
  await isHeld(ws);
  ws.write("in", "3");
  await isWaiting(ws, /make .* is running/);
  expect(ws.read("build/out")).toBe("2");
  ws.remove("../hold");
  await build.done;
  await ws.until(() => ws.read("build/out") === "3", "the task runs after the build");

  ws.edit("CMakeLists.txt", FIND + call, "");
  await ws.build();
  ws.write("in", "4");
  await ws.unstale(["sync"]);
  expect(ws.read("build/out")).toBe("3");
});

test("an input that is emptied and refilled during a run causes one more run, but a task that touches its input does not loop", async ({
  ws,
}) => {
  const script = `printf x >> ../runs; touch in
if [ -e ../hold ]; then cat ../hold >/dev/null; cat in > out; cat ../hold >/dev/null; else cat in > out; fi`;
  ws.script("copy.sh", script);
  ws.write("in", "1");
  ws.write("unstale.toml", '[task.copy]\nrun = ["./copy.sh"]\ninputs = ["in"]\noutputs = ["out"]\n');
  await ws.unstale(["sync"]);
  await ws.unstale(["sync"]);
  expect(ws.count("runs")).toBe(2);

  ws.write("in", "2");
  await ws.run(["mkfifo", "../hold"]);
  const sync = ws.unstale(["sync"]);
  await ws.until(() => ws.count("runs") === 3, "the task runs");
  ws.write("in", "");
  await ws.run(["sh", "-c", ": > ../hold"]);
  await ws.until(() => ws.read("out") === "", "it has read the empty file");
  ws.write("in", "2");
  await ws.run(["sh", "-c", "exec 3> ../hold; rm ../hold"]);
  await sync;
  expect(ws.read("out")).toBe("2");
});
