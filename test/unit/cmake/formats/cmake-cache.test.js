import fc from "fast-check";
import { expect, test } from "vitest";
import { formatEntry, parseCache, parseEntry } from "../../../../src/cmake/formats/cmake-cache.ts";
import { awkwardText, SEED } from "../../../samples.js";

test("a cache that an editor saved with CRLF, indentation and no type reads the same", () => {
  const cache = parseCache("# note\r\n//Some\r\n// help\r\n  A:BOOL=ON  \r\n\r\nB=x=y\r\n");
  expect([...cache.values()]).toEqual([
    { name: "A", type: "BOOL", value: "ON", help: "Some help" },
    { name: "B", type: "UNINITIALIZED", value: "x=y", help: "" },
  ]);
});

test.for([
  ["A:PATH=c:/x=y", { name: "A", type: "PATH", value: "c:/x=y" }],
  ["A=b:c=d", { name: "A", type: null, value: "b:c=d" }],
  ['"A:B":BOOL=ON', { name: "A:B", type: "BOOL", value: "ON" }],
  ["A:NONSENSE=1", { name: "A", type: "STRING", value: "1" }],
  ["A='padded ' ", { name: "A", type: null, value: "padded " }],
  ["A=  ", { name: "A", type: null, value: "  " }],
  ["=1", null],
  ["A", null],
])("the entry %j", ([text, entry]) => {
  expect(parseEntry(text)).toEqual(entry);
});

test("any cache that is written reads back the same", () => {
  const line = awkwardText.filter((text) => !text.includes("\n"));
  const entry = fc.record({
    name: fc.stringMatching(/^(\/\/)?\w[\w:=. -]{0,6}$/),
    type: fc.constantFrom("BOOL", "PATH", "FILEPATH", "STRING", "INTERNAL", "STATIC", "UNINITIALIZED"),
    value: line,
    help: fc.stringMatching(/^[\w =:#]*$/),
  });
  const readsBack = (entries) => {
    const text = entries.map((one) => `# A:BOOL=comment\n//${one.help}\n${formatEntry(one)}\n`).join("\n");
    expect([...parseCache(text).values()]).toEqual(entries);
  };
  const cache = fc.uniqueArray(entry, { selector: ({ name }) => name });
  fc.assert(fc.property(cache, readsBack), { seed: SEED, numRuns: 200 });
});
