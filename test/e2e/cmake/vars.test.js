import { once } from "node:events";
import http from "node:http";
import { expect, onTestFinished } from "vitest";
import { test } from "../../rig.js";
import { adopted, built, origins, portableCache, variables } from "./project.js";

const MORE = `option(PLAIN "" OFF)
set(TEXT none CACHE STRING "")
set(DB_PASSWORD "" CACHE STRING "")
set(SERVER "" CACHE STRING "")
if(USEROPT)
  find_program(FOLLOWS sh)
endif()
`;
const TEXT = `a b;c "d" 'e' \\ \${f} $env{g} ]] #`;

test("vars tells each origin, hides secrets, and answers a repeat from memory", async ({ ws }) => {
  const options = [
    "-DUSEROPT=ON",
    "-DPLAIN=no",
    "-DUSER0PT=ON",
    "-DCMAKE_BUILD_TYP=Debug",
    "-DCMAKE_C_STANDARD=11",
  ];
  const secrets = ["-DDB_PASSWORD=hunter2", "-DSERVER=https://me:hunter3@example.com/"];
  await adopted(ws, {
    options: [...options, ...secrets],
    more: `${MORE}file(APPEND ${ws.path("../anywhere")} x)\n`,
  });
  await ws.build([], { env: { CFLAGS: "-O1" } });
  const untouched = () => [ws.mtime("build/CMakeCache.txt"), ws.mtime(".unstale/env")];
  const before = untouched();

  const found = await variables(ws);
  expect(await origins(ws)).toEqual({
    ...{ USEROPT: "user", CMAKE_C_STANDARD: "user", DB_PASSWORD: "user", SERVER: "user" },
    ...{ USER0PT: "unused", CMAKE_BUILD_TYP: "unused", CMAKE_C_FLAGS: "environment" },
  });
  expect(found).toMatchObject({
    USEROPT: { type: "BOOL", value: "ON", default: "OFF" },
    USER0PT: { suggestion: "USEROPT" },
    CMAKE_BUILD_TYP: { suggestion: "CMAKE_BUILD_TYPE" },
    CMAKE_C_FLAGS: { variable: "CFLAGS", default: "" },
    FOLLOWS: { origin: "derived", default: null },
  });

  const configures = ws.count("anywhere");
  const [folded, all] = [
    (await ws.unstale(["vars"])).stdout,
    (await ws.unstale(["vars", "--all"], { cwd: "build" })).stdout,
  ];
  expect(folded).toMatch(/^1 derived/m);
  expect([folded.includes("FOLLOWS"), all.includes("FOLLOWS")]).toEqual([false, true]);
  expect(JSON.stringify(found) + all + (await ws.unstale(["vars", "--export", "args"])).text).not.toContain(
    "hunter",
  );
  expect([ws.count("anywhere"), untouched()]).toEqual([configures, before]);
});

test("each export makes the same directory elsewhere", async ({ ws }) => {
  await adopted(ws, { options: ["-DUSEROPT=ON", `-DTEXT=${TEXT}`], more: MORE });
  await ws.build([], { env: { CFLAGS: "-O1 -g" } });
  const exported = async (format) => (await ws.unstale(["vars", "--export", format])).stdout;
  const [args, script, preset] = [await exported("args"), await exported("cmake"), await exported("preset")];
  ws.write("../initial.cmake", script);
  ws.write("CMakeUserPresets.json", preset);
  await ws.run(["sh", "-c", `cmake -S . -B by-args ${args}`]);
  await ws.configure(["-C", "../initial.cmake"], { build: "by-script" });
  await ws.run(["cmake", "--preset", "exported"]);
  expect(ws.cache().TEXT).toBe(TEXT);
  for (const build of ["by-args", "by-script", "build-exported"]) {
    expect(portableCache(ws, build), build).toEqual(portableCache(ws, "build"));
  }
});

test("reset drops a choice with all that followed from it, and refuses what is none", async ({ ws }) => {
  await adopted(ws, { options: ["-DUSEROPT=ON"], more: MORE });
  const mistyped = await ws.unstale(["vars", "reset", "USEROTP"], { check: false });
  expect([mistyped.status, mistyped.stderr]).toEqual([2, expect.stringContaining("did you mean USEROPT?")]);
  await ws.unstale(["vars", "reset", "USEROPT"]);
  expect([await built(ws), await variables(ws)]).toEqual(["/OFF", {}]);
});

test("start and vars download nothing that an option turns off, and what the project needs", async ({
  ws,
}) => {
  const requests = [];
  const server = http.createServer((request, response) => response.end(`${requests.push(request.url)}`));
  await once(server.listen(0, "127.0.0.1"), "listening");
  onTestFinished(() => server.close());
  const download = (
    name,
  ) => `file(DOWNLOAD http://127.0.0.1:${server.address().port}/${name} \${CMAKE_BINARY_DIR}/${name} STATUS status)
if(NOT status MATCHES "^0;")
  message(FATAL_ERROR "no ${name}")
endif()`;
  // Only a configure shows the default of TESTS.
  ws.write(
    "CMakeLists.txt",
    `cmake_minimum_required(VERSION 3.20)\nproject(demo NONE)\nset(yes ON)\noption(TESTS "" \${yes})
if(TESTS)\n${download("off")}\nendif()\n${download("needed")}\nset(LATER default CACHE STRING "")\nset(PLAIN same CACHE STRING "")\n`,
  );
  await ws.configure(["-DTESTS=OFF", "-DLATER=mine"]);
  await ws.unstale(["start"]);
  const { stdout, stderr } = await ws.unstale(["vars", "--json"]);
  expect(new Set(requests)).toEqual(new Set(["/needed"]));
  expect(JSON.parse(stdout).variables).toMatchObject([
    { name: "LATER", default: "default", origin: "user" },
    { name: "TESTS", default: "ON", origin: "user" },
  ]);
  expect(stderr).toContain("the defaults after that point were found with your TESTS");
});
