import fs from "node:fs";
import { expect } from "vitest";
import { analyseRerun } from "../../../src/cmake/reuse/rerun-safety.ts";
import { HEAD, PACKAGE, test } from "../../rig.js";
import { BARE, dirsOf, traced } from "../trace/traced.js";

/** The edits, each made alone, that change the skeleton. */
function deepEdits(ws, observations, edits) {
  const { skeleton } = analyseRerun(observations, dirsOf(ws));
  return edits.filter(([file, from, to]) => {
    const before = ws.read(file);
    ws.edit(file, from, to);
    const after = analyseRerun(observations, dirsOf(ws)).skeleton;
    ws.write(file, before);
    return after !== skeleton;
  });
}

const DEEP = {
  "a cached default": 'set(A "$ENV{V}" CACHE STRING "")',
  "an option, through variables":
    'set(a $ENV{V})\nstring(TOUPPER "${a}" b)\nlist(APPEND c ${b})\noption(A "" ${c})',
  "the guard of a forced entry": 'if(DEFINED ENV{V})\nset(A 1 CACHE STRING "" FORCE)\nendif()',
  "an earlier branch": 'if("$ENV{V}")\nelse()\nfind_program(A sh)\nendif()',
  "an early return": 'if("$ENV{V}")\nreturn()\nendif()\nfind_program(A sh)',
  "a break": 'foreach(i a b)\nif("$ENV{V}")\nbreak()\nendif()\nfind_program(${i} sh)\nendforeach()',
  "a function's argument": 'function(f a)\nfind_program(A sh ${a})\nendfunction()\nf("$ENV{V}")',
  "a function's result":
    'function(f out)\nset(${out} "$ENV{V}" PARENT_SCOPE)\nendfunction()\nf(a)\noption(A "" ${a})',
  "a name handed on": 'function(f name)\noption(A "" ${${name}})\nendfunction()\nset(a "$ENV{V}")\nf(a)',
  "a computed name": 'set(n V)\noption(A "" "$ENV{${n}}")',
  "a regular expression's group": 'if("$ENV{V}" MATCHES "(.*)")\nendif()\noption(A "" "${CMAKE_MATCH_1}")',
  "a search path": 'list(APPEND CMAKE_PREFIX_PATH "$ENV{V}")',
  "a package's hint": 'set(Foo_ROOT "$ENV{V}")\nfind_package(Foo QUIET)',
  "a module's input": 'set(PKG_CONFIG_ARGN "$ENV{V}")\nfind_package(PkgConfig)',
  "the input of the project's own Find module":
    'set(CMAKE_MODULE_PATH ${CMAKE_SOURCE_DIR})\nset(hint "$ENV{V}")\nfind_package(Own)',
  "the environment of children": 'set(ENV{OTHER} "$ENV{V}")',
  "a child whose answer is cached":
    'message("$ENV{V}")\nexecute_process(COMMAND true OUTPUT_VARIABLE a)\noption(A "" ${a})',
  "a property":
    'set_property(DIRECTORY PROPERTY P "$ENV{V}")\nget_property(a DIRECTORY PROPERTY P)\noption(A "" ${a})',
  "a file":
    'file(WRITE ${CMAKE_BINARY_DIR}/f "$ENV{V}")\nfile(READ ${CMAKE_BINARY_DIR}/f a)\noption(A "" ${a})',
  "a target's existence":
    'if("$ENV{V}")\nadd_custom_target(t)\nendif()\nif(TARGET t)\noption(A "" ON)\nendif()',
  "a folder that has never been entered": 'if("$ENV{V}")\nadd_subdirectory(options)\nendif()',
  "a module's command":
    'include(CMakeDependentOption)\nset(a "$ENV{V}")\ncmake_dependent_option(A "" ON "NOT a" OFF)',
  "an entry that grows with every run": 'message("$ENV{V}")\nset(A "${A} more" CACHE STRING "" FORCE)',
};

const SHALLOW = {
  "a definition": 'option(A "" ON)\nif(A)\nadd_compile_definitions(V="$ENV{V}")\nendif()',
  "a target's guard": "if(DEFINED ENV{V})\nadd_custom_target(t)\nendif()\nfind_program(A sh)",
  "a function that caches nothing": 'function(f n)\nadd_definitions("$ENV{${n}}")\nendfunction()\nf(V)',
  "a generated file": 'file(WRITE ${CMAKE_BINARY_DIR}/f "$ENV{V}")\nfind_program(A sh)',
  "a folder with only targets": 'if("$ENV{V}")\nadd_subdirectory(targets)\nendif()',
};

test.for([...Object.keys(DEEP), ...Object.keys(SHALLOW)])(
  "how far a variable reaches: %s",
  async (way, { ws }) => {
    ws.write("CMakeLists.txt", `${BARE}${DEEP[way] ?? SHALLOW[way]}\n`);
    ws.write("options/CMakeLists.txt", 'option(A "" ON)\n');
    ws.write("targets/CMakeLists.txt", "add_custom_target(t)\n");
    ws.write("FindOwn.cmake", "find_path(OWN own.h HINTS ${hint})\n");
    const { observations } = await traced(ws);
    expect(observations.variables.V).toBeDefined();
    expect(analyseRerun(observations, dirsOf(ws)).shallow).toEqual(way in SHALLOW ? ["V"] : []);
  },
);

test("the skeleton follows what is cached, and nothing else", async ({ ws }) => {
  ws.write(
    "CMakeLists.txt",
    `${HEAD}set(SOURCES main.c)
set(default ON)
file(READ level.txt level)
option(FAST "" \${default})
set(LEVEL \${level} CACHE STRING "")
try_compile(WORKS \${CMAKE_BINARY_DIR}/try \${CMAKE_SOURCE_DIR}/try.c)
add_executable(app \${SOURCES})
target_compile_definitions(app PRIVATE V="$ENV{V}")
# end
`,
  );
  for (const file of ["main.c", "try.c"]) ws.write(file, "int main(void) { return 0; }\n");
  ws.write("level.txt", "1");
  ws.write("tools.cmake", "add_compile_options(-O1)\n");
  ws.write("plain/CMakeLists.txt", "add_library(plain plain.c)\n");
  ws.write("more/CMakeLists.txt", 'option(MORE "" ON)\n');
  const { observations } = await traced(ws, { args: ["--toolchain", ws.path("tools.cmake")] });
  const top = "CMakeLists.txt";
  const ordinary = [
    [top, "SOURCES main.c", "SOURCES main.c other.c"],
    [top, 'option(FAST "" ', '\n# Why.\nOPTION (FAST  "" '],
    [top, "PRIVATE V", "PRIVATE W V"],
    [top, "# end", "add_library(new new.c)\nadd_subdirectory(plain)"],
    ["tools.cmake", "add_", "# Why.\nadd_"],
  ];
  const deep = [
    [top, "default ON", "default OFF"],
    [top, "# end", "add_subdirectory(more)"],
    [top, "# end", "include(${somewhere})"],
    [top, "# end", "unknown_command()"],
    [top, "# end", "unfinished("],
    [top, "set(default ON)", "set(default ON)\nset(CMAKE_REQUIRED_FLAGS -O2)"],
    ["level.txt", "1", "2"],
    ["try.c", "0", "zero"],
    ["tools.cmake", "-O1", "-O2"],
  ];
  expect(deepEdits(ws, observations, [...ordinary, ...deep])).toEqual(deep);
  expect(analyseRerun(observations, dirsOf(ws)).shallow).toEqual(["V"]);
});

test("googletest's ordinary edits are shallow", async ({ ws }) => {
  fs.cpSync("/usr/src/googletest", ws.root, { recursive: true });
  const { observations } = await traced(ws);
  const lists = "googletest/CMakeLists.txt";
  const ordinary = [
    [lists, "src/gtest-all.cc)", "src/gtest-all.cc src/new.cc)"],
    [lists, "if (gtest_build_samples)", 'cxx_library(new "${cxx_strict}" new.cc)\nif (gtest_build_samples)'],
    [
      lists,
      "target_link_libraries(gtest_main",
      "add_compile_definitions(NEW)\ntarget_link_libraries(gtest_main",
    ],
    ["googlemock/CMakeLists.txt", "cxx_test(gmock_test gmock_main)", "cxx_test(new_test gmock_main)"],
    ["googletest/cmake/internal_utils.cmake", "cxx_std_11", "cxx_std_17"],
  ];
  const deep = [
    [lists, 'sample programs." OFF', 'sample programs." ON'],
    ["googletest/cmake/internal_utils.cmake", "NOT gtest_disable_pthreads", "gtest_disable_pthreads"],
  ];
  expect(deepEdits(ws, observations, [...ordinary, ...deep])).toEqual(deep);
});

test("an unstale_option is as shallow as its uses", async ({ ws }) => {
  ws.write(
    "CMakeLists.txt",
    `${BARE}find_package(Unstale REQUIRED)
unstale_option(LABEL STRING "A label" none)
unstale_option(SEARCHES BOOL "Whether to search" ON)
add_compile_definitions(L=\${LABEL})
if(SEARCHES)
  find_program(A sh)
endif()
`,
  );
  const { observations } = await traced(ws, { args: [`-DUnstale_DIR=${PACKAGE}/integrations/cmake`] });
  expect(observations.variables.SEARCHES).toEqual([ws.path("CMakeLists.txt:5")]);
  expect(analyseRerun(observations, dirsOf(ws)).shallow).toEqual(["LABEL"]);
});
