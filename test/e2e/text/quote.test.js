// Each language's own tool reads back what we quote for it. One run of the tool takes all the samples.

import fc from "fast-check";
import { expect } from "vitest";
import { quoteC, quoteCMake, quoteShell } from "../../../src/system/text/quote.ts";
import { NEWEST_CMAKE, test } from "../../rig.js";
import { awkwardText, SEED } from "../../samples.js";

const TEXTS = fc.sample(awkwardText, { seed: SEED, numRuns: 500 });

test.for(["sh", "bash"])("text stays one word in %s", async (shell, { ws }) => {
  ws.write("script", `A=wrong\nprintf '%s\\0' ${TEXTS.map(quoteShell).join(" ")}\n`);
  expect((await ws.run([shell, "script"])).stdout.split("\0").slice(0, -1)).toEqual(TEXTS);
});

test.for([
  ["the system's CMake", "", false],
  ["the system's CMake with current policies", "cmake_minimum_required(VERSION 3.20)", false],
  ["CMake 4", "", true],
])("text stays one argument in %s", async ([, policies, newest], { ws }) => {
  if (newest) ws.useCMake(NEWEST_CMAKE);
  const lines = TEXTS.map((text, index) => `file(WRITE out/${index} ${quoteCMake(text)})`);
  ws.write("script.cmake", [policies, "set(A wrong)", ...lines, ""].join("\n"));
  await ws.run(["cmake", "-P", "script.cmake"]);
  expect(TEXTS.map((_, index) => ws.read(`out/${index}`))).toEqual(TEXTS);
});

test.for([
  ["gcc", "main.c", "-std=c99"],
  ["g++", "main.cpp", "-std=c++11"],
])("text stays one literal in %s, trigraphs on", async ([compiler, file, standard], { ws }) => {
  const lines = TEXTS.map((text) => `fputs(${quoteC(text)}, stdout); putchar(0);`);
  ws.write(file, `#include <stdio.h>\nint main(void) {\n${lines.join("\n")}\nreturn 0;\n}\n`);
  await ws.run([compiler, standard, "-Wall", "-Werror", "-o", "app", file]);
  expect((await ws.run(["./app"])).stdout.split("\0").slice(0, -1)).toEqual(TEXTS);
});
