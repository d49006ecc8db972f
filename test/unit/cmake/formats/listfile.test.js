import fs from "node:fs";
import path from "node:path";
import fc from "fast-check";
import { expect } from "vitest";
import { elements, parseListfile, readListfile } from "../../../../src/cmake/formats/listfile.ts";
import { namesReadIn } from "../../../../src/cmake/reads/observations.ts";
import { listfile } from "../../../listfiles.js";
import { NEWEST_CMAKE, test } from "../../../rig.js";
import { awkwardText, SEED } from "../../../samples.js";

test.for([
  ["a(b", ["first"]],
  ['a("b)', ["first"]],
  ["a(b))", ["first", "a"]],
  ["a b", ["first"]],
])("%s does not parse, and what came before is kept", ([fault, names]) => {
  const { calls, whole } = parseListfile(`first()\n${fault}`);
  expect([whole, calls.map(({ name }) => name)]).toEqual([false, names]);
});

test("every module that CMake ships parses", ({ ws }) => {
  const share = ws.useCMake(NEWEST_CMAKE);
  const modules = fs
    .readdirSync(share, { recursive: true })
    .filter((file) => /Modules\/.*\.cmake$/.test(file))
    // This one is a template, despite its name.
    .filter((file) => !file.endsWith("run_nvcc.cmake"));
  expect(modules.length).toBeGreaterThan(500);
  expect(modules.filter((file) => !readListfile(path.join(share, file)).whole)).toEqual([]);
});

test("names are found on branches that have never run", ({ ws }) => {
  ws.write(
    "a.cmake",
    `if(DEFINED ENV{A})
       find_path(x x.h HINTS ENV B "$ENV{C}" $ENV{\${computed}} $ENV{PATH} $ENV{DESTDIR})
       unstale_option(D BOOL "" ON) # $ENV{COMMENT}
       message([[$ENV{BRACKET}]] "\\$ENV{ESCAPED}")
     endif()`,
  );
  expect(namesReadIn([ws.path("a.cmake"), ws.path("absent.cmake")])).toEqual(["A", "B", "C", "D"]);
});

test("any listfile gives its calls, arguments and lines, with either kind of line end", () => {
  const parses = ({ text, calls }, lineEnd) => {
    expect(parseListfile(text.replaceAll("\n", lineEnd))).toEqual({ calls, whole: true });
  };
  fc.assert(fc.property(listfile, fc.constantFrom("\n", "\r\n"), parses), { seed: SEED, numRuns: 300 });
});

test("whatever follows, the calls before it are kept", () => {
  const keeps = ({ text, calls }, rest) => {
    expect(parseListfile(`${text}?${rest}`)).toEqual({ calls, whole: false });
  };
  fc.assert(fc.property(listfile, awkwardText, keeps), { seed: SEED });
});

test.for([
  [
    ["a;b", "", ";c;"],
    ["a", "b", "c"],
  ],
  [["a\\;b;c"], ["a;b", "c"]],
  [["a[b;c];d"], ["a[b;c]", "d"]],
  [["a\\b;c"], ["a\\b", "c"]],
])("the lists %j have the elements %j", ([lists, expected]) => {
  expect(elements(lists)).toEqual(expected);
});
