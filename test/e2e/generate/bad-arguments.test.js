// Bad arguments stop the configure, with the cause and the place.

import { expect } from "vitest";
import { test } from "../../rig.js";
import { EMPTY_MAIN, MODULE, USE, writeAll } from "./project.js";

const BAD_CALLS = [
  ["unstale_embed_hash(nope OF other)", 'there is no target "nope"'],
  ["unstale_embed_hash(app OF nope)", 'there is no target or file "nope"'],
  ["unstale_embed_hash(app OF app)", "cannot hold its own hash"],
  ["unstale_embed_hash(app OF other ALGORITHM md5)", 'unknown algorithm "md5"'],
  ['unstale_embed_hash(app OF other FUNCTION "a b")', "not an identifier"],
  ["unstale_embed_hash(app OF other FUNCTON f)", 'unknown argument "FUNCTON"'],
  ["unstale_embed_hash(app)", "OF needs a value"],
  ["unstale_build_number(app TEMPLATE gone.c.in)", "there is no template"],
  ["unstale_build_number(app TEMPLATE a.h.in)", "is not a source"],
  [
    "unstale_embed_hash(app OF other FUNCTION get_source_hash)\nunstale_version(app)",
    "already gets get_source_hash()",
  ],
  ["unstale_version(app PREFIX 9)", "not an identifier"],
  ["unstale_mirror(app FROM data TO ${CMAKE_SOURCE_DIR}/data/copy)", "into its own source"],
  ["unstale_mirror(app FROM gone TO there)", "there is no folder"],
  ["unstale_task(app COMMAND true)", 'already a target "app"'],
  ["unstale_task(t OUTPUTS x)", "COMMAND needs a value"],
  ["unstale_task(t COMMAND true INPUTS)", "INPUTS needs a value"],
  ["unstale_task(t COMMAND true ENV A=1)", '"A=1" is not one'],
  ["unstale_task(t COMMAND true BEFORE nope)", 'there is no target "nope"'],
  ["unstale_task(t COMMAND app BEFORE app)", "cycle"],
  ['unstale_option(X NUMBER "doc" 1)', 'unknown type "NUMBER"'],
];

test("each function refuses what cannot work", async ({ ws }) => {
  writeAll(ws, { "main.c": EMPTY_MAIN, "a.h.in": "", "data/file": "" });
  for (const [call, cause] of BAD_CALLS) {
    ws.write("CMakeLists.txt", `${USE}add_executable(app main.c)\nadd_executable(other main.c)\n${call}\n`);
    const { status, stderr } = await ws.configure([MODULE], { check: false });
    expect(status, call).toBe(1);
    expect(stderr).toContain(cause);
    const lines = call.split("\n");
    expect(stderr).toContain(`CMakeLists.txt:${5 + lines.length} (${lines.at(-1).split("(")[0]})`);
  }
});

test("a rule over the whole tree refuses a build in the source tree", async ({ ws }) => {
  ws.write("CMakeLists.txt", `${USE.replace("LANGUAGES C", "LANGUAGES NONE")}unstale_task(t COMMAND true)\n`);
  const { stderr } = await ws.configure([MODULE], { build: ".", check: false });
  expect(stderr).toContain("which is also the build directory");
});
