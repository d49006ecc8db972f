import fc from "fast-check";
import { expect } from "vitest";
import { parseInvocation } from "../../../src/cmake/build-dir/invocation.ts";
import { parseCache } from "../../../src/cmake/formats/cmake-cache.ts";
import { parseArguments } from "../../../src/cmake/formats/command-line.ts";
import { optionArguments } from "../../../src/cmake/formats/user-options.ts";
import { test } from "../../rig.js";

// A cache cannot hold a newline: CMake cuts the value there.
const PIECES = [...";$\"'\\ \t#=:@é", "]]", "//", "a", "${x}"];

test("values pass through -D, CMake's cache and our reader unchanged", async ({ ws }) => {
  const values = fc.sample(fc.string({ unit: fc.constantFrom(...PIECES), maxLength: 8 }), {
    seed: 7,
    numRuns: 400,
  });
  // CMake writes a value in single quotes as it is, and takes them off when it reads it.
  const storable = values.filter((value) => !/^'.*'$/s.test(value));
  const choices = storable.map((value, n) => ({
    kind: "define",
    name: n % 9 ? `V${n}` : `V:${n}`,
    type: "STRING",
    value,
  }));
  const args = optionArguments(choices);
  expect(parseArguments(args, ws.root).userOptions).toEqual(choices);

  ws.write("CMakeLists.txt", "cmake_minimum_required(VERSION 3.20)\nproject(demo NONE)\n");
  await ws.configure(args);
  const cache = parseCache(ws.read("build/CMakeCache.txt"));
  expect(choices.map(({ name }) => cache.get(name)?.value)).toEqual(storable);
});

test.for([
  ["-S", "src", "-B out"],
  ["-S= src", "-B=out", "-G Ninja"],
  ["src"],
  ["src/CMakeLists.txt", "-Bout"],
  ["-Ssrc", "out"],
  ["-Ssrc", "empty"],
  ["-Sempty", "src", "-Bout"],
  ["-Bout", "src", ""],
  ["-Bout", "made"],
  ["made/CMakeCache.txt"],
  ["--graphviz", "graph", "src"],
  ["src", "--preset dev"],
  ["-Ssrc", "--preset=dev", "-Bout"],
])("CMake and our parser agree on what %j configures", async (words, { ws }) => {
  const report = 'message("=${CMAKE_SOURCE_DIR}|${CMAKE_BINARY_DIR}|${CMAKE_GENERATOR}")';
  ws.write("src/CMakeLists.txt", `cmake_minimum_required(VERSION 3.20)\nproject(demo NONE)\n${report}\n`);
  const preset = { name: "dev", generator: "Ninja", binaryDir: "${sourceDir}/../dev" };
  ws.write("src/CMakePresets.json", JSON.stringify({ version: 2, configurePresets: [preset] }));
  ws.write("empty/.keep", "");
  await ws.run(["cmake", "-Ssrc", "-Bmade", "-GNinja"]);
  const { sourceDir, buildDir, generator } = parseInvocation(words, ws.root, {});
  const { stderr } = await ws.run(["cmake", ...words]);
  expect(`=${sourceDir}|${buildDir}|${generator}`).toBe(/^=.*/m.exec(stderr)[0]);
});
