import { expect } from "vitest";
import { selects } from "../../../src/file-index/selection.ts";
import { test, touchedBy } from "../../index-rig.js";

const FILES = [".dot.c", "a.c", "a.h", "doc/x.md", "lib/b.c", "lib/deep/c.c", "lib/new\nline/d.c"];

test.for([
  [[], FILES],
  [["*.c"], [".dot.c", "a.c"]],
  [
    ["./lib/*.c", "a.h"],
    ["a.h", "lib/b.c"],
  ],
  [["lib"], ["lib/b.c", "lib/deep/c.c", "lib/new\nline/d.c"]],
  [["lib/*/"], ["lib/deep/c.c", "lib/new\nline/d.c"]],
  [["*/deep/*"], ["lib/deep/c.c"]],
  [["{doc,lib/deep}/*"], ["doc/x.md", "lib/deep/c.c"]],
  [
    ["**/*.c", "!lib/deep", "!.*"],
    ["a.c", "lib/b.c", "lib/new\nline/d.c"],
  ],
  [["!**/*.c"], ["a.h", "doc/x.md"]],
])("the globs %j", async ([globs, wanted], { ws, openIndex }) => {
  for (const file of FILES) ws.write(`src/${file}`, "");
  const index = await openIndex(false);
  expect(await index.paths({ globs })).toEqual(wanted);
  expect(FILES.filter((file) => selects(index.selection({ globs }), ws.path(`src/${file}`)))).toEqual(wanted);
});

test("folders that no glob can reach are not listed", async ({ ws, openIndex }) => {
  for (const file of FILES) ws.write(`src/${file}`, "");
  const index = await openIndex(false);
  const scan = () => index.scan({ globs: ["lib/*.c"] });
  expect(await touchedBy(ws.path("src"), ["readdirSync"], scan)).toEqual(["lib"]);
});

test("exclusions and our own files are left out, but never a root that is named", async ({
  ws,
  openIndex,
}) => {
  const files = [
    "a",
    "gen/b",
    "one",
    "one.h",
    ".git/HEAD",
    ".unstale/env",
    ".a.unstale-tmp",
    "home/unstale/workspaces/0123456789abcdef/log",
  ];
  for (const file of files) ws.write(`src/${file}`, "");
  const index = await openIndex(false);
  expect(await index.paths({ exclude: ["src/gen", "src/one"] })).toEqual(["a", "one.h"]);
  expect(await index.paths({ root: "src/gen", exclude: ["src/gen", "src"] })).toEqual(["b"]);
});

test("outputs that do not exist yet are judged by their names", async ({ ws, openIndex }) => {
  const selection = (await openIndex(false)).selection({ globs: ["**/*.c"], exclude: ["src/out"] });
  const outputs = ["src/gen/a.c", "src/gen", ".", "src/gen/a.txt", "src/out/a.c", "srcs/a.c"];
  expect(outputs.filter((file) => selects(selection, ws.path(file)))).toEqual([
    "src/gen/a.c",
    "src/gen",
    ".",
  ]);
});
