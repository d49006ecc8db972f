import { expect, test } from "vitest";
import { parseDepfile } from "../../../../src/cmake/build-dir/dependency-lists.ts";
import { isRepetition, mayBeLeftover } from "../../../../src/cmake/configure/leftovers/removable.ts";
import { leftoversAmong } from "../../../../src/cmake/configure/leftovers/remove-leftovers.ts";
import { misleadingFiles, ownedOutputs } from "../../../../src/cmake/configure/leftovers/run-facts.ts";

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

test("only what was seen being made is deleted, and what passes to a rule or back is no leftover", () => {
  const ofCommands = new Map(Object.entries({ a: true, b: true, c: false }));
  const written = {
    files: { f: { disposal: "delete" }, g: { disposal: "keep" }, h: { disposal: "delete" } },
    dropped: ["f", "g", "h"],
  };
  expect(Object.fromEntries(leftoversAmong(written, ofCommands, new Set(["b", "h"])))).toEqual({
    a: true,
    c: false,
    f: true,
    g: false,
  });
});

test("a depfile's escapes are resolved", () => {
  const text = "a.o: /s/a\\ b.c \\\n x$$.h /s/\\#.h\n/s/other.h:\n";
  expect(parseDepfile(text)).toEqual(["/s/a b.c", "x$.h", "/s/#.h"]);
});
