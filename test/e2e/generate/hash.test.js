// One file's hash in a program or a header.

import fs from "node:fs";
import { expect } from "vitest";
import { MAKE, MULTI, test } from "../../rig.js";
import {
  built,
  digestOf,
  EMPTY_MAIN,
  isWaiting,
  moveToSpacedFolder,
  prints,
  testFunctions,
  USE,
  writeAll,
} from "./project.js";

for (const generator of [MAKE, MULTI]) {
  testFunctions(
    `a target's hash is right in the same build, across folders, with ${generator}`,
    async ({ ws, module }) => {
      moveToSpacedFolder(ws);
      ws.generator = generator;
      writeAll(ws, {
        "CMakeLists.txt": `${USE}add_executable(one one.c)\nadd_subdirectory(sub)
unstale_embed_hash(two OF one ALGORITHM sha512 FUNCTION checksum)`,
        "sub/CMakeLists.txt": `add_executable(two two.c)
target_compile_options(two PRIVATE -std=c89 -pedantic -Wall -Wextra -Wmissing-prototypes -Werror)`,
        "one.c": EMPTY_MAIN,
        "sub/two.c": prints("checksum()", "one_hash.h"),
      });
      const [one, two] = [built(ws, "one"), built(ws, "two", "build/sub")];
      const caller = built(ws, "two.c.o", "build/sub/CMakeFiles/two.dir");
      await ws.configure([module]);
      await ws.build(["two"]);
      const compiled = ws.mtime(caller);

      ws.write("one.c", "int main(void) { return 7; }\n");
      await ws.build(["two"]);
      expect(await ws.output(two)).toBe(digestOf(ws, one, "sha512"));
      expect(ws.mtime(caller)).toBe(compiled);
      const linked = ws.mtime(two);
      await ws.build();
      expect(ws.mtime(two)).toBe(linked);

      if (generator !== MULTI) return;
      await ws.build(["-f", "build-Release.ninja"]);
      expect(await ws.output("build/sub/Release/two")).toBe(digestOf(ws, "build/Release/one", "sha512"));
      await ws.build();
      expect(ws.mtime(two)).toBe(linked);
    },
  );
}

testFunctions("a file that a later command generates is made first", async ({ ws, module }) => {
  writeAll(ws, {
    "CMakeLists.txt": `${USE}add_executable(app main.c)
unstale_embed_hash(app OF \${CMAKE_BINARY_DIR}/blob.bin)
unstale_embed_hash(app OF \${CMAKE_BINARY_DIR}/$<LOWER_CASE:COPY> FUNCTION of_copy HEADER copy.h)
add_custom_command(OUTPUT copy COMMAND cp \${CMAKE_SOURCE_DIR}/seed copy DEPENDS seed)
add_custom_command(OUTPUT blob.bin COMMAND cp \${CMAKE_SOURCE_DIR}/seed blob.bin DEPENDS seed)`,
    "main.c": `#include "copy.h"\n${prints("(puts(of_copy()), get_blob_bin_hash())", "blob_bin_hash.h")}`,
  });
  ws.write("seed", "");
  await ws.configure([module]);
  for (const seed of ["one", "two"]) {
    ws.write("seed", seed);
    await ws.build(["app"]);
    expect((await ws.output()).split("\n")).toEqual([digestOf(ws, "seed"), digestOf(ws, "seed")]);
  }
});

test("[hash.*] waits for its input, and for a writer to finish", async ({ ws }) => {
  ws.write("unstale.toml", '[hash.fw]\ninput = "out/fw.bin"\noutput = "gen/fw.h"\n');
  await ws.unstale(["start"]);
  expect(ws.read("gen/fw.h")).toBeNull();

  fs.mkdirSync(ws.path("out"));
  const descriptor = fs.openSync(ws.path("out/fw.bin"), "w");
  fs.writeSync(descriptor, "first half");
  await isWaiting(ws, /is writing out\/fw.bin/);
  expect(ws.read("gen/fw.h")).toBeNull();
  fs.writeSync(descriptor, ", second half");
  fs.closeSync(descriptor);
  await ws.until(() => ws.read("gen/fw.h"), "the header is written");
  expect(ws.read("gen/fw.h")).toContain(`#define FW_HASH "${digestOf(ws, "out/fw.bin")}"`);

  const written = ws.mtime("gen/fw.h");
  await ws.unstale(["stop"]);
  ws.write("out/fw.bin", ws.read("out/fw.bin"));
  await ws.unstale(["sync"]);
  expect(ws.mtime("gen/fw.h")).toBe(written);
});

test("[hash.*] writes a function or a template, and repairs its output", async ({ ws }) => {
  writeAll(ws, {
    "unstale.toml": `[hash.a]\ninput = "in"\noutput = "a.c"\nsymbol = "a_hash"\nalgorithm = "xxh64"
[hash.b]\ninput = "in"\noutput = "b.py"\ntemplate = "b.in"\n`,
    in: "",
    "b.in": "@SYMBOL@ = '@ALGORITHM@:@HASH@' # @OTHER@ $&\n",
  });
  await ws.unstale(["sync"]);
  const source = ws.read("a.c");
  expect(source).toContain('const char *a_hash(void) { return "ef46db3751d8e999"; }');
  expect(ws.read("b.py")).toBe(`B_HASH = 'sha256:${digestOf(ws, "in")}' # @OTHER@ $&\n`);

  ws.write("a.c", "edited");
  ws.remove("b.in");
  const { status, stderr } = await ws.unstale(["sync"], { check: false });
  expect([status, ws.read("a.c")]).toEqual([2, source]);
  expect(stderr).toContain("unstale.toml:6: there is no template b.in");
  ws.remove("in");
  expect((await ws.unstale(["sync"], { check: false })).stderr).toContain("there is no template b.in");
});

test("a file of the user's at a rule's output is kept before it is replaced", async ({ ws }) => {
  writeAll(ws, { "unstale.toml": '[hash.h]\ninput = "data"\noutput = "h.h"\n', data: "1", "h.h": "mine" });
  const [, kept] = /h\.h may have been edited.* as (.*)/.exec((await ws.unstale(["sync"])).stderr);
  expect(ws.read(kept)).toBe("mine");
  ws.write("data", "2");
  expect((await ws.unstale(["sync"])).stderr).toBe("");
  expect(ws.read("h.h")).toContain(digestOf(ws, "data"));
});
