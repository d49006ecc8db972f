import fc from "fast-check";
import { expect } from "vitest";
import { parseListfile } from "../../../../src/cmake/formats/listfile.ts";
import { globFilter, globsOf, searchFilter } from "../../../../src/cmake/reads/listing-filters.ts";
import { splitArguments } from "../../../../src/cmake/reads/trace/trace-command.ts";
import { TraceReader } from "../../../../src/cmake/reads/trace/trace-reader.ts";
import { matcherOf } from "../../../../src/observe/name-filter.ts";
import { test } from "../../../rig.js";

test.for([
  ["a ${b} c", "a  c ", ["a", "", "c"]],
  [
    'X "${v}" CACHE STRING "two words"',
    "X a b CACHE STRING two words ",
    ["X", "a b", "CACHE", "STRING", "two words"],
  ],
  ["GLOB v ${a}/*.c ${b}/*.h", "GLOB v /my dir/*.c /x y z/*.h ", ["GLOB", "v", "/my dir/*.c", "/x y z/*.h"]],
  ["a b c", "a b ", null],
])("the arguments of f(%s) are found in %j", ([written, text, expected]) => {
  expect(splitArguments(text, parseListfile(`f(${written})`).calls[0].args)).toEqual(expected);
});

test("a trace gives the same commands however it is cut into pieces", () => {
  const argument = fc
    .array(fc.constantFrom("a", " ", "\n", ")", "(", "/x", "1", ":"), { maxLength: 8 })
    .map((parts) => parts.join(""));
  const property = fc.property(
    fc.array(argument, { minLength: 1 }),
    fc.integer({ min: 1, max: 30 }),
    (texts, size) => {
      const trace = texts
        .map((text, index) => `/gone/CMakeLists.txt(${index + 1}):  set(${text} )\n`)
        .join("");
      const taken = [];
      const reader = new TraceReader(
        { sourceDir: "/gone", buildDir: "/gone/b" },
        { enter() {}, wants: () => true, take: (one) => taken.push(one) },
      );
      for (let at = 0; at < trace.length; at += size) reader.push(trace.slice(at, at + size));
      reader.finish();
      expect(taken.map(({ line, text }) => [line, text])).toEqual(
        texts.map((text, index) => [index + 1, `${text} `]),
      );
      expect(reader.position).toBe(trace.length);
    },
  );
  fc.assert(property, { seed: 1, numRuns: 300 });
});

function command(text) {
  const [name, ...words] = text.split(" ");
  return { name, words };
}

test.for([
  ["find_library V z m", ["libz.so", "libz.a", "libm.so.6"], ["libzstd.so", "libpam.so"]],
  ["find_library V NAMES a DOC b c HINTS d", ["liba.so", "libc.a"], ["libb.so", "libd.so"]],
  [
    "find_package Kit 1.0 COMPONENTS Core",
    ["KitConfig.cmake", "kit-config.cmake"],
    ["CoreConfig.cmake", "KittenConfig.cmake"],
  ],
  ["find_package Kit NAMES Other CONFIGS my.cmake", ["OtherConfig.cmake", "my.cmake"], ["your.cmake"]],
])("%s", ([text, wanted, others]) => {
  const { counts } = matcherOf([searchFilter(command(text), [])]);
  expect([...wanted, ...others].filter(counts)).toEqual(wanted);
});

test.for([
  ["file GLOB v src/*.c", "/p/src", ["*.c", "*.c/"]],
  ["file GLOB v src/*.c", "/p", null],
  ["file GLOB v src/*.c", "/p/src/sub", null],
  ["file GLOB v LIST_DIRECTORIES false RELATIVE /p/src ../q/*.c", "/q", ["*.c"]],
  ["file GLOB v mod*/src/*.c", "/p", ["mod*/"]],
  ["file GLOB v mod*/src/*.c", "/p/module", ["src/"]],
  ["file GLOB v mod*/src/*.c", "/p/other", null],
  ["file GLOB_RECURSE v *.c", "/p/deep/er", ["*.c"]],
  ["find_path V a.h PATHS /opt/*/include", "/opt", ["*", "*/"]],
])("%s in %s", ([text, folder, names]) => {
  expect(globFilter(globsOf(command(text), "/p"), folder)?.filter.names ?? null).toEqual(names);
});
