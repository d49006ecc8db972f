// What is done about one target, and which arguments and words of a recipe count.

import { expect, test } from "vitest";
import { allArguments, expansionArguments, folderOf } from "../../../src/make/command-line.ts";
import { isSameRecipe, newShapes, timeTest } from "../../../src/make/expansion/digest.ts";
import { withoutPrinting } from "../../../src/make/expansion/printing.ts";
import { decide } from "../../../src/make/plan/decide.ts";
import { isInstallVariable, needsResults, usesResults } from "../../../src/make/variables.ts";

const YES = () => true;
const FLAGS = { settings: "CC changed" };
const HEADER = { files: "v.h changed" };

test.each([
  ["nothing changed", {}, "leave"],
  ["flags changed", FLAGS, "force"],
  ["a header changed", HEADER, "force"],
  ["the last build did not finish", { isUnfinished: true }, "force"],
  ["it was there before us", { ...FLAGS, file: "foreign" }, "force"],
  ["it was there, and its rule is a fallback", { ...FLAGS, file: "foreign", isFallback: true }, "spare"],
  ["a killed recipe left it", { file: "foreign", isFallback: true, isUnfinished: true }, "force"],
  ["we made it by a rule with no prerequisites", { ...FLAGS, isFallback: true }, "force"],
  ["somebody has edited it", { ...FLAGS, file: "edited" }, "spare"],
  ["somebody has edited what a failed recipe left", { file: "edited", isUnfinished: true }, "spare"],
  ["somebody has edited its other output", { ...FLAGS, editedByproduct: () => "x.h" }, "spare"],
  ["somebody has edited it, and nothing changed", { file: "edited" }, "leave"],
  ["it is an intermediate file", { ...FLAGS, file: "intermediate" }, "force"],
  ["it is missing", { ...FLAGS, file: "missing" }, "expect"],
  ["it is a folder", { ...FLAGS, file: "folder" }, "leave"],
  ["make sees the change too", { ...HEADER, isOutOfDate: YES }, "expect"],
  ["make sees a change, but not that of the flags", { ...HEADER, ...FLAGS, isOutOfDate: YES }, "force"],
  ["it is a makefile", { ...FLAGS, isForMakefile: true }, "force"],
  ["it is a makefile, under -n", { ...FLAGS, isForMakefile: true, onlyAsks: true }, "leave"],
  ["under -n", { ...FLAGS, onlyAsks: true }, "force"],
  ["its recipe runs each time, and decides by $?", { ...HEADER, alwaysRuns: YES }, "backdate"],
  ["its recipe runs each time, and it was edited", { ...HEADER, alwaysRuns: YES, file: "edited" }, "expect"],
  ["an install has other flags", { ...FLAGS, usesResults: true }, "leave"],
  ["a test is given other flags", { ...FLAGS, usesResults: true, isIntended: true }, "force"],
  ["an install follows an edit", { ...FLAGS, ...HEADER, usesResults: true }, "force"],
])("%s", (_, given, expected) => {
  const all = {
    file: "ours",
    isOutOfDate: () => false,
    alwaysRuns: () => false,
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

const file = (name) => [name, { file: name, work: ["cc"] }];
const phony = (name, command) => [name, { file: name, work: [command], isPhony: true }];

test.each([
  ["flash", [file("app"), phony("flash", "dfu app")], true, true],
  ["deploy, not declared phony", [file("app"), file("deploy")], true, true],
  ["check, behind a sub-make", [phony("check-recursive", "cd src && make check")], true, true],
  ["format", [phony("format", "indent *.c")], true, false],
  ["distclean, behind a sub-make", [phony("distclean", "make -C lib distclean")], true, false],
  ["all, the default goal", [file("app"), phony("all", "size app")], false, true],
  ["debug, which has no command", [file("app")], false, true],
  ["app, a file", [phony("folders", "mkdir -p out"), file("app")], false, false],
])("make %s: uses the results %#", (title, recipes, uses, needs) => {
  const goals = title.split(",", 1);
  const names = recipes.flatMap(([name, { isPhony }]) => (isPhony ? name : []));
  const graph = { recipes: new Map(recipes), phony: new Set(names), defaultGoal: "all" };
  expect([usesResults(goals, graph, (name) => name === "app"), needsResults(goals, graph)]).toEqual([
    uses,
    needs,
  ]);
});

test("only the variables that say where to install are left out", () => {
  const names = [
    "prefix",
    "PREFIX",
    "DESTDIR",
    "man1dir",
    "INSTALL_TOP",
    "BUILDDIR",
    "srcdir",
    "CROSS_PREFIX",
  ];
  expect(names.filter(isInstallVariable)).toEqual(names.slice(0, 5));
});

test.each([
  ["echo '  CC' x.o;cc -c x.c", "cc -c x.c"],
  ["set -e;  echo 'a; b'; cc -D'F(s)=#s' x.c; echo done", "set -e; cc -D'F(s)=#s' x.c"],
  ["printf '%s' x 1>&2 && cc x.c", "cc x.c"],
  ['echo "  CC" x;base=`echo x | sed s/x/y/`; cc', "base=`echo x | sed s/x/y/`; cc"],
  ["sh ./libtool --silent --tag=CC cc", "sh ./libtool --tag=CC cc"],
  ["true", ""],
  ["echo '>'", ""],
  ...[
    "echo a > out",
    "echo a | tee out",
    ": > out",
    'echo "$(touch out)"',
    "echo `touch out`",
    "printf -v name a",
    "{ echo a; echo b; } > out",
    "for i in 1; do echo a; echo b; done > out",
    "exec > out; echo a",
    "cat > out <<END\necho a\nEND",
    "test -f a || echo a",
    "echoer a",
  ].map((line) => [line, line]),
])("without what only prints, %j is %j", (line, expected) => {
  expect(withoutPrinting(line)).toBe(expected);
});

const recipe = (command) => ({ shell: "sh", work: [command], generated: [] });

test("a word that holds the time is left out, and other numbers still count", () => {
  const first = recipe("cc -DT=10:00:01 -O2");
  const shapes = newShapes(first, recipe("cc -DT=10:00:02 -O2"), []);
  expect(isSameRecipe(first, recipe("cc -DT=11:30:59 -O2"), shapes)).toBe(true);
  expect(isSameRecipe(first, recipe("cc -DT=11:30:59 -O0"), shapes)).toBe(false);
});

test.each([
  ["-DT=10:00:01", true],
  ["-DT=1700000012", true],
  ["-DT=20231114221320", true],
  ["-D_POSIX_C_SOURCE=200809L", false],
])("%s may be the time: %s", (word, expected) => {
  expect(timeTest(new Date(1_700_000_000_000))(recipe(word), [])).toBe(expected);
});
