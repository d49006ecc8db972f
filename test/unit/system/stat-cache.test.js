import { expect, test } from "vitest";
import { StatCache } from "../../../src/system/stat-cache.ts";

const OLD = { ino: 1, size: 5, mtimeMs: 1000.5, ctimeMs: 1000.5, isDirectory: () => false };

test.for([
  ["an unchanged file", {}, {}, "first"],
  ["an empty folder", { size: 0, isDirectory: () => true }, {}, "first"],
  ["another inode", {}, { ino: 2 }, "second"],
  ["an edit that kept the size and the date", {}, { ctimeMs: 1000.6 }, "second"],
  ["a file that claims to be empty, as in /proc", { size: 0 }, {}, "second"],
  [
    "a file that was too new to trust",
    {
      get ctimeMs() {
        return Date.now() - (Date.now() % 1000);
      },
    },
    {},
    "second",
  ],
])("for %s", ([, before, change, wanted]) => {
  const [cache, stat] = [new StatCache(2), { ...OLD, ...before }];
  cache.read("a", stat, () => "first");
  expect(cache.read("a", { ...stat, ...change }, () => "second")).toBe(wanted);
});

test("the least recently used entry goes first", () => {
  const cache = new StatCache(2);
  for (const name of ["a", "b", "a", "c"]) cache.read(name, OLD, () => name);
  expect([...cache.entries.keys()]).toEqual(["a", "c"]);
});
