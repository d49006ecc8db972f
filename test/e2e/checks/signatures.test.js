import { expect } from "vitest";
import { HEAD, MAKE, NEWEST_CMAKE, NINJA, test } from "../../rig.js";
import { expectLikePlain, MAIN, PLAIN } from "./project.js";

const SIGNATURES = `${HEAD}
set(HIDDEN normal)
file(WRITE \${CMAKE_BINARY_DIR}/CMakeFiles/CMakeTmp/old.c "#warning a note\\n${MAIN}")
try_compile(HIDDEN \${CMAKE_BINARY_DIR} \${CMAKE_BINARY_DIR}/CMakeFiles/CMakeTmp/old.c OUTPUT_VARIABLE output)
string(REGEX MATCH "#warning a note" noted "\${output}")
file(GLOB left \${CMAKE_BINARY_DIR}/CMakeFiles/CMakeTmp/*)

try_compile(LOCAL SOURCE_FROM_CONTENT a.c "int f(void); int main(void) { return f(); }" SOURCES \${CMAKE_SOURCE_DIR}/f.c
  NO_CACHE COPY_FILE \${CMAKE_BINARY_DIR}/new/copy COPY_FILE_ERROR error)
execute_process(COMMAND \${CMAKE_BINARY_DIR}/new/copy RESULT_VARIABLE copied)

set(text [=[char s[sizeof "a;b]]\\n\${x}@x@" == 14 ? 1 : -1]; ${MAIN}]=])
try_compile(VERBATIM SOURCE_FROM_VAR v.c text)
try_compile(BROKEN SOURCE_FROM_CONTENT b.c "no C" COMPILE_DEFINITIONS "")

try_run(EXIT BUILT SOURCE_FROM_FILE r.c \${CMAKE_SOURCE_DIR}/run.c RUN_OUTPUT_STDOUT_VARIABLE out
  RUN_OUTPUT_STDERR_VARIABLE err WORKING_DIRECTORY \${CMAKE_SOURCE_DIR}/.. ARGS one "two three")
try_run(CRASH BUILT_TOO SOURCE_FROM_CONTENT c.c "int main(void) { __builtin_trap(); }")
try_compile(WHOLE PROJECT inner SOURCE_DIR \${CMAKE_SOURCE_DIR}/inner NO_CACHE)

include(CheckTypeSize)
check_type_size(long LONG)
foreach(name HIDDEN noted left LOCAL error copied out err WHOLE)
  set(KEPT_\${name} "\${\${name}}" CACHE STRING "")
endforeach()
`;

const RUN = `#include <stdio.h>
int main(int count, char **words) {
  fputs("x", fopen("runs", "a"));
  printf("%s;", words[count - 1]);
  fputs("to stderr", stderr);
  return count;
}
`;

/** The kinds and variables of the checks in CMakeConfigureLog.yaml. */
function loggedChecks(ws, build) {
  const events = ws.read(`${build}/CMakeFiles/CMakeConfigureLog.yaml`).split(/^ {2}-\n/m);
  const checks = events.filter((event) => event.startsWith('    kind: "try_'));
  return checks.map((event) => event.match(/^ +(kind:|variable:|cached:|exitCode:|- ").*/gm));
}

test.for([
  [MAKE, 3],
  [NINJA, 4],
])("%s, CMake %i: each signature leaves what CMake's own would", async ([generator, major], { ws }) => {
  ws.generator = generator;
  if (major === 4) ws.useCMake(NEWEST_CMAKE);
  ws.write("CMakeLists.txt", SIGNATURES);
  ws.write("f.c", "int f(void) { return 7; }\n");
  ws.write("run.c", RUN);
  ws.write("inner/CMakeLists.txt", "cmake_minimum_required(VERSION 3.20)\nproject(inner NONE)\n");

  // A program that crashes is left to CMake.
  expect(await expectLikePlain(ws)).toEqual({ reused: 11, ran: 1 });
  expect(ws.cache()).toMatchObject({
    KEPT_HIDDEN: "TRUE",
    KEPT_noted: "#warning a note",
    KEPT_copied: "7",
    KEPT_out: "three;",
    EXIT: "4",
    VERBATIM: "TRUE",
    BROKEN: "FALSE",
    CRASH: "FAILED_TO_RUN",
  });
  expect(ws.count("runs")).toBe(3);
  // The copy is the configure's own output. As an input, it would seem to change just before it is run.
  expect(ws.read("build/.unstale-gate/record")).not.toContain(`"path":"${ws.path("build/new/copy")}"`);
  if (major === 4) expect(loggedChecks(ws, "build")).toEqual(loggedChecks(ws, PLAIN));
});

const WRAPPER =
  "function(try_compile)\n_try_compile(${ARGV} COMPILE_DEFINITIONS -DWRAPPED=0)\nendfunction()\n";
const ONE_CHECK = "try_compile(ANSWER ${CMAKE_BINARY_DIR} ${CMAKE_SOURCE_DIR}/wrapped.c)\n";

test.for([
  ["wraps try_compile", `${WRAPPER}${ONE_CHECK}`, { reused: 2, ran: 0 }],
  ["wraps it unless it is wrapped", `if(NOT COMMAND _try_compile)\n${WRAPPER}endif()\n${ONE_CHECK}`, null],
  [
    "gives a function's argument as the source",
    `function(f)\ntry_compile(ANSWER SOURCE_FROM_VAR a.c ARGV0)\nendfunction()\nf("${MAIN}")\n`,
    null,
  ],
])("a project that %s gets CMake's answer", async ([, code, counts], { ws }) => {
  ws.write("CMakeLists.txt", `${HEAD}include(checks.cmake)\n`);
  ws.write("checks.cmake", code);
  ws.write("wrapped.c", "int main(void) { return WRAPPED; }\n");
  expect(await expectLikePlain(ws)).toEqual(counts);
  expect(ws.cache().ANSWER).toBe("TRUE");
});

test.for([3, 4])(
  "CMake %i: a variable that comes, goes or changes between two checks counts",
  async (major, { ws }) => {
    if (major === 4) ws.useCMake(NEWEST_CMAKE);
    // Each step turns the answer of one and the same check round.
    const steps = [
      "",
      'set(CMAKE_C_FLAGS "-DBROKEN")',
      'set(CMAKE_C_FLAGS "")',
      "set(CMAKE_C_STANDARD 90)",
      "unset(CMAKE_C_STANDARD)",
      "set(CMAKE_C_FLAGS_ODD -DBROKEN)\nset(CMAKE_TRY_COMPILE_CONFIGURATION Odd)",
      "set(CMAKE_TRY_COMPILE_CONFIGURATION Debug)",
      "set(CMAKE_EXE_LINKER_FLAGS -lnowhere)",
    ];
    const check = (step, index) => `${step}\ntry_compile(STEP_${index} SOURCE_FROM_VAR a.c _source)\n`;
    const source = `set(_source "#if defined BROKEN || !defined __STDC_VERSION__\n#error\n#endif\n${MAIN}")\n`;
    ws.write("CMakeLists.txt", `${HEAD}${source}${steps.map(check).join("")}`);
    expect((await expectLikePlain(ws)).ran).toBe(0);
    expect(steps.map((_, index) => ws.cache()[`STEP_${index}`][0]).join("")).toBe("TFTFTFTF");
  },
);
