// Our model of CMake's variables, against CMake itself. Each script prints, for every $ENV{...} that it
// evaluates, the name that CMake computed; these must be exactly the names that are learned.

import fs from "node:fs";
import { describe, expect } from "vitest";
import { isBuiltinVariable, readByCommand } from "../../../src/cmake/reads/known-variables.ts";
import { CallTracker } from "../../../src/cmake/trace/call-tracker.ts";
import { parseLine } from "../../../src/cmake/trace/trace-step.ts";
import { TraceReader } from "../../../src/cmake/trace/trace-stream.ts";
import { BUILD_TIME, track } from "../../../src/env/tracked-variables.ts";
import { NEWEST_CMAKE, test } from "../../rig.js";
import { BARE, dirsOf, ownNames, traced, useVersion, VERSIONS } from "./traced.js";

/** `READ(x)` reads the variable named x. It reports that name from another file, where it reveals no value. */
function withReads(text) {
  return text.replace(/READ\((.*)\)$/gm, (_, name) => `set(a "$ENV{${name}}")\nreport("${name}" "\${a}")`);
}

async function learn(ws, files, args = []) {
  ws.write("report.cmake", 'function(report name)\n  message(STATUS "read: ${name}")\nendfunction()\n');
  for (const [file, text] of Object.entries(files)) {
    ws.write(file, (file === "CMakeLists.txt" ? `${BARE}include(report.cmake)\n` : "") + withReads(text));
  }
  const { observations, output } = await traced(ws, { args });
  const read = [...new Set([...output.matchAll(/^-- read: (.*)$/gm)].map(([, name]) => name))].sort();
  return { read, learned: ownNames(observations) };
}

const LOOPS_AND_SCOPES = `foreach(i RANGE 1 5 2)
  READ(RANGE_\${i})
endforeach()
set(left L1 L2)
set(right R1 R2)
foreach(pair IN ZIP_LISTS left right)
  READ(ZIP_\${pair_1})
endforeach()
foreach(l r IN ZIP_LISTS left right)
  READ(ZIPPED_\${l})
endforeach()
set(name OUTER)
foreach(name INNER)
endforeach()
READ(AFTER_LOOP_\${name})
list(APPEND GIVEN_LIST ADDED)
foreach(item IN LISTS GIVEN_LIST)
  READ(LIST_\${item})
endforeach()
set(GIVEN HIDING)
READ(NORMAL_\${GIVEN})
READ(ENTRY_$CACHE{GIVEN})
unset(GIVEN)
READ(UNSET_\${GIVEN})
set(FORCED FIRST CACHE STRING "" FORCE)
READ(FORCED_\${FORCED})
set(FORCED SECOND CACHE STRING "" FORCE)
set(scoped PARENT)
add_subdirectory(sub)
READ(DIRECTORY_\${scoped})
READ(RAISED_\${raised})
macro(includes parameter)
  include(included.cmake)
endmacro()
set(parameter VARIABLE)
includes(PARAMETER)
function(keywords)
  cmake_parse_arguments(ARG "" "ONE" "MANY" MANY A ONE X MANY B ONE Y)
  READ(ONE_\${ARG_ONE})
  foreach(item IN LISTS ARG_MANY)
    READ(MANY_\${item})
  endforeach()
endfunction()
keywords()
if(0)
elseif(0)
else()
  READ(ELSE_\${scoped})
endif()
`;

describe.for(VERSIONS)("with %s", (version) => {
  test("loops, scopes and the cache give the names that CMake computes", async ({ ws }) => {
    useVersion(ws, version);
    const { read, learned } = await learn(
      ws,
      {
        "CMakeLists.txt": LOOPS_AND_SCOPES,
        "sub/CMakeLists.txt": "set(scoped CHILD)\nset(raised UP PARENT_SCOPE)\nREAD(SUB_${scoped})\n",
        "included.cmake": "READ(INCLUDED_${parameter})\n",
      },
      ["-DGIVEN=CACHED", "-DGIVEN_LIST=G1;G2"],
    );
    expect(read).toHaveLength(23);
    expect(learned).toEqual(read);
  });

  test("a name that cannot be followed is covered by a pattern", async ({ ws }) => {
    useVersion(ws, version);
    const { read, learned } = await learn(ws, {
      "CMakeLists.txt": `string(REGEX MATCHALL "[A-Z]+" unknown "ONE TWO")
foreach(item IN LISTS unknown)
  set(revealed \${item})
  READ(LOOP_\${item})
endforeach()
foreach(text A=1 B=2)
  if(text MATCHES "^(.)=" AND text STREQUAL "A=1")
    set(revealed \${CMAKE_MATCH_1})
  endif()
  READ(MATCH_\${CMAKE_MATCH_1})
endforeach()
set(LATE EARLY CACHE STRING "")
READ(LATE_\${LATE})
set(LATE FINAL CACHE STRING "" FORCE)
set(i 0)
set(ENV{COUNT_0} 1)
while(DEFINED ENV{COUNT_\${i}})
  math(EXPR i "\${i} + 1")
  report(COUNT_\${i})
endwhile()
set(ending X)
file(WRITE \${CMAKE_BINARY_DIR}/t.in [[$ENV{TEMPLATE_\${ending}}]])
configure_file(\${CMAKE_BINARY_DIR}/t.in t)
report(TEMPLATE_X)
execute_process(COMMAND sh -c [[echo $IN_SHELL]] OUTPUT_QUIET)
report(IN_SHELL)
foreach(name FIRST SECOND)
  file(WRITE \${CMAKE_BINARY_DIR}/eval.cmake "set(a \\$ENV{SCRIPT_\${name}})")
  include(\${CMAKE_BINARY_DIR}/eval.cmake)
  file(REMOVE \${CMAKE_BINARY_DIR}/eval.cmake)
  report(SCRIPT_\${name})
endforeach()
`,
    });
    expect(read).toHaveLength(10);
    expect(read.filter((name) => !track(learned, []).has(name))).toEqual([]);
    expect(learned).not.toContain("*");
  });

  test("a builtin is followed through a project's own version of it", async ({ ws }) => {
    useVersion(ws, version);
    const { learned } = await learn(ws, {
      "CMakeLists.txt":
        "macro(find_package name)\n  _find_package(Real QUIET)\nendmacro()\nfind_package(Real2)\n",
    });
    expect(learned).toContain("Real_ROOT");
  });

  test("tracing raises no warning, and leaves nothing in the cache", async ({ ws }) => {
    useVersion(ws, version);
    const early = 'set(LEVEL 1)\nset(LEVEL 2 CACHE STRING "")\n';
    ws.write(
      "CMakeLists.txt",
      `cmake_minimum_required(VERSION 3.15)\n${early}mark_as_advanced(NONE)\nproject(p NONE)\n`,
    );
    const { output } = await traced(ws, { args: ["-Werror=dev"] });
    expect(output).not.toMatch(/CMake (Warning|Error)/);
    const tracedCache = ws.read("build/CMakeCache.txt");
    expect(ws.mtime("build/CMakeCache.txt")).toBeLessThanOrEqual(ws.mtime("build/Makefile"));
    ws.remove("build");
    await ws.configure(["-Werror=dev"]);
    expect(tracedCache).toBe(ws.read("build/CMakeCache.txt"));
    const asked = await traced(ws, { args: ["-DCMAKE_POLICY_WARNING_CMP0102=ON"] });
    expect(asked.output).toContain("CMP0102");
  });
});

test("block() and return(PROPAGATE) are followed", async ({ ws }) => {
  ws.useCMake(NEWEST_CMAKE);
  const { read, learned } = await learn(ws, {
    "CMakeLists.txt": `cmake_policy(VERSION 3.25)
set(kept OUTER)
set(passed OUTER)
block(PROPAGATE passed)
  set(kept INNER)
  set(passed INNER)
  READ(INSIDE_\${kept})
endblock()
READ(KEPT_\${kept})
READ(PASSED_\${passed})
function(returns)
  block()
    set(kept RETURNED)
    return(PROPAGATE kept)
  endblock()
endfunction()
returns()
READ(RESULT_\${kept})
`,
  });
  expect(read).toHaveLength(4);
  expect(learned).toEqual(read);
});

test("the trace form of CMake 3.20 to 3.23, without global_frame, gives the same depths and records", async ({
  ws,
}) => {
  const files = {
    "CMakeLists.txt": `${BARE}include(helpers.cmake)
set(scoped TOP)
add_module(a)
add_subdirectory(empty)
add_module(b)
set(a $ENV{\${scoped}})
file(GLOB found *.c)
`,
    "helpers.cmake": `function(add_module name)
  foreach(round 1 2)
    note(\${name})
  endforeach()
  if(NOT name STREQUAL "none")
    add_subdirectory(\${name})
  endif()
  configure_file(t.in after-\${name})
endfunction()
function(note name)
  set(a $ENV{\${scoped}_\${name}})
endfunction()
`,
    "a/CMakeLists.txt": "set(scoped A)\nadd_module(deep)\nfile(GLOB found *.c)\nadd_module(none)\n",
    "a/deep/CMakeLists.txt": "set(scoped DEEP)\nnote(last)\n",
    "b/CMakeLists.txt": "set(scoped B)\nconfigure_file(t.in t)\n",
    "empty/CMakeLists.txt": "",
    ...Object.fromEntries(["t.in", "a/t.in", "b/t.in"].map((file) => [file, ""])),
  };
  for (const [file, text] of Object.entries(files)) ws.write(file, text);
  await ws.configure(["--trace-expand", "--trace-format=json-v1", "--trace-redirect=../trace"]);
  const modern = ws.read("../trace");
  const old = modern.replace(/"global_frame":\d+,/g, "");
  const [depths, oldDepths] = [modern, old].map((text) => {
    const tracker = new CallTracker(dirsOf(ws));
    const lines = text.trim().split("\n").slice(1);
    return lines.map((line) => tracker.see(parseLine(line))).map(({ at, depth }) => `${at} ${depth}`);
  });
  const [records, oldRecords] = [modern, old].map((text) => {
    const reader = new TraceReader(dirsOf(ws));
    reader.push(text);
    return reader.result();
  });
  expect(old).not.toBe(modern);
  expect(oldDepths).toEqual(depths);
  expect(oldRecords).toEqual(records);
  expect(ownNames(oldRecords)).toEqual(["A_deep", "A_none", "DEEP_last", "TOP", "TOP_a", "TOP_b"]);
  expect(oldRecords.filesRead).toEqual(["a/t.in", "t.in", "b/t.in"].map((file) => ws.path(file)));
});

/** Why a variable of the manual changes nothing that a configure leaves behind on Linux. */
const WITHOUT_EFFECT = {
  "a build directory keeps its generator": /^CMAKE_GENERATOR/,
  "another platform or generator reads it": /^CMAKE_(MSVCIDE|FASTBUILD)_/,
  "it decides whether a download works, not what it gives": /^(SSL_CERT|CMAKE_TLS)_/,
  "ctest or ccmake reads it": /^(CTEST_|DASHBOARD_|CCMAKE_)/,
};

test("every variable of cmake-env-variables(7) is tracked, seen in a trace, or known to have no effect", ({
  ws,
}) => {
  const root = ws.useCMake(NEWEST_CMAKE);
  const modules = fs
    .readdirSync(`${root}/Modules`, { recursive: true })
    .filter((name) => name.endsWith(".cmake"))
    .map((name) => fs.readFileSync(`${root}/Modules/${name}`, "utf8"))
    .join("");
  const names = fs.readdirSync(`${root}/Help/envvar`).flatMap((file) => /^(.*)\.rst$/.exec(file)?.[1] ?? []);
  expect(names.length).toBeGreaterThan(70);
  const unknown = names
    .map((name) => name.replace("_LANG_", "_C_").replace("ASM_DIALECT", "ASM"))
    .filter(
      (name) => !isBuiltinVariable(name) && !BUILD_TIME.includes(name) && !modules.includes(`ENV{${name}}`),
    )
    .filter((name) => !readByCommand("find_package", ["PackageName"]).includes(name))
    .filter((name) => !Object.values(WITHOUT_EFFECT).some((expression) => expression.test(name)));
  expect(unknown).toEqual([]);
});
