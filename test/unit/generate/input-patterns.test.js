import { expect } from "vitest";
import { openDisk } from "../../../src/file-index/file-index.ts";
import { inputsNamed } from "../../../src/generate/input-patterns.ts";
import { test } from "../../rig.js";
import { declarationsOf } from "./project.js";

const FILES = [
  "a.c",
  "a.h",
  "out.c",
  "src/b.c",
  "src/sub/c.c",
  "[x]/d.c",
  "build/e.c",
  "build/CMakeCache.txt",
];

test.for([
  [["a.c"], ["a.c"]],
  [["missing.c"], ["missing.c"]],
  [["out.c"], []],
  [["src"], ["src/b.c", "src/sub/c.c"]],
  [["*.{c,h}"], ["a.c", "a.h"]],
  [["**/*.c"], ["[x]/d.c", "a.c", "src/b.c", "src/sub/c.c"]],
  [["[x]"], ["[x]/d.c"]],
  [["build/*.c"], ["build/e.c"]],
  [["src", "!src/sub"], ["src/b.c"]],
  [["src", "!**/c.c"], ["src/b.c"]],
  [["!**/*.c"], ["a.h"]],
])("the inputs %j are %j", async ([patterns, wanted], { ws }) => {
  for (const file of FILES) ws.write(file, "");
  const { workspace, buildDirs } = declarationsOf(ws);
  const { files, trees } = inputsNamed(patterns, { folder: ws.root, buildDirs, exclude: [ws.path("out.c")] });
  const disk = openDisk(workspace, { watch: null, warn() {} });
  for (const tree of trees)
    for (const { path } of (await disk.scan(tree)).entries()) files.push(`${tree.root}/${path}`);
  expect(files.sort()).toEqual(wanted.map((file) => ws.path(file)));
});
