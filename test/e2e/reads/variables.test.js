import { describe, expect } from "vitest";
import { foundThrough } from "../../../src/cmake/configure/recorded-disk.ts";
import { mergeObservations } from "../../../src/cmake/reads/observations.ts";
import { HEAD, test } from "../../rig.js";
import { BARE, observed, ownNames, useVersion, VERSIONS } from "./observed.js";

describe.for(VERSIONS)("with %s", (version) => {
  const use = (ws, text) => {
    useVersion(ws, version);
    ws.write("CMakeLists.txt", text);
  };

  test("every way to name a variable is followed", async ({ ws }) => {
    use(
      ws,
      `${BARE}set(a "$ENV{PLAIN}")
if(DEFINED ENV{TESTED})
  set(a $ENV{NEVER_REACHED})
endif()
find_path(found x.h HINTS ENV HINT NO_DEFAULT_PATH)
configure_file(t.in t)
configure_file(only.in only @ONLY)
macro(by_macro name)
  set(a "$ENV{\${name}}")
endmacro()
function(by_function name)
  cmake_parse_arguments(ARG "" "FROM" "" \${ARGN})
  string(TOUPPER \${name} upper)
  set(a "$ENV{\${upper}_HOME} $ENV{\${ARG_FROM}}")
  set(chosen RETURNED PARENT_SCOPE)
endfunction()
by_macro(MACRO)
by_function(sdk FROM KEYWORD)
list(APPEND names ONE TWO)
foreach(name IN LISTS names ITEMS THREE)
  set(a $ENV{LOOP_\${name}})
endforeach()
set(a $ENV{\${chosen}} $ENV{\${PROJECT_NAME}_LEVEL})
string(REGEX REPLACE "x" "" learned "LxEARNED")
if(DEFINED ENV{\${learned}} OR 1)
  set(a $ENV{\${learned}_TOO})
endif()
string(RANDOM ALPHABET X LENGTH 1 unknown)
set(a $ENV{PREFIX_\${unknown}})
cmake_language(EVAL CODE [[set(a $ENV{EVALUATED})]])
string(CONFIGURE [[$ENV{CONFIGURED}]] a)
set(WHICH DEFAULT CACHE STRING "")
set(a $ENV{\${WHICH}_SDK})
find_package(Foo QUIET)
set(a $ENV{VERBOSE} $ENV{DESTDIR} $ENV{MAKEFLAGS} "$ENV{not.a.name}")
`,
    );
    ws.write("t.in", "$ENV{TEMPLATE} @TEMPLATED@");
    ws.write("only.in", "$ENV{LEFT_ALONE}");
    const { observations } = await observed(ws, { args: ["-DWHICH=GIVEN"] });
    const expected = `PLAIN TESTED TEMPLATE MACRO SDK_HOME KEYWORD LOOP_ONE LOOP_TWO LOOP_THREE RETURNED
      demo_LEVEL LEARNED LEARNED_TOO PREFIX_X EVALUATED CONFIGURED GIVEN_SDK`;
    expect(ownNames(observations)).toEqual(expected.split(/\s+/).sort());
    expect(observations.toolVariables).toEqual(expect.arrayContaining(["HINT", "Foo_ROOT", "Foo_DIR"]));
    expect(observations.variables.PLAIN).toEqual([ws.path("CMakeLists.txt:3")]);
    expect(observations.variables.EVALUATED).toEqual([ws.path("CMakeLists.txt:32")]);
    expect(observations.filesWritten).toEqual([ws.path("build/t"), ws.path("build/only")]);
    expect(observations.mentioned).toContain("TEMPLATED");
  });

  test("merged observations keep what only the earlier run read", async ({ ws }) => {
    use(
      ws,
      `${HEAD}option(PLAIN "" ON)
set(FORCED "$ENV{CFLAGS}" CACHE STRING "" FORCE)
include(CheckIncludeFile)
check_include_file(sys/types.h HAVE_TYPES)
set(PLAIN OFF)
`,
    );
    const first = (await observed(ws)).observations;
    const rerun = (await observed(ws, { fresh: false })).observations;
    const merged = mergeObservations(first, rerun);
    const at = (line) => ws.path(`CMakeLists.txt:${line}`);
    expect([rerun.variables.LIBRARY_PATH, rerun.entries.HAVE_TYPES]).toEqual([undefined, undefined]);
    expect(Object.keys(merged.variables)).toEqual(expect.arrayContaining(["CC", "LDFLAGS", "CPATH"]));
    expect(Object.keys(merged.variables).filter((name) => /^(LANG|LC_.*|PATH)$|\*/.test(name))).toEqual([]);
    expect(merged.variables.CFLAGS[0]).toBe(at(4));
    expect(merged.entries).toMatchObject({
      PLAIN: [
        { how: "declared", at: at(3), computed: false },
        { how: "set", at: at(7) },
      ],
      FORCED: [{ how: "forced", at: at(4), computed: true }],
    });
    expect(merged.entries.HAVE_TYPES[0].at).toBe(at(6));
    expect(merged.listfiles.filter((file) => file.startsWith(ws.root))).toEqual([ws.path("CMakeLists.txt")]);
  });

  test("a failed configure's messages pass, and no value does", async ({ ws }) => {
    use(
      ws,
      `${BARE}execute_process(COMMAND sh -c "printf 'no newline {' >&2")
set(token "$ENV{API_TOKEN}")
if(token STREQUAL "$ENV{API_TOKEN}")
  message(FATAL_ERROR "it broke")
endif()
`,
    );
    const { observations, output, status } = await observed(ws, {
      env: { API_TOKEN: "hunter2" },
      check: false,
    });
    expect(status).toBe(1);
    expect(output).toMatch(/no newline \{CMake Error at CMakeLists.txt:6 \(message\):\n {2}it broke\n/);
    expect(output).not.toMatch(/hunter2|trace/i);
    expect(ownNames(observations)).toEqual(["API_TOKEN"]);
    expect(JSON.stringify(observations)).not.toContain("hunter2");
  });

  test("PATH counts by what it lets the configure find", async ({ ws }) => {
    use(
      ws,
      `${BARE}set(ENV{PATH} "$ENV{PATH}:/nowhere")
find_program(TOOL NAMES sh second)
find_program(LEADING leading-15 leading PATHS /nowhere)
find_program(SHORT short not-a-name)
find_program(DOCUMENTED NAMES absent DOC "not a name" later)
find_program(FIXED fixed NO_DEFAULT_PATH)
find_program(ASKED asked PATHS ENV PATH NO_DEFAULT_PATH)
find_library(LIBRARY demo)
find_package(Bar QUIET)
execute_process(COMMAND child)
`,
    );
    const recorded = await (await observed(ws)).recorded();
    expect(recorded.observations.variables.PATH).toBeUndefined();
    const before = JSON.stringify(foundThrough(recorded, ws.env.PATH));
    const matters = (file, index) => {
      ws.script(`../prefix${index}/${file}`, "");
      return JSON.stringify(foundThrough(recorded, `${ws.top}/prefix${index}/bin:${ws.env.PATH}`)) !== before;
    };
    const relevant = [
      "bin/sh",
      "bin/leading",
      "bin/short",
      "bin/later",
      "bin/asked",
      "bin/child",
      // CMake 3.28 stopped looking for libraries through PATH.
      ...(version.includes("4.") ? [] : ["bin/libdemo.so"]),
      "lib/cmake/bar-1.2/BarConfig.cmake",
    ];
    const others = [
      "bin/unrelated",
      "bin/not-a-name",
      "bin/second",
      "bin/fixed",
      "lib/cmake/Barn/BarnConfig.cmake",
    ];
    expect([...relevant, ...others].filter(matters)).toEqual(relevant);
  });
});

test("PATH itself counts once its text is used", async ({ ws }) => {
  ws.write("CMakeLists.txt", `${BARE}add_compile_definitions(P="$ENV{PATH}" L=$ENV{LANG})\n`);
  expect(ownNames((await observed(ws)).observations)).toEqual(["LANG", "PATH"]);
});

test("the gate's reads count for nothing, and the package's for its caller", async ({ ws }) => {
  ws.write("CMakeLists.txt", `${BARE}include(build/.unstale-gate/cmake/p.cmake)\nread(CHOSEN)\n`);
  ws.write(
    "build/PreLoad.cmake",
    'include("${CMAKE_BINARY_DIR}/.unstale-gate/gate.cmake" OPTIONAL) # added by unstale\n',
  );
  ws.write("build/.unstale-gate/gate.cmake", "set(a $ENV{OURS})\n");
  ws.write("build/.unstale-gate/cmake/p.cmake", "function(read name)\nset(a $ENV{${name}})\nendfunction()\n");
  const { observations } = await observed(ws, { fresh: false });
  expect(ownNames(observations)).toEqual(["CHOSEN"]);
  expect(observations.variables.CHOSEN).toEqual([ws.path("CMakeLists.txt:4")]);
  expect(observations.listfiles).not.toContain(ws.path("build/PreLoad.cmake"));
});

test("a script's variables are those that its text names, and a terminal's do not count", async ({ ws }) => {
  ws.script("a.sh", 'local=1; echo "$FROM_SHELL ${WITH_DEFAULT:-x} $local $TERM"');
  ws.write("b.py", 'import os\nos.environ.get("FROM_PYTHON"), "TESTED" in os.environ\n');
  ws.write("c.pl", "print $ENV{FROM_PERL};");
  const commands = [
    "./a.sh",
    "/usr/bin/python3 b.py",
    "perl c.pl",
    "printenv PRINTED",
    "sh -c [[echo $INLINE]]",
  ];
  ws.write(
    "CMakeLists.txt",
    BARE + commands.map((command) => `execute_process(COMMAND ${command})\n`).join(""),
  );
  const { observations } = await observed(ws);
  const expected = ["FROM_PERL", "FROM_PYTHON", "FROM_SHELL", "INLINE", "PRINTED", "TESTED", "WITH_DEFAULT"];
  expect(ownNames(observations)).toEqual(expected);
  expect(observations.variables.FROM_SHELL).toEqual([ws.path("a.sh")]);
  expect(observations.toolVariables).toEqual(expect.arrayContaining(["PYTHONPATH", "PERL5LIB"]));
  expect(observations.variables.TERM).toBeUndefined();
});
