import fc from "fast-check";
import { expect, test } from "vitest";
import { definitionOf, optionArguments, withOptions } from "../../../../src/cmake/formats/user-options.js";
import { SEED } from "../../../samples.js";
import { cacheOf, GIVEN, optionsOf } from "../caches.js";

test.for([
  ["a later value replaces an earlier one", "-DA=1 -DB=1", "-DA:BOOL=2", "-DB=1 -DA:BOOL=2"],
  ["-U drops what it matches, and stays", "-DAB=1 -DAC=1 -DBA=1", "-UA*", "-DBA=1 -U A*"],
  ["? stands for one character", "-DA=1 -DAB=1", "-UA?", "-DA=1 -U A?"],
  ["a class can be negated", "-DAB=1 -DAC=1", "-UA[!B]", "-DAB=1 -U A[!B]"],
  ["a dot is only a dot", "-DA.B=1 -DAxB=1", "-UA.B", "-DAxB=1 -U A.B"],
  ["a malformed glob matches nothing", "-DA=1", "-UA[", "-DA=1 -U A["],
  ["-D ends a -U of the same name", "-UA", "-DA=1", "-DA=1"],
  ["-D comes after a wider -U", "-UA*", "-DAB=1", "-U A* -DAB=1"],
  ["a -U that would remove CMake's own entries acts only once", "-DA=1", "-U*", ""],
  ["a repeated script moves to the end", "-Ca.cmake -DA=1", "-Ca.cmake", "-DA=1 -C /here/a.cmake"],
  ["the last of two opposite flags wins", "-Wdev -Wno-dev", "-Wdev", "-Wno-dev -Wdev"],
  ["our own entries are no options", "", "-DUNSTALE_WORKSPACE=/w -DUnstale_DIR=/u", ""],
])("%s", ([, earlier, later, expected]) => {
  expect(optionArguments(withOptions(optionsOf(earlier), optionsOf(later))).join(" ")).toBe(expected);
});

test.for([
  ["the project declared its type", "//Help\nA:BOOL=ON", "-DA=ON"],
  ["only -D gave its type", `${GIVEN}A:BOOL=ON`, "-DA:BOOL=ON"],
  ["nobody gave it a type", `${GIVEN}A:UNINITIALIZED=ON`, "-DA=ON"],
  ["it is internal", "A:INTERNAL=1", "-DA:INTERNAL=1"],
  ["it is a relative path, which CMake would make absolute", "A:FILEPATH=sub", "-DA:FILEPATH=sub"],
  ["it is an absolute path", "A:PATH=/sub", "-DA=/sub"],
  ["it is an empty path", "A:PATH=", "-DA="],
])("the option that brings an entry back when %s", ([, text, expected]) => {
  expect(optionArguments([definitionOf(cacheOf(text).get("A"))])).toEqual([expected]);
});

test("the kept options define what the whole history of -D and -U would", () => {
  const option = fc.constantFrom(..."-DA=1 -DA=2 -DAB=1 -DB=1 -DB=2 -UA -UA* -UB -U?B".split(" "));
  const apply = (options) => {
    const cache = { A: "preset", AB: "preset" };
    for (const { kind, name, value, glob } of options) {
      if (kind === "define") cache[name] = value;
      else for (const matched of { "A*": ["A", "AB"], "?B": ["AB"] }[glob] ?? [glob]) delete cache[matched];
    }
    return cache;
  };
  const agrees = (words) => {
    const history = optionsOf(words.join(" "));
    expect(apply(withOptions([], history))).toEqual(apply(history));
  };
  fc.assert(fc.property(fc.array(option), agrees), { seed: SEED, numRuns: 500 });
});
