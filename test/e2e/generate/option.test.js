// unstale_option in plain CMake, with no daemon and no adoption.

import { expect } from "vitest";
import { NEWEST_CMAKE, test } from "../../rig.js";
import { FIND, MODULE } from "./project.js";

const PROJECT = `cmake_minimum_required(VERSION 3.20)
project(demo NONE)
${FIND}unstale_option(MYSTR STRING "a text" "some; string")
unstale_option(MYSTR STRING "declared twice" "other")
file(WRITE "\${CMAKE_BINARY_DIR}/seen" "\${MYSTR}")
`;

for (const cmake of ["the system's CMake", "CMake 4"]) {
  test(`the environment, else -D, else the default, with ${cmake}`, async ({ ws }) => {
    if (cmake === "CMake 4") ws.useCMake(NEWEST_CMAKE);
    ws.write("CMakeLists.txt", PROJECT);
    const seen = async (value, ...args) => {
      await ws.configure([MODULE, ...args], { env: value === null ? {} : { MYSTR: value } });
      return ws.read("build/seen");
    };
    expect(await seen("first")).toBe("first");
    expect(await seen(null)).toBe("some; string");
    expect(await seen(null, "-DMYSTR=mine")).toBe("mine");
    for (const odd of ["", 'a;b "c" ${d} \\ ]]', "'quoted'", "blank ", "two\nlines"])
      expect(await seen(odd)).toBe(odd);
    expect(ws.cache().UNSTALE_UNDER_MYSTR).toBe("mine");
    expect(await seen(null)).toBe("mine");
    expect(Object.keys(ws.cache()).filter((name) => name.startsWith("UNSTALE_"))).toEqual([]);

    // What the user chooses while the environment overrides comes back afterwards.
    await seen("env");
    expect(await seen("env", "-DMYSTR=later")).toBe("env");
    expect(await seen(null)).toBe("later");
    await seen("env");
    await seen("env", "-DMYSTR=env");
    expect(await seen(null)).toBe("env");
    await seen("env2");
    ws.edit("build/CMakeCache.txt", "MYSTR:STRING=env2", "MYSTR:STRING=edited");
    expect(await seen(null)).toBe("edited");
    await seen("env");
    expect(await seen(null, "-UMYSTR")).toBe("some; string");
  });
}
