import { expect, test } from "vitest";
import { ctestOnlyTests, goalsIn, onlyUsesResults } from "../../../../src/cmake/build-dir/build-goals.ts";

const TARGETS = { app: "product", installer: "product", deploy: "utility", "run.tests": "utility" };
const GOALS =
  "all lib/all install install/strip preinstall lib/install test package help main.o bin/tool".split(" ");
const RULES = {
  needs: new Map(GOALS.map((goal) => [goal, []])),
  byName: new Map([
    ["bin/tool", { kind: "link" }],
    ["help", { kind: "cmake" }],
  ]),
};

test.for([
  ["make install", true],
  ["make -j 4 -sC build DESTDIR=/stage install/strip", true],
  ["gmake -f Makefile preinstall", true],
  ["ninja -C build -k 0 lib/install test:Debug package", true],
  ["make deploy/fast run.tests", true],
  ["ninja lib/deploy help", true],
  ["make", false],
  ["make app deploy", false],
  ["make main.o", false],
  ["make not_there_yet", false],
  ["ninja lib/all", false],
  ["ninja bin/tool", false],
  ["make -C install", false],
  ["make all install", false],
  ["ninja -C test", false],
  ["ninja installer", false],
])("`%s` only uses the results of a build: %s", ([line, expected]) => {
  const [tool, ...args] = line.split(" ");
  expect(onlyUsesResults(goalsIn(tool, args), TARGETS, () => RULES)).toBe(expected);
});

test.for([
  ["ctest", true],
  ["ctest -j4 --test-dir build -R build", true],
  ["ctest -T MemCheck", true],
  ["ctest -D ExperimentalTest", true],
  ["ctest -D Experimental", false],
  ["ctest -T Build -T Test", false],
  ["ctest -VV -S ci.cmake", false],
  ["ctest --build-and-test . build --build-generator Ninja", false],
])("`%s` only runs tests: %s", ([line, expected]) => {
  expect(ctestOnlyTests(line.split(" ").slice(1))).toBe(expected);
});
