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

// Each row has a call that is refused, and the nearest one that is not.
test.for([
  [
    "try_compile R /b s name",
    "try_compile R /b /s name",
    "the project's folders are not lasting absolute paths",
  ],
  ["try_compile R b /s/a.c", "try_compile R /b /s/a.c", "its binary folder is not an absolute path"],
  ["try_compile R /b a.c", "try_compile R /b /s/a.c", "a source is incomplete, or is not an absolute path"],
  ["try_compile R /b /s/a.cu", "try_compile R /b /s/a.cc", "the source is not C, C++ or Fortran"],
  [
    "try_compile R /b /s/a.c OUTPUT_VARIABLE",
    "try_compile R /b /s/a.c OUTPUT_VARIABLE out",
    "OUTPUT_VARIABLE has the wrong number of values",
  ],
  [
    "try_compile R /b /s/a.c C_STANDARD 99 stray",
    "try_compile R /b /s/a.c C_STANDARD 99",
    "C_STANDARD has the wrong number of values",
  ],
  [
    "try_compile R /b /s/a.c COPY_FILE /a COPY_FILE /b",
    "try_compile R /b /s/a.c COPY_FILE /a",
    "COPY_FILE is given twice",
  ],
  [
    "try_compile R /b /s/a.c COPY_FILE_ERROR e",
    "try_compile R /b /s/a.c COPY_FILE /a COPY_FILE_ERROR e",
    "only CMake can judge its combination of options",
  ],
  [
    "try_compile R SOURCE_FROM_CONTENT a.c",
    "try_compile R SOURCE_FROM_CONTENT a.c text",
    "a source is incomplete, or is not an absolute path",
  ],
  [
    "try_compile R SOURCES_TYPE CXX_MODULE SOURCES /s/a.cpp",
    "try_compile R SOURCES /s/a.cpp",
    "the source is a C++ module",
  ],
  [
    "try_run X R /b /s/a.c OUTPUT_VARIABLE a RUN_OUTPUT_VARIABLE b",
    "try_run X R /b /s/a.c RUN_OUTPUT_VARIABLE b",
    "only CMake can judge its combination of options",
  ],
])("%s is left to CMake", ([refused, accepted, reason]) => {
  expect([parse(refused), parse(accepted)]).toEqual([reason, expect.objectContaining({ variable: "R" })]);
});

test.for([
  ["try_compile R PROJECT name SOURCE_DIR /s", 324, "its binary folder is not an absolute path"],
  ["try_compile R SOURCES /s/a.c", 324, "its binary folder is not an absolute path"],
  ["try_compile R SOURCES /s/a.c NO_LOG", 325, "NO_LOG is not known for this CMake"],
])("%s needs a CMake after %i", ([line, version, reason]) => {
  expect([parse(line, version), parse(line, version + 1)]).toEqual([
    reason,
    expect.objectContaining({ variable: "R" }),
  ]);
});
