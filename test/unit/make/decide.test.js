// What is done about one target, and which arguments and words of a recipe count.

import { expect, test } from "vitest";
import { differences, digestOfRecipe, mayHoldTime, shapeOf } from "../../../src/make/changing-words.ts";
import {
  allArguments,
  expansionArguments,
  folderOf,
  onlyUsesResults,
} from "../../../src/make/command-line.ts";
import { decide } from "../../../src/make/plan/decide.ts";

const FLAGS = { settings: "CC changed" };
const HEADER = { files: "v.h changed" };

test.each([
  ["nothing changed", {}, "leave"],
  ["flags changed", FLAGS, "force"],
  ["a header changed", HEADER, "force"],
  ["the last build did not finish", { isUnfinished: true }, "force"],
  ["it was there before us", { ...FLAGS, file: "foreign" }, "force"],
  [
    "it was there, and its rule is a fallback",
    { ...FLAGS, file: "foreign", hasPrerequisites: false },
    "spare",
  ],
  ["a killed recipe left it", { file: "foreign", hasPrerequisites: false, isUnfinished: true }, "force"],
  ["we made it by a rule with no prerequisites", { ...FLAGS, hasPrerequisites: false }, "force"],
  ["somebody has edited it", { ...FLAGS, file: "edited" }, "spare"],
  ["somebody has edited what a failed recipe left", { file: "edited", isUnfinished: true }, "spare"],
  ["somebody has edited its other output", { ...FLAGS, editedByproduct: () => "x.h" }, "spare"],
  ["somebody has edited it, and nothing changed", { file: "edited" }, "leave"],
  ["it is an intermediate file", { ...FLAGS, file: "intermediate" }, "force"],
  ["it is missing", { ...FLAGS, file: "missing" }, "expect"],
  ["it is a folder", { ...FLAGS, file: "folder" }, "leave"],
  ["make sees the change too", { ...HEADER, isKnownToMake: true }, "expect"],
  ["make sees a change, but not that of the flags", { ...HEADER, ...FLAGS, isKnownToMake: true }, "force"],
  ["it is a makefile", { ...FLAGS, isForMakefile: true }, "force"],
  ["it is a makefile, under -n", { ...FLAGS, isForMakefile: true, onlyAsks: true }, "leave"],
  ["under -n", { ...FLAGS, onlyAsks: true }, "force"],
  ["an install has other flags", { ...FLAGS, ...HEADER, takesWhatWasBuilt: true }, "leave"],
  ["an install follows an edit", { ...HEADER, takesWhatWasBuilt: true }, "force"],
])("%s", (_, given, expected) => {
  const all = {
    file: "ours",
    hasPrerequisites: true,
    editedByproduct: () => null,
    settings: null,
    files: null,
    ...given,
  };
  expect(decide({ ...all, differences: all }, all).kind).toBe(expected);
});

test.each([
  ["-j 4 -sk all", "", "-- all"],
  ["-j all -l2.5 -Otarget", "", "-- all"],
  ["-rfa.mk --file=b.mk --makef c.mk", "", "-r -f a.mk -f b.mk -f c.mk --"],
  ["-C lib -o old -W new -I inc A=1", "", "-I inc -- A=1"],
  ["-- -odd", "", "-- -odd"],
  ["B=2", "ew -j2 --jobserver-auth=3,4 -- A=x\\ $$y", "-e -- A=x $y B=2"],
])("make %s with MAKEFLAGS=%s expands as make %s", (args, MAKEFLAGS, expected) => {
  expect(expansionArguments(allArguments(args.split(" "), { MAKEFLAGS })).join(" ")).toBe(expected);
});

test("each -C starts from the one before", () => {
  expect(folderOf(allArguments(["-sCa", "--directory", "b"], {}), "/top")).toBe("/top/a/b");
});

test.each([
  ["install", true],
  ["install-strip check distclean", true],
  ["all install", false],
  ["test_io.o", false],
  ["installer", false],
  ["-j2", false],
])("make %s only uses results: %s", (args, expected) => {
  expect(onlyUsesResults(allArguments(args.split(" "), {}), (goal) => goal.endsWith(".o"))).toBe(expected);
});

const recipes = (command) => new Map([["out", { commands: [command], generated: [] }]]);

test("a word that holds the time is left out, and other numbers still count", () => {
  const words = differences(recipes("cc -DT=10:00:01 -O2"), recipes("cc -DT=10:00:02 -O2"), []).get("out");
  const digest = (command) => digestOfRecipe({ commands: [command], generated: [] }, words.map(shapeOf));
  expect(digest("cc -DT=11:30:59 -O2")).toBe(digest("cc -DT=10:00:01 -O2"));
  expect(digest("cc -DT=11:30:59 -O0")).not.toBe(digest("cc -DT=10:00:01 -O2"));
});

test.each([
  ["-DT=10:00:01", true],
  ["-DT=1700000012", true],
  ["-DT=20231114221320", true],
  ["-D_POSIX_C_SOURCE=200809L", false],
])("%s may be the time: %s", (word, expected) => {
  expect(mayHoldTime(recipes(word), [], new Date(1_700_000_000_000))).toBe(expected);
});
