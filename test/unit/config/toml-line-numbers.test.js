import fc from "fast-check";
import { parse } from "smol-toml";
import { expect, test } from "vitest";
import { lineFinder } from "../../../src/config/toml-line-numbers.js";
import { SEED } from "../../samples.js";

/** Values whose text looks like keys, headers, comments or brackets. */
const DECOYS = [
  '"# ] [t0]"',
  "'a\\'",
  '"\\" ="',
  '"""\n[t0]\nk0 = 1\n"""""',
  "'''\n]\n'''",
  "1e-3",
  "1979-05-27",
  "{}",
];
/** In a value, `@` stands for a string that holds the number of its own line. */
const { value } = fc.letrec((tie) => ({
  value: fc.oneof({ maxDepth: 3 }, fc.constant("@"), fc.constantFrom(...DECOYS), tie("array"), tie("table")),
  array: fc
    .tuple(fc.array(tie("value"), { maxLength: 3 }), fc.constantFrom(", ", ",\n", ", # ], '\n"))
    .map(([items, separator]) => `[${items.join(separator)}]`),
  table: fc
    .array(tie("value"), { maxLength: 2 })
    .map((items) => `{ ${items.map((item, at) => `i${at} = ${item}`)} }`),
}));
const key = fc.constantFrom("k$", '"k $.#"', "'k$]'", "dotted . k$", '"\\u00e9$"');
const document = fc
  .array(fc.array(fc.tuple(key, value), { maxLength: 4 }), { maxLength: 3 })
  .map((tables) => {
    const body = (pairs) =>
      pairs.map(([name, text], at) => `${name.replace("$", at)} = ${text} # x = [\n`).join("");
    const text = tables.map((pairs, at) => `${at === 0 ? "" : `[t${at}."a b"]\n`}${body(pairs)}`).join("\n");
    return text
      .split("\n")
      .map((line, at) => line.replaceAll("@", `"line ${at + 1}"`))
      .join("\n");
  });

function marksIn(data, path = []) {
  if (typeof data === "string") return data.startsWith("line ") ? [[path, Number(data.slice(5))]] : [];
  return Object.entries(data).flatMap(([name, inner]) =>
    marksIn(inner, [...path, Array.isArray(data) ? Number(name) : name]),
  );
}

test("in any document, each value is found on its line", () => {
  const finds = (text) => {
    const marks = marksIn(parse(text));
    expect(marks.map(([path]) => [path, lineFinder(text)(path)])).toEqual(marks);
  };
  fc.assert(fc.property(document, finds), { seed: SEED, numRuns: 300 });
});

test.for([
  [["task", "a", "run"], 3],
  [["task", "a", "missing"], 2],
  [["missing"], null],
])("the path %j gets the line %s", ([path, line]) => {
  expect(lineFinder("\n[task.a]\nrun = []\n")(path)).toBe(line);
});
