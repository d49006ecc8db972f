import { expect, test } from "vitest";
import { parseNinja } from "../../../../src/cmake/formats/ninja-manifest.ts";

const RULES = "rule CC\n  command = cc $FLAGS ${CONFIG} -o $out $in\n  depfile = $out.d\n";

test.for([
  ["build a.o: CC a.c\n", "cc   -o a.o a.c"],
  ["build a.o: CC a.c\n  FLAGS = -DP=$$HOME -I$ x\n", "cc -DP=$HOME -I x  -o a.o a.c"],
  ["CONFIG = Debug\nbuild a.o | a.mod: CC a.c | a.h || order\n", "cc  Debug -o a.o a.c"],
  ["build my$ a$:1.o: CC it's.c b.c\n", "cc   -o 'my a:1.o' 'it'\\''s.c' b.c"],
  ["# build old.o: CC old.c\nbuild a.o: CC a.c\n  command = other\n", "other"],
])("%j runs %j", ([text, command]) => {
  expect(Array.from(parseNinja([RULES, text]), ({ value }) => value("command"))).toEqual([command]);
});

test("a statement has its paths by kind, and each manifest its own variables", () => {
  const [first, second] = parseNinja([
    RULES,
    "top = /b/\nCONFIG = Debug\nbuild a.o | ${top}a.o: CC a.c | a.h || order\n",
    "CONFIG = Release\nbuild b.o: CC || order\n",
  ]);
  expect(first).toMatchObject({
    rule: "CC",
    outputs: ["a.o", "/b/a.o"],
    inputs: ["a.c", "a.h"],
    orderOnly: ["order"],
  });
  expect(second).toMatchObject({ inputs: [], orderOnly: ["order"] });
  expect([first.value("CONFIG"), second.value("CONFIG"), first.value("depfile")]).toEqual([
    "Debug",
    "Release",
    "a.o.d",
  ]);
});
