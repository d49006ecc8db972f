import fs from "node:fs";
import { expect } from "vitest";
import { DiskScan } from "../../../src/observe/disk-scan.ts";
import { matcherOf } from "../../../src/observe/name-filter.ts";
import { test } from "../../rig.js";
import { linkEachToAll } from "../../samples.js";

test("a listing of folders that link to each other stays small, and still sees each change", ({ ws }) => {
  linkEachToAll(ws.path("tree"), 20);
  const matcher = matcherOf([{ names: ["*.c"], subfolders: ["d*"] }]);
  const list = () => new DiskScan().matchesIn(ws.path("tree"), matcher);
  const first = list();
  expect(first.length).toBeLessThan(3000);

  fs.unlinkSync(ws.path("tree/d9/d1"));
  fs.symlinkSync("../d2", ws.path("tree/d9/d1"));
  expect(list()).not.toEqual(first);
  ws.write("tree/d3/new.c", "");
  expect(list()).toContain("d3/new.c");
});
