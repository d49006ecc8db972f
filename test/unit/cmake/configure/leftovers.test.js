import { expect, test } from "vitest";
import { parseDepfile } from "../../../../src/cmake/build-dir/dependency-lists.ts";
import { looksBuilt } from "../../../../src/cmake/configure/leftovers/built-files.ts";
import { isRepetition, mayBeLeftover } from "../../../../src/cmake/configure/leftovers/removable.ts";
import { leftoversAmong } from "../../../../src/cmake/configure/leftovers/remove-leftovers.ts";
import { misleadingFiles, ownedOutputs } from "../../../../src/cmake/configure/leftovers/run-facts.ts";
import { isMissedChange } from "../../../../src/cmake/configure/objects/missed-change.ts";

const FILE = "/b/gen/f";

/** The facts of a run, where `flags` names those that hold for FILE. */
function facts(how, flags) {
  const has = (flag) => flags.split(" ").includes(flag);
  const sets = ["owned", "aside", "created", "repeated", "found"].map((name) => [
    name,
    new Set(has(name) ? [FILE] : []),
  ]);
  const guards = [...(has("tested") ? [FILE] : []), ...(has("stampOutside") ? ["/stamp"] : [])];
  const made = new Map(
    how ? [[FILE, { how, guards, guardsBefore: has("guarded") ? 2 : 1, isCertain: !has("untouched") }]] : [],
  );
  return { ...Object.fromEntries(sets), made, steadyGuards: 1, listed: has("listed") ? ["/b"] : [] };
}

test.for([
  // How the run wrote it, what else is known, whether it misled the run, whether it is then an output of ours.
  ["written", "", false, true],
  ["written", "guarded", false, false],
  ["written", "guarded owned", false, false],
  ["written", "untouched", false, false],
  ["written", "untouched owned", false, true],
  ["written", "owned listed", false, true],
  ["written", "owned found", true, true],
  ["foreign", "owned", false, false],
  ["foreign", "found", false, false],
  ["byChild", "", false, true],
  ["byChild", "untouched", false, false],
  ["byChild", "untouched created", false, true],
  ["byChild", "guarded", false, false],
  ["byChild", "owned found", true, true],
  ["byChild", "owned found tested", false, true],
  ["byChild", "tested stampOutside", false, false],
  ["appended", "", false, false],
  ["appended", "created", false, true],
  ["appended", "created guarded", false, false],
  ["appended", "owned", true, true],
  ["appended", "owned aside", false, true],
  ["appended", "repeated", true, false],
  ["appended", "repeated guarded", false, false],
  [null, "owned", false, false],
  [null, "owned found", true, false],
  [null, "owned listed", true, false],
  [null, "found listed", false, false],
])("a file that is %s and [%s]: misleading %s, owned %s", ([how, flags, misleads, isOwned]) => {
  expect(misleadingFiles(facts(how, flags))).toEqual(misleads ? [FILE] : []);
  expect(ownedOutputs(facts(how, flags), () => true)).toEqual(isOwned ? [FILE] : []);
});

test.for([
  ["/b/config.h", true],
  ["/b/sub/Makefile", true],
  ["/b/_deps/dep-build/libdep.a", true],
  ["/b2/config.h", false],
  ["/b/CMakeCache.txt", false],
  ["/b/sub/CMakeFiles/app.dir/main.c.o", false],
  ["/b/_deps/dep-src/dep.h", false],
  ["/b/_deps/dep-subbuild/CMakeLists.txt", false],
  ["/b/unstale-kept/dep/dep.h", false],
  ["/b/stamps/dep-download", false],
])("%s may be a leftover: %s", ([file, expected]) => {
  expect(mayBeLeftover("/b", file)).toBe(expected);
});

test.for([
  ["ab\nab\n", true],
  ["ab\n", false],
  ["mine\nab\nab\n", false],
  ["", false],
])("%j is a repetition: %s", ([text, expected]) => {
  expect(isRepetition(text)).toBe(expected);
});

test.for([
  // The build ended at 9000. Then: the output's mtime and ctime, and whether it looks like the build's.
  ["written by the build", 8000, 8000, true],
  ["stripped and made executable", 8000, 8200, true],
  ["edited afterwards", 9500, 9500, false],
  ["edited, and given its old date", 8000, 9500, false],
  ["an old file that was moved there before the last build", 1, 8000, false],
])("an output that is %s", ([, mtimeMs, ctimeMs, expected]) => {
  expect(looksBuilt({ mtimeMs, ctimeMs }, 9000)).toBe(expected);
});

test("only what a configure was seen to make is deleted, and what passes to a rule or back is no leftover", () => {
  const origins = { a: "built", b: "built", c: "user", d: "shipped", e: "built" };
  const files = Object.fromEntries(Object.entries(origins).map(([name, origin]) => [name, { origin }]));
  const written = {
    files: { f: { disposal: "delete" }, g: { disposal: "keep" }, h: { disposal: "delete" } },
    dropped: ["f", "g", "h"],
  };
  expect([...leftoversAmong(written, { files, outputs: ["b", "h"] }, ["e"])]).toEqual([
    ["a", false],
    ["f", true],
    ["g", false],
  ]);
});

test.for([
  // The inputs were recorded at 50. Then: the input's mtime, ctime and content, the output's date, and the verdict.
  ["an edit, which make sees", 70, 70, "other", 60, false],
  ["an upgrade", 1, 70, "other", 40, true],
  ["an upgrade that was compiled", 1, 70, "other", 80, false],
  ["a reinstall", 1, 70, "same", 40, false],
  ["a return to the recorded content after a compile", 1, 70, "same", 60, true],
  ["a switched link", 1, 2, "other", 60, true],
  ["an unrecorded file that arrived later", 1, 70, "unknown", 60, true],
  ["an unrecorded file that was there", 1, 2, "unknown", 60, false],
])("%s", ([, mtimeMs, ctimeMs, content, builtMs, expected]) => {
  expect(isMissedChange({ mtimeMs, ctimeMs, content, recordedMs: 50, hiddenMs: 0 }, builtMs)).toBe(expected);
});

test("a depfile's escapes and relative paths are resolved", () => {
  const text = "a.o: /s/a\\ b.c \\\n x$$.h /s/\\#.h\n/s/other.h:\n";
  expect(parseDepfile(text, "/b")).toEqual(["/s/a b.c", "/b/x$.h", "/s/#.h"]);
});
