// What a task prints reaches the build that needs it, once.

import { expect } from "vitest";
import { MAKE, NINJA, test } from "../../rig.js";
import { BARE, EMPTY_MAIN, MODULE, USE, writeAll } from "./project.js";

const LINT = 'echo "out: $(cat in)"; echo "err: $(cat in)" >&2; cp in ../linted; ! grep -q bad in';

function linted({ text }) {
  return (text.match(/^(out|err): .*/gm) ?? []).sort();
}

test.for([MAKE, NINJA])(
  "with %s, whether the task succeeds, fails or ran ahead",
  async (generator, { ws }) => {
    ws.generator = generator;
    ws.script("lint.sh", LINT);
    writeAll(ws, { "CMakeLists.txt": `${BARE}unstale_task(lint COMMAND ./lint.sh INPUTS in)`, in: "one" });
    await ws.configure([MODULE]);
    expect(linted(await ws.build())).toEqual(["err: one", "out: one"]);
    ws.write("in", "bad");
    expect(linted(await ws.build([], { check: false }))).toEqual(["err: bad", "out: bad"]);

    ws.write("in", "two");
    await ws.unstale(["start"]);
    ws.write("in", "ahead");
    await ws.until(() => ws.read("../linted") === "ahead", "the daemon runs the task");
    expect(linted(await ws.build())).toEqual(["err: ahead", "out: ahead"]);
    expect(linted(await ws.build())).toEqual([]);
  },
);

test("a plain Makefile shows it without secrets, and does not read it as makefile text", async ({ ws }) => {
  ws.script("lint.sh", LINT);
  writeAll(ws, {
    "unstale.toml": '[task.lint]\nrun = ["./lint.sh"]\ninputs = ["in"]\n[env]\nsecret = ["LICENCE"]\n',
    Makefile: "include .unstale/rules.mk\nall: $(call unstale-tree,.) ; @:\n",
    in: "one",
  });
  await ws.unstale(["sync"]);
  ws.write("in", "code 4711-0815");
  const env = { LICENCE: "4711-0815" };
  expect(linted(await ws.run(["make"], { env }))).toEqual(["err: code ***", "out: code ***"]);
  expect(linted(await ws.run(["make"], { env }))).toEqual([]);
});

test("a warning that only the real build number causes is shown", async ({ ws }) => {
  writeAll(ws, {
    "CMakeLists.txt": `${USE}add_executable(app main.c)\nunstale_build_number(app TEMPLATE n.c.in COUNTER count)`,
    "main.c": EMPTY_MAIN,
    "n.c.in": "unsigned char number = @BUILD_NUMBER@;\n",
    count: "255\n",
  });
  await ws.configure([MODULE]);
  expect((await ws.build()).text.match(/warning: .*256/g)).toHaveLength(1);
});
