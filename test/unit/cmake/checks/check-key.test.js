import { expect } from "vitest";
import { parseCheckCall } from "../../../../src/cmake/checks/check-call.ts";
import { CheckDisk } from "../../../../src/cmake/checks/check-disk.ts";
import { CheckKeys } from "../../../../src/cmake/checks/check-key.ts";
import { PortablePaths } from "../../../../src/cmake/checks/portable-paths.ts";
import { test } from "../../../rig.js";

/** `<src>` stands for the source folder. */
function keyOf(
  ws,
  {
    folder = "one",
    variable = "V",
    args = [],
    text = "int a;",
    variables = {},
    policies = {},
    env = {},
    compiler = "gcc 12",
  },
) {
  const dirs = { sourceDir: ws.path(folder), buildDir: ws.path(`${folder}/build`) };
  const placed = (value) => value.replace("<src>", dirs.sourceDir);
  ws.write(`${folder}/build/CMakeFiles/3.25.1/CMakeSystem.cmake`, "Linux");
  ws.write(`${folder}/build/CMakeFiles/3.25.1/CMakeCCompiler.cmake`, compiler);
  const call = parseCheckCall(
    false,
    [variable, "SOURCE_FROM_VAR", "a.c", "source", ...args.map(placed)],
    325,
  );
  const check = { call, sources: [{ name: "a.c", text: placed(text) }], targets: [], variables, policies };
  const setup = { version: "3.25.1", program: "/bin/sh", generator: "Ninja" };
  return new CheckKeys(setup, new PortablePaths(dirs), new CheckDisk()).keyOf(check, env, null);
}

const INCLUDES = { args: ["COMPILE_DEFINITIONS", "-I<src>/include"] };

test.for([
  ["the result's name", {}, { variable: "W" }, true],
  ["where the output goes", {}, { args: ["OUTPUT_VARIABLE", "out"] }, true],
  ["flags of another language", {}, { variables: { CMAKE_CXX_FLAGS: "-O1" } }, true],
  ["flags of another configuration", {}, { variables: { CMAKE_C_FLAGS_RELEASE: "-O1" } }, true],
  ["a variable that only the observer judges", {}, { env: { CPATH: "/x" } }, true],
  ["the source folder in a flag", INCLUDES, { ...INCLUDES, folder: "two" }, true],
  ["the source folder in the source", { text: "<src>" }, { text: "<src>", folder: "two" }, false],
  ["the source", {}, { text: "int b;" }, false],
  ["a definition", {}, { args: ["COMPILE_DEFINITIONS", "-DA"] }, false],
  ["keeping the program", {}, { args: ["COPY_FILE", "/copy"] }, false],
  ["the flags", {}, { variables: { CMAKE_C_FLAGS: "-O1" } }, false],
  ["the module path", {}, { variables: { CMAKE_MODULE_PATH: "/modules" } }, false],
  ["a policy", {}, { policies: { CMP0067: true } }, false],
  ["the compiler", {}, { compiler: "gcc 13" }, false],
  ["the language of messages", {}, { env: { LANG: "de_DE" } }, false],
])("%s", async ([, one, other, isSame], { ws }) => {
  const [first, second] = [await keyOf(ws, one), await keyOf(ws, other)];
  expect(first).toMatch(/^[0-9a-f]{64}$/);
  expect(first === second).toBe(isSame);
});
