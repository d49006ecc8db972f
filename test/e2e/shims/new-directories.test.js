// New directories that plain CMake makes, and the source folder's PreLoad.cmake, which brings them their gate.

import fs from "node:fs";
import { expect } from "vitest";
import { MAKE, NINJA, test } from "../../rig.js";
import { commitAll, messages, seen, started, writeProject } from "../day/project.js";

async function untracked(ws) {
  return (await ws.run(["git", "status", "--porcelain"])).stdout;
}

test.for([
  [MAKE, "release", "stop"],
  [NINJA, "out/build/release", "status"],
])(
  "a new directory gets its gate in its first configure (%s, %s, after %s)",
  async ([generator, build, command], { ws }) => {
    ws.generator = generator;
    await started(ws, "${KIND} $ENV{FOO}");
    await ws.unstale([command]);
    await ws.configure(["-DKIND=mine"], { build });
    expect(await seen(ws, { FOO: "a" }, { build })).toBe("mine a");
  },
);

test("no other directory gets a gate, and the user is told of those that `start` would adopt", async ({
  ws,
}) => {
  writeProject(ws, "");
  ws.write("vendor/CMakeLists.txt", "cmake_minimum_required(VERSION 3.20)\nproject(other NONE)\n");
  await ws.unstale(["start", "build", "detached"]);
  await ws.unstale(["detach", "detached"]);
  ws.remove("detached");
  await ws.configure([], { build: "detached" });
  await ws.run(["cmake", "-S", "vendor", "-B", "foreign"]);
  await ws.configure([], { build: "build/inner" });
  await ws.configure(["-N"], { build: "viewed" });
  await ws.unstale(["vars", "detached"]);
  await ws.run(["cp", "-a", ".", "../copy"]);
  expect(messages(await ws.run(["cmake", "-S", "../copy", "-B", "../copy/new"]))).toEqual([]);
  expect(messages(await ws.configure([], { build: "../outside" }))).toEqual([
    "unstale: ../outside is not adopted; `unstale start ../outside` does that",
  ]);
  expect(messages(await ws.configure([], { build: "." }))).toEqual([
    "unstale: . is not adopted; `unstale start .` does that",
  ]);
  expect(ws.read("CMakeCache.txt")).not.toContain("UNSTALE");
  const { stdout } = await ws.run(["find", "..", "-name", ".unstale-gate"]);
  expect(stdout.trim().split("\n").sort()).toEqual([
    "../copy/build/.unstale-gate",
    "../ws/build/.unstale-gate",
  ]);
  expect((await ws.status()).buildDirs).toEqual([ws.path("build")]);
});

test("git and source packages do not show the file, and detach leaves no trace of it", async ({ ws }) => {
  const more = "set(CPACK_SOURCE_GENERATOR TGZ)\nset(CPACK_SOURCE_PACKAGE_FILE_NAME p)\n";
  writeProject(ws, "", `${more}set(CPACK_SOURCE_IGNORE_FILES "/build/;/[.]git/")\ninclude(CPack)`);
  ws.write("sub/PreLoad.cmake", "# the project's\n");
  await commitAll(ws);
  const excludes = ws.read(".git/info/exclude");
  await ws.unstale(["start"]);
  expect([fs.existsSync(ws.path("PreLoad.cmake")), await untracked(ws)]).toEqual([true, ""]);
  await ws.build(["package_source"]);
  const { stdout } = await ws.run(["tar", "tf", "build/p.tar.gz"]);
  expect(stdout.match(/.*PreLoad.*/g)).toEqual(["p/sub/PreLoad.cmake"]);
  await ws.unstale(["detach"]);
  expect([ws.read("PreLoad.cmake"), ws.read(".git/info/exclude")]).toEqual([null, excludes]);
});

test("a file that the user has edited is followed, shown by git, and left by detach", async ({ ws }) => {
  writeProject(ws, "${MINE}");
  await commitAll(ws);
  await ws.unstale(["start"]);
  expect(await seen(ws)).toBe("");
  const edited = `${ws.read("PreLoad.cmake")}set(MINE 1 CACHE STRING "")\n`;
  ws.write("PreLoad.cmake", edited);
  expect(await seen(ws)).toBe("1");
  await ws.unstale(["sync"]);
  expect(await untracked(ws)).toBe("?? PreLoad.cmake\n");
  await ws.unstale(["detach"]);
  expect(ws.read("PreLoad.cmake")).toBe(edited);
  expect(messages(await ws.configure([], { build: "new" }))).toEqual([]);
});

test.for([
  ["the project has its own PreLoad.cmake", "PreLoad.cmake", "# the project's\n"],
  ["git would not ignore PreLoad.cmake", ".gitignore", "build/\n!*.cmake\n"],
])("start says that new directories need the shim if %s", async ([cause, file, text], { ws }) => {
  writeProject(ws, "");
  await commitAll(ws);
  ws.write(file, text);
  const before = await untracked(ws);
  expect((await ws.unstale(["start"])).stderr).toContain(`${cause}, so a new build directory needs the shim`);
  expect([ws.read(file), await untracked(ws)]).toEqual([text, before]);
});

test("a project in a subfolder that is built in source shares the file with its gate", async ({ ws }) => {
  ws.write("unstale.toml", "");
  writeProject(ws, "$ENV{FOO}");
  await ws.run(["sh", "-c", "mkdir app && mv CMakeLists.txt app && cmake -S app -B app"]);
  await ws.unstale(["start"]);
  await ws.run(["cmake", "-S", "app", "-B", "new"]);
  for (const build of ["app", "new"]) expect(await seen(ws, { FOO: "a" }, { build })).toBe("a");
  await ws.unstale(["detach"]);
  expect(ws.read("app/PreLoad.cmake")).toBeNull();
});

test("start says so too if the sources are read-only", async ({ ws }) => {
  ws.needs("mounts");
  ws.write("unstale.toml", "");
  ws.write("app/CMakeLists.txt", "cmake_minimum_required(VERSION 3.20)\nproject(demo NONE)\n");
  const script = "mount --bind -o ro app app && unstale start build -- -S app && unstale stop";
  const { stderr } = await ws.run(["unshare", "-rm", "sh", "-c", script]);
  expect(stderr).toContain("app/PreLoad.cmake cannot be written, so a new build directory needs the shim");
});
