// A small project whose program prints $FOO and an option, and ways to look at its build directory.

import { expect } from "vitest";
import { HEAD, MAKE, MULTI, NEWEST_CMAKE, NINJA, PRINT_V } from "../../rig.js";

export const GENERATORS = [MAKE, NINJA];
/** Both ends of the supported range. */
export const COMBINATIONS = [
  [MAKE, 3],
  [NINJA, 3],
  [MAKE, 4],
  [MULTI, 4],
];

// Scratch configures run in another directory, and are not counted.
const COUNT = `if(CMAKE_BINARY_DIR STREQUAL "\${CMAKE_SOURCE_DIR}/build")
  file(APPEND "\${CMAKE_SOURCE_DIR}/../configures" "x")
endif()
`;

export function use(ws, generator, major = 3) {
  ws.generator = generator;
  if (major === 4) ws.useCMake(NEWEST_CMAKE);
}

export function writeProject(ws, more = "") {
  ws.write(
    "CMakeLists.txt",
    `${HEAD}${COUNT}option(USEROPT "the user's choice" OFF)
add_executable(app main.c)
set_target_properties(app PROPERTIES RUNTIME_OUTPUT_DIRECTORY $<1:\${CMAKE_BINARY_DIR}>)
target_compile_definitions(app PRIVATE V="$ENV{FOO}/\${USEROPT}")
${more}`,
  );
  ws.write("main.c", PRINT_V);
}

/** Configured by hand with `options` and `env`, then adopted under a plain environment. */
export async function adopted(ws, { options = [], more = "", env = {} } = {}) {
  writeProject(ws, more);
  await ws.configure(options, { env });
  await ws.unstale(["start"]);
}

export async function built(ws, env = {}, args = []) {
  await ws.build(args, { env });
  return ws.output();
}

export async function variables(ws, args = [], options = {}) {
  const { stdout } = await ws.unstale(["vars", "--json", ...args], options);
  return Object.fromEntries(JSON.parse(stdout).variables.map((variable) => [variable.name, variable]));
}

export async function origins(ws, args = []) {
  const listed = Object.values(await variables(ws, args)).filter(({ origin }) => origin !== "derived");
  return Object.fromEntries(listed.map(({ name, origin }) => [name, origin]));
}

/** Every entry of the cache but ours, with the directory's own path taken out. */
export function portableCache(ws, build) {
  const entries = Object.entries(ws.cache(build)).filter(([name]) => !/^unstale_/i.test(name));
  return Object.fromEntries(
    entries.map(([name, value]) => [name, value.replaceAll(ws.path(build), "<build>")]),
  );
}

export async function expectLikeFresh(ws, options, env = {}) {
  ws.remove("../fresh/deep/build");
  await ws.configure(options, { build: "../fresh/deep/build", env });
  expect(portableCache(ws, "build")).toEqual(portableCache(ws, "../fresh/deep/build"));
}
