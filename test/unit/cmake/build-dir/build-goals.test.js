import { expect, test } from "vitest";
import { ctestOnlyTests, goalsIn, onlyUsesResults } from "../../../../src/cmake/build-dir/build-goals.ts";

test.for([
  ["make install", true],
  ["make -j 4 -sC build DESTDIR=/stage install/strip", true],
  ["gmake -f Makefile preinstall", true],
  ["ninja -C build -k 0 lib/install test:Debug package", true],
  ["make", false],
  ["make -C install", false],
  ["make all install", false],
  ["ninja -C test", false],
  ["ninja installer", false],
])("`%s` only uses the results of a build: %s", ([line, expected]) => {
  const [tool, ...args] = line.split(" ");
  expect(onlyUsesResults(goalsIn(tool, args))).toBe(expected);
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
