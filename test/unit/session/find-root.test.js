// Which workspace a folder belongs to.

import fs from "node:fs";
import path from "node:path";
import { expect } from "vitest";
import { findWorkspace } from "../../../src/session/find-root.ts";
import { test } from "../../rig.js";

/** Relative to the rig's workspace. */
function rootOf(ws, folder) {
  fs.mkdirSync(ws.path(folder), { recursive: true });
  return path.relative(ws.root, findWorkspace(ws.path(folder)).root) || ".";
}

test("with no mark it is the top of an unbroken chain of projects, or else the folder itself", ({ ws }) => {
  expect(rootOf(ws, "a/b")).toBe("a/b");
  for (const folder of [".", "a", "a/b", "vendor/lib"]) ws.write(`${folder}/CMakeLists.txt`, "");
  expect([rootOf(ws, "a/b/c"), rootOf(ws, "vendor/lib/src")]).toEqual([".", "vendor/lib"]);
});

test.for([
  ["unstale.toml", ""],
  [".unstale/env", ""],
  ["GNUmakefile", "all:\n-include config.mk .unstale/rules.mk\n"],
])("%s marks it, even above a project", ([file, text], { ws }) => {
  ws.write(file, text);
  ws.write("vendor/lib/CMakeLists.txt", "");
  ws.write("vendor/Makefile", "include ../.unstale/rules.mk\n# include .unstale/rules.mk\n");
  fs.symlinkSync(ws.path("vendor"), ws.path("../link"));
  expect([rootOf(ws, "vendor/lib"), rootOf(ws, "../link")]).toEqual([".", "."]);
});

test("a Makefile in a subfolder marks the folder whose rules it includes", ({ ws }) => {
  ws.write("src/lib/Makefile", "include ../../.unstale/rules.mk\n");
  expect([rootOf(ws, "src/lib"), rootOf(ws, "src/lib/deep")]).toEqual([".", "."]);
});
