// Variables whose names a project computes. Each script prints, for every $ENV{...} that it evaluates, the name that
// CMake computed; these must be exactly the names that count as the project's own.

import { describe, expect } from "vitest";
import { NEWEST_CMAKE, OLDEST_CMAKE, test } from "../../rig.js";
import { BARE, observed, ownNames, useVersion, VERSIONS } from "./observed.js";

/** `READ(x)` reads the variable named x. It reports that name from another file, where it reveals no value. */
function withReads(text) {
  return text.replace(/READ\((.*)\)$/gm, (_, name) => `set(a "$ENV{${name}}")\nreport("${name}" "\${a}")`);
}

async function learn(ws, files, args = []) {
  ws.write("report.cmake", 'function(report name)\n  message(STATUS "read: ${name}")\nendfunction()\n');
  for (const [file, text] of Object.entries(files)) {
    ws.write(file, (file === "CMakeLists.txt" ? `${BARE}include(report.cmake)\n` : "") + withReads(text));
  }
  const { observations, output } = await observed(ws, { args });
  const read = [...new Set([...output.matchAll(/^-- read: (.*)$/gm)].map(([, name]) => name))].sort();
  return { read, learned: ownNames(observations), variables: observations.variables };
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

  test("a name is seen wherever it comes from", async ({ ws }) => {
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
    expect(learned).toEqual(expect.arrayContaining(read));
  });

  test("a builtin is followed through a project's own version of it", async ({ ws }) => {
    useVersion(ws, version);
    const { variables } = await learn(ws, {
      "CMakeLists.txt":
        "macro(find_package name)\n  _find_package(Real QUIET)\nendmacro()\nfind_package(Real2)\n",
    });
    expect(variables.Real_ROOT).toEqual([ws.path("CMakeLists.txt:5")]);
  });

  test("tracing raises no warning, and leaves nothing in the cache", async ({ ws }) => {
    useVersion(ws, version);
    const early = 'set(LEVEL 1)\nset(LEVEL 2 CACHE STRING "")\n';
    ws.write(
      "CMakeLists.txt",
      `cmake_minimum_required(VERSION 3.15)\n${early}mark_as_advanced(NONE)\nproject(p NONE)\n`,
    );
    const { output } = await observed(ws, { args: ["-Werror=dev"] });
    expect(output).not.toMatch(/CMake (Warning|Error)/);
    const tracedCache = ws.read("build/CMakeCache.txt");
    expect(ws.mtime("build/CMakeCache.txt")).toBeLessThanOrEqual(ws.mtime("build/Makefile"));
    ws.remove("build");
    await ws.configure(["-Werror=dev"]);
    expect(tracedCache).toBe(ws.read("build/CMakeCache.txt"));
    const asked = await observed(ws, { args: ["-DCMAKE_POLICY_WARNING_CMP0102=ON"] });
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

test("a glob in a function takes the folder of its caller, also under CMake 3.20", async ({ ws }) => {
  ws.useCMake(OLDEST_CMAKE);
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
  file(GLOB found *.\${name})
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
  const { observations, accesses } = await observed(ws);
  expect(ownNames(observations)).toEqual(["A_deep", "A_none", "DEEP_last", "TOP", "TOP_a", "TOP_b"]);
  const patterns = (folder) =>
    accesses
      .find((access) => access.aspect === "listing" && access.path === ws.path(folder))
      .reasons.map(({ filter }) => filter.names[0])
      .sort();
  expect(patterns(".")).toEqual(expect.arrayContaining(["*.a", "*.b", "*.c"]));
  expect(patterns("a")).toEqual(expect.arrayContaining(["*.c", "*.deep", "*.none"]));
});
