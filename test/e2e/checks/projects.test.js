import { expect } from "vitest";
import { HEAD, MAKE, NEWEST_CMAKE, NINJA, test } from "../../rig.js";
import { expectLikePlain, lastCounts, MAIN, reconfigure, start } from "./project.js";

const WHOLE = `${HEAD}
try_compile(BUILT \${CMAKE_BINARY_DIR}/inner \${CMAKE_SOURCE_DIR}/inner inner)
execute_process(COMMAND \${CMAKE_BINARY_DIR}/inner/program RESULT_VARIABLE status)
file(READ \${CMAKE_BINARY_DIR}/inner/place place)
set(SEEN "\${status} \${place}" CACHE STRING "")
`;
const INNER = `${HEAD}add_executable(program main.c)\nfile(WRITE \${CMAKE_BINARY_DIR}/place \${CMAKE_BINARY_DIR})\n`;

test.for([
  [MAKE, 3],
  [NINJA, 4],
])("%s, CMake %i: a whole project is reused with its binary folder", async ([generator, major], { ws }) => {
  ws.generator = generator;
  if (major === 4) ws.useCMake(NEWEST_CMAKE);
  ws.write("CMakeLists.txt", `${WHOLE}include(CheckIPOSupported)\ncheck_ipo_supported()\n`);
  ws.write("inner/CMakeLists.txt", INNER);
  ws.write("inner/main.c", "int main(void) { return 3; }\n");
  await start(ws);
  expect(await reconfigure(ws)).toEqual({ reused: 3, ran: 0 });

  ws.remove("build/inner");
  expect(await reconfigure(ws)).toEqual({ reused: 3, ran: 0 });
  expect(ws.cache().SEEN).toBe(`3 ${ws.path("build/inner")}`);

  ws.write("inner/main.c", "int main(void) { return 4; }\n");
  await ws.unstale(["sync"]);
  expect(lastCounts(ws)).toEqual({ reused: 2, ran: 1 });
  expect(ws.cache().SEEN).toBe(`4 ${ws.path("build/inner")}`);
});

test("a header beside the source in the check's own folder is part of the key", async ({ ws }) => {
  const folder = "${CMAKE_BINARY_DIR}/CMakeFiles/CMakeTmp";
  ws.write(
    "CMakeLists.txt",
    `${HEAD}configure_file(beside.h ${folder}/beside.h)\nconfigure_file(main.c ${folder}/main.c)\n` +
      `try_compile(BUILT \${CMAKE_BINARY_DIR} ${folder}/main.c)\n`,
  );
  ws.write("main.c", `#include "beside.h"\n${MAIN}\n`);
  ws.write("beside.h", "\n");
  await start(ws);
  expect([await reconfigure(ws), ws.cache().BUILT]).toEqual([{ reused: 2, ran: 0 }, "TRUE"]);
  ws.write("beside.h", "#error\n");
  expect([await reconfigure(ws), ws.cache().BUILT]).toEqual([{ reused: 1, ran: 1 }, "FALSE"]);
});

test("a Fortran check is reused until its flags change", async ({ ws }) => {
  ws.write(
    "CMakeLists.txt",
    "cmake_minimum_required(VERSION 3.20)\nproject(demo Fortran)\n" +
      'string(APPEND CMAKE_Fortran_FLAGS " $ENV{STRICT}")\n' +
      "try_compile(BUILT ${CMAKE_BINARY_DIR} ${CMAKE_SOURCE_DIR}/main.f90)\n",
  );
  ws.write("main.f90", "program main\ni = 1\nend program\n");
  expect([await expectLikePlain(ws), ws.cache().BUILT]).toEqual([{ reused: 2, ran: 0 }, "TRUE"]);
  await ws.unstale(["sync"], { env: { STRICT: "-fimplicit-none" } });
  expect([lastCounts(ws), ws.cache().BUILT]).toEqual([{ reused: 1, ran: 1 }, "FALSE"]);
});

test("why gives the reason for each check that cannot be cached", async ({ ws }) => {
  ws.write(
    "CMakeLists.txt",
    `${HEAD}try_compile(DATED SOURCE_FROM_CONTENT a.c "char *day = __DATE__; ${MAIN}")
try_compile(PRIVATE SOURCE_FROM_CONTENT a.c "${MAIN}" COMPILE_DEFINITIONS -DKEY=$ENV{API_TOKEN})
try_compile(WRITES PROJECT inner SOURCE_DIR \${CMAKE_SOURCE_DIR}/inner)\n`,
  );
  ws.write("inner/CMakeLists.txt", `${HEAD}file(WRITE ${ws.path("build/outside")} x)\n`);
  await start(ws, [], { env: { API_TOKEN: "s3cr3t-4f9a7c21e8" } });
  const why = (await ws.unstale(["why"])).stdout.replace(/\s+/g, " ");
  expect(why).toContain("DATED cannot be cached, since the source reads the clock");
  expect(why).toContain(
    "PRIVATE cannot be cached, since a source, a flag, a path or the result holds a secret",
  );
  expect(why).toContain(`WRITES cannot be cached, since the project writes ${ws.path("build/outside")}`);
});
