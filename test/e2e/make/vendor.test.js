// What only the vendored unstale.mk does. env.test.js tests unstale-env both ways.

import fs from "node:fs";
import { expect } from "vitest";
import { test } from "../../rig.js";
import { built, echoRule, INCLUDE, install } from "./project.js";

test("it needs only the tools of POSIX, and points out the rules that do not run", async ({ ws }) => {
  install(ws, `${INCLUDE}export ENV\n${echoRule("out")}`, true);
  fs.mkdirSync(ws.path("../posix"));
  for (const tool of ["make", "cat", "cksum", "ln", "mkdir", "od", "printf", "rm", "tr"])
    fs.symlinkSync(`/usr/bin/${tool}`, ws.path(`../posix/${tool}`));
  const PATH = ws.path("../posix");
  for (const ENV of ["a", "b"]) expect(await built(ws, [`ENV=${ENV}`], { PATH })).toEqual(["out"]);
  expect(await built(ws, [], { PATH, ENV: "b" })).toEqual([]);

  ws.write("unstale.toml", '[task.t]\nrun = ["true"]\n');
  expect((await ws.run(["make"])).stderr).toContain("the rules of unstale.toml do not run");
});

test("a tree always counts as changed until `start`, after which unstale answers", async ({ ws }) => {
  writeProject(ws);
  await ws.unstale(["vendor", "tools/mk"]);
  const goals = ["tree", "value"];
  expect(await built(ws, goals)).toEqual(goals);
  expect(await built(ws, goals)).toEqual(["tree"]);
  await ws.unstale(["start"]);
  expect(await built(ws, goals)).toEqual(["tree"]);
  expect(await built(ws, goals)).toEqual([]);
});

function writeProject(ws) {
  ws.write("src/a", "");
  const rules = echoRule("tree", "$(call unstale-tree,src)") + echoRule("value");
  ws.write("Makefile", `include tools/mk/unstale.mk\n${rules}`);
}
