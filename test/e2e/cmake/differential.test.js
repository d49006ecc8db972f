// Random changes to the environment, the options, the project and the disk. After each, the build directory must
// equal a fresh configure by plain CMake. For a longer search: DIFFERENTIAL_SEEDS=1,2,3,4 DIFFERENTIAL_STEPS=50.

import fs from "node:fs";
import fc from "fast-check";
import { expect } from "vitest";
import { readHistory } from "../../../src/engine/history.ts";
import { workspaceAt } from "../../../src/workspace/paths.ts";
import { HEAD, MAKE, NEWEST_CMAKE, NINJA, test } from "../../rig.js";

const SEEDS = (process.env.DIFFERENTIAL_SEEDS ?? "1,2").split(",").map(Number);
const STEPS = Number(process.env.DIFFERENTIAL_STEPS ?? 7);

const PROJECT = `${HEAD}set(CMAKE_EXPORT_COMPILE_COMMANDS ON)
option(FEATURE "" OFF)
set(default low)
set(LEVEL \${default} CACHE STRING "")
set(CACHED "$ENV{K_CACHED}" CACHE STRING "")
if(DEFINED ENV{K_GUARD})
  set(GUARDED yes CACHE STRING "" FORCE)
endif()

set(installed \${CMAKE_SOURCE_DIR}/../installed)
set(CMAKE_REQUIRED_INCLUDES \${installed})
include(CheckIncludeFile)
check_include_file(late.h HAVE_LATE)
include(CheckLibraryExists)
check_library_exists(late late \${installed} HAVE_LATE_LIBRARY)
add_library(imported INTERFACE IMPORTED)
target_compile_definitions(imported INTERFACE IMPORTED=1)
set(CMAKE_C_STANDARD 99)
cmake_policy(SET CMP0067 NEW)
try_run(SEEN SEEN_COMPILED \${CMAKE_BINARY_DIR} \${CMAKE_SOURCE_DIR}/seen.c LINK_LIBRARIES imported)
file(GLOB PARTS RELATIVE \${CMAKE_SOURCE_DIR} parts/*.txt)
find_path(LATE_FOLDER found.h PATHS \${installed})
execute_process(COMMAND \${installed}/demo-config OUTPUT_VARIABLE ANSWERED)
find_package(PkgConfig REQUIRED)
pkg_check_modules(PC demo-pc)
find_package(Bar QUIET)
find_path(HINTED hinted.h HINTS ENV K_HINT NO_DEFAULT_PATH)
find_program(TOOL demo-tool)
if(FEATURE)
  find_library(DEMO demo)
endif()

function(define name)
  target_compile_definitions(app PRIVATE "\${name}=$ENV{\${name}}")
endfunction()
add_executable(app main.c)
define(K_PLAIN)
if("$ENV{K_TARGET}")
  add_subdirectory(plain)
endif()
foreach(name LEVEL CACHED GUARDED HAVE_LATE PC_VERSION BAR HINTED TOOL DEMO PARTS ANSWERED)
  target_compile_definitions(app PRIVATE "\${name}=\${\${name}}")
endforeach()
# end
`;

/** Each is made if it has not been, and undone if it has. */
const EDITS = [
  ["(app main.c)", "(app main.c other.c)"],
  ["default low", "default high"],
  ['FEATURE "" OFF', 'FEATURE "" ON'],
  ["# end", "define(K_LATER)\n# end"],
  ["# end", "add_subdirectory(checked)\n# end"],
  [
    "include(CheckIncludeFile)",
    "include(CheckIncludeFile)\nlist(APPEND CMAKE_REQUIRED_INCLUDES $ENV{K_HINT})",
  ],
  ["find_program(TOOL demo-tool)", "find_program(TOOL NAMES sh demo-tool)"],
  ["IMPORTED=1", "IMPORTED=2"],
  ["CMP0067 NEW", "CMP0067 OLD"],
];
/** Its exit code tells what the imported target, the policy, the compiler and a header have given it. */
const SEEN = `#include "../installed/version.h"
#ifndef SDK
#define SDK 0
#endif
int main(void) { return IMPORTED + 3 * (__STDC_VERSION__ == 199901L) + 6 * SDK + 60 * VERSION; }
`;
const OPTIONS = { FEATURE: ["ON", "OFF"], LEVEL: ["mine", "low"], CMAKE_BUILD_TYPE: ["MinSizeRel"] };

/** The contents that each file takes in turn. Null stands for no file. */
async function filesOnDisk(ws) {
  ws.write("../late.c", "void late(void) {}\n");
  await ws.run(["sh", "-c", "gcc -c late.c && ar rc late.a late.o"], { cwd: ".." });
  const script = (body) => `#!/bin/sh\n${body}\n`;
  return {
    "../installed/late.h": [null, "", "#error\n"],
    "../installed/version.h": ["#define VERSION 1\n", "#define VERSION 2\n"],
    "../installed/liblate.a": [null, fs.readFileSync(ws.path("../late.a"))],
    "../installed/found.h": [null, ""],
    "../installed/demo-config": [script("printf 1"), script("printf 2")],
    "../sdk1/include/late.h": [null, ""],
    "../sdk1/cc": [1, 3].map((number) => script(`exec gcc -DSDK=${number} "$@"`)),
    "parts/new.txt": [null, ""],
  };
}

/** Writes the project and two SDKs. Gives the values that each variable can take. */
function prepare(ws) {
  ws.write("seen.c", SEEN);
  ws.write("CMakeLists.txt", PROJECT);
  ws.write("main.c", "int main(void) { return 0; }\n");
  ws.write("other.c", "int other;\n");
  ws.write("plain/CMakeLists.txt", "add_library(plain OBJECT ../other.c)\n");
  ws.write(
    "checked/CMakeLists.txt",
    'check_include_file(hinted.h HAVE_HINTED)\noption(SUB "" "$ENV{K_PLAIN}")\n',
  );
  const sdks = [1, 2].map((number) => {
    const sdk = `${ws.top}/sdk${number}`;
    ws.write(`${sdk}/pc/demo-pc.pc`, `Name: d\nDescription: d\nVersion: ${number}\nCflags: -DPC${number}\n`);
    ws.write(`${sdk}/lib/cmake/Bar/BarConfig.cmake`, `set(BAR ${number})\n`);
    ws.write(`${sdk}/lib/libdemo.a`, "");
    ws.write(`${sdk}/include/hinted.h`, "");
    ws.script(`${sdk}/tools/demo-tool`, "");
    ws.script(`${sdk}/cc`, `exec gcc -DSDK=${number} "$@"`);
    return sdk;
  });
  const each = (valueIn) => sdks.map(valueIn);
  return {
    K_PLAIN: ["ON", "b"],
    K_LATER: ["a", ""],
    K_TARGET: ["ON", "OFF"],
    K_CACHED: ["a", "b"],
    K_GUARD: ["", "a"],
    K_HINT: each((sdk) => `${sdk}/include`),
    CC: each((sdk) => `${sdk}/cc`),
    CFLAGS: each((sdk) => `-I${sdk}/include`),
    CPATH: each((sdk) => `${sdk}/include`),
    CMAKE_BUILD_TYPE: ["Debug", "Release"],
    CMAKE_PREFIX_PATH: sdks,
    Bar_ROOT: sdks,
    PKG_CONFIG_PATH: each((sdk) => `${sdk}/pc`),
    PATH: each((sdk) => `${sdk}/tools:${ws.env.PATH}`),
  };
}

function resultIn(ws, build) {
  const neutral = (text) => text.replaceAll(ws.path(build), "<build>");
  const entries = Object.entries(ws.cache(build)).filter(([name]) => !/^(UNSTALE_|Unstale_)/.test(name));
  return {
    cache: Object.fromEntries(entries.map(([name, value]) => [name, neutral(value)])),
    commands: JSON.parse(neutral(ws.read(`${build}/compile_commands.json`))),
  };
}

class Walk {
  env = {};
  options = new Map();
  #earlier = [{}];
  #made = new Set();
  #turns = new Map();

  constructor(ws, values, files) {
    this.ws = ws;
    this.values = values;
    this.files = files;
    for (const file of Object.keys(files)) this.#install(file);
  }

  /** Makes one change, chosen by three random numbers, and says what it was. */
  change([kind, which, value]) {
    const pick = (items, number) => items[number % items.length];
    const name = pick(Object.keys(this.values), which);
    const option = pick(Object.keys(OPTIONS), which);
    const set = () => this.#set(name, pick([...this.values[name], null], value));
    const install = () => this.#install(pick(Object.keys(this.files), which));
    return pick(
      [
        set,
        set,
        set,
        () => this.#return(pick(this.#earlier, which)),
        () => this.#return(this.#earlier.at(-1)),
        () => this.#edit(pick(EDITS, which)),
        () => this.#edit(pick(EDITS, which)),
        () => this.#choose(option, pick([...OPTIONS[option], null], value)),
        install,
        install,
        install,
      ],
      kind,
    )();
  }

  /** The same value again unsets the variable, so that no step is idle for long. */
  #set(name, value) {
    const { [name]: before, ...others } = this.env;
    const unsets = before !== undefined && (value === null || value === before);
    return this.#return(unsets ? others : { ...others, [name]: value ?? this.values[name][0] });
  }

  #return(env) {
    this.#earlier.push(this.env);
    this.env = env;
    return `environment ${JSON.stringify(env)}`;
  }

  #edit(edit) {
    const undoes = this.#made.delete(edit);
    if (!undoes) this.#made.add(edit);
    const text = [...this.#made].reduce((project, [from, to]) => project.replace(from, () => to), PROJECT);
    this.ws.write("CMakeLists.txt", text);
    return `${undoes ? "undo" : "edit"} ${JSON.stringify(edit[1])}`;
  }

  async #choose(name, value) {
    if (value === null) this.options.delete(name);
    else this.options.set(name, value);
    const argument = value === null ? `-U${name}` : `-D${name}=${value}`;
    // The directory would keep the toolchain variables that a configure by hand has.
    await this.ws.configure([argument]);
    return `cmake ${argument}`;
  }

  #install(file) {
    const turn = this.#turns.get(file) ?? 0;
    this.#turns.set(file, turn + 1);
    const content = this.files[file][turn % this.files[file].length];
    if (content === null) this.ws.remove(file);
    else this.ws.write(file, content, { executable: true });
    return `${content === null ? "remove" : "write"} ${file}`;
  }
}

test.for(SEEDS)(
  "seed %i: each step leaves what a fresh configure would",
  { timeout: 300_000 + STEPS * 60_000 },
  async (seed, { ws }) => {
    ws.generator = seed % 2 === 1 ? MAKE : NINJA;
    if (seed % 4 >= 2) ws.useCMake(NEWEST_CMAKE);
    const walk = new Walk(ws, prepare(ws), await filesOnDisk(ws));
    await ws.configure();
    await ws.unstale(["start"]);

    const number = fc.noBias(fc.nat({ max: 1_000_000 }));
    const story = [];
    for (const numbers of fc.sample(fc.tuple(number, number, number), { seed, numRuns: STEPS })) {
      story.push(await walk.change(numbers));
      const { env } = walk;
      const built = await ws.build([], { env, check: false });
      story.push(...built.text.split("\n").filter((line) => line.startsWith("unstale")));
      expect(built.status, `${story.join("\n")}\n${built.text}`).toBe(0);
      ws.remove("../fresh");
      const options = [...walk.options].map(([name, value]) => `-D${name}=${value}`);
      await ws.configure(options, { build: "../fresh", env });
      expect(resultIn(ws, "build"), story.join("\n")).toEqual(resultIn(ws, "../fresh"));
    }
    // Running every check each time would pass too, and prove nothing.
    const effects = readHistory(workspaceAt(ws.root)).flatMap(({ changes }) => changes);
    expect(effects.filter((effect) => /^checks: [1-9]\d* reused/.test(effect))).not.toEqual([]);
  },
);
