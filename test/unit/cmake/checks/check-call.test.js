import { expect, test } from "vitest";
import { parseCheckCall } from "../../../../src/cmake/checks/check-call.ts";

const parse = (line, version = 403) => {
  const [command, ...args] = line.split(" ");
  return parseCheckCall(command === "try_run", args, version);
};

test("what decides the compile is separated from where the results go", () => {
  expect(parse("try_run EXIT BUILT /b /s/a.c RUN_OUTPUT_VARIABLE out LINK_LIBRARIES m z ARGS -v")).toEqual({
    variable: "BUILT",
    runVariable: "EXIT",
    binaryDir: "/b",
    sections: [
      ["SOURCES", "/s/a.c"],
      ["LINK_LIBRARIES", "m", "z"],
    ],
    options: { RUN_OUTPUT_VARIABLE: ["out"], ARGS: ["-v"] },
  });
});

test.for([
  ["try_compile R /b s name", 403],
  ["try_compile R PROJECT name SOURCE_DIR /s", 324],
  ["try_compile R /b a.c", 403],
  ["try_compile R /b /s/a.cu", 403],
  ["try_compile R /b /s/a.c OUTPUT_VARIABLE", 403],
  ["try_compile R /b /s/a.c C_STANDARD 99 stray", 403],
  ["try_compile R /b /s/a.c COPY_FILE_ERROR error", 403],
  ["try_compile R SOURCE_FROM_CONTENT a.c", 403],
  ["try_compile R SOURCES_TYPE CXX_MODULE SOURCES /s/a.cpp", 403],
  ["try_compile R SOURCES /s/a.c NO_LOG", 325],
  ["try_compile R SOURCES /s/a.c", 324],
  ["try_run X R /b /s/a.c OUTPUT_VARIABLE a RUN_OUTPUT_VARIABLE b", 403],
])("%s is left to CMake %i", ([line, version]) => {
  expect(parse(line, version)).toBeTypeOf("string");
});
