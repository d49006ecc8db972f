import fs from "node:fs";
import { expect } from "vitest";
import { NINJA, test } from "../../rig.js";
import { filesWith, printed, SHIMS, useShims } from "./project.js";

const PROJECT = "cmake_minimum_required(VERSION 3.20)\nproject(demo NONE)\nfind_program(FOUND cmake)\n";

test("CMake's other modes get their arguments, input and status, and the shim starts no Node", async ({
  ws,
}) => {
  ws.write("script.cmake", 'message("${WORD}")\nmessage(FATAL_ERROR "end")\n');
  const commands = [
    ["--version"],
    ["-E", "echo", "a  b", ""],
    ["-E", "env", "cat"],
    ["-DWORD=x", "-P", "script.cmake"],
    ["--build", "none"],
  ];
  const results = async (program, env) => {
    const runs = commands.map((args) => ws.run([...program, ...args], { check: false, input: "text", env }));
    return (await Promise.all(runs)).map(printed);
  };
  const own = await results(["cmake"]);
  expect(await results(["unstale", "cmake"])).toEqual(own);
  expect((await ws.unstale(["-C", "..", "cmake", "--version"])).stdout).toBe(own[0].stdout);
  expect((await ws.unstale(["shims"])).stdout).toBe(`${SHIMS}\n`);
  ws.script("../no-node/node", "exit 99");
  expect(await results(["cmake"], { PATH: `${SHIMS}:${ws.top}/no-node:${ws.env.PATH}` })).toEqual(own);
});

test("no link, wrapper or repeated entry of PATH makes a shim call itself", async ({ ws }) => {
  ws.write("CMakeLists.txt", PROJECT);
  ws.script("../wrapper/cmake", 'exec unstale cmake "$@"');
  fs.symlinkSync(`${SHIMS}/cmake`, ws.path("../bin/cmake"));
  fs.symlinkSync(SHIMS, ws.path("../linked"));
  const ours = `${ws.top}/bin:${ws.top}/wrapper:${ws.top}/linked:${SHIMS}`;
  const env = { PATH: `${ours}:${ws.env.PATH}` };
  expect((await ws.run(["cmake", "-E", "echo", "once"], { env })).stdout).toBe("once\n");
  await ws.configure([], { env });
  expect(ws.cache().CMAKE_COMMAND).not.toContain(ws.top);

  const alone = await ws.run(["cmake", "--version"], { env: { PATH: ours }, check: false });
  expect([alone.status, alone.stderr]).toEqual([127, expect.stringContaining("install the package cmake")]);
});

test("no search finds the shim, and doctor says whether it is in use", async ({ ws }) => {
  ws.write("CMakeLists.txt", PROJECT);
  const finding = async (PATH) =>
    /^.* shims .*/m.exec((await ws.unstale(["doctor"], { env: { PATH }, check: false })).stdout)?.[0];
  expect(await finding(ws.env.PATH)).toMatch(/^note +shims +not on PATH/);
  expect(await finding(`${ws.env.PATH}:${SHIMS}`)).toMatch(/^note +shims +PATH gives .*cmake/);
  useShims(ws);
  expect(await finding(ws.env.PATH)).toMatch(/^ok +shims +in use for cmake/);
  for (const options of [[], ["-UFOUND"]]) {
    await ws.configure(options);
    expect(ws.cache().FOUND).toMatch(/bin\/cmake$/);
  }
});

test("a shim that CMake has stored is replaced at adoption, and is no option", async ({ ws }) => {
  ws.write("CMakeLists.txt", `${PROJECT}find_program(MAKER make)\n`);
  const cmake = (await ws.run(["sh", "-c", "command -v cmake"])).stdout.trim();
  useShims(ws);
  await ws.run([cmake, "-B", "build", "-G", NINJA]);
  expect(ws.cache()).toMatchObject({ FOUND: `${SHIMS}/cmake`, MAKER: `${SHIMS}/make` });
  expect((await ws.unstale(["start"])).stderr).toBe(
    "unstale: build: adopting, its options are not known yet\n",
  );
  expect(await filesWith(ws, SHIMS, "build")).toBe("");
});
