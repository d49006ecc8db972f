import fc from "fast-check";
import { expect, test } from "vitest";
import { GitIndex } from "../../../src/file-index/git-index.js";
import { SEED } from "../../samples.js";

// "a-" and "a." sort before "a/", and "a0" after it. The last two sort differently as bytes and as UTF-16.
const name = fc.constantFrom("a", "a-", "a.", "a0", "é", "\uff01", "😀");
const file = fc.array(name, { minLength: 1, maxLength: 3 }).map((names) => names.join("/"));
const files = fc.uniqueArray(file, { maxLength: 30, size: "max" });

function indexOf(paths) {
  return new GitIndex(Buffer.concat(paths.map((path) => Buffer.from(`${path}\0`)).sort(Buffer.compare)));
}

test("the search in git's listing agrees with a look at every path", () => {
  const agrees = (paths, wanted) => {
    expect(indexOf(paths).covers(wanted)).toBe(paths.some((path) => `${path}/`.startsWith(`${wanted}/`)));
  };
  fc.assert(fc.property(files, file, agrees), { seed: SEED, numRuns: 300 });
});

test("the differences of two listings are the paths that only one has", () => {
  const agrees = (left, right) => {
    const expected = [...left, ...right].filter((path) => left.includes(path) !== right.includes(path));
    expect([...indexOf(left).differences(indexOf(right))].sort()).toEqual(expected.sort());
  };
  fc.assert(fc.property(files, files, agrees), { seed: SEED });
});
