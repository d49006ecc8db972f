// Which workspace a folder belongs to.

import fs from "node:fs";
import path from "node:path";
import { expect } from "vitest";
import { findWorkspace } from "../../../src/session/find-root.ts";
import { test } from "../../rig.js";

const PROJECT = "cmake_minimum_required(VERSION 3.20)\nproject(demo NONE)\n";

/** Relative to the rig's workspace. */
function rootOf(ws, folder) {
  fs.mkdirSync(ws.path(folder), { recursive: true });
  return path.relative(ws.root, findWorkspace(ws.path(folder)).root) || ".";
}

test("a build directory belongs to its source, and a dependency's build to the outer one", async ({ ws }) => {
  ws.write("CMakeLists.txt", PROJECT);
  ws.write("../out/_deps/sub/CMakeLists.txt", PROJECT);
  await ws.configure([], { build: "../out" });
  await ws.configure([], { build: ".", cwd: "../out/_deps/sub" });
  expect([rootOf(ws, "../out/CMakeFiles"), rootOf(ws, "../out/_deps/sub")]).toEqual([".", "."]);
});

test("an adopted directory belongs to its workspace, and its copy to the copy", async ({ ws }) => {
  ws.write("unstale.toml", "");
  ws.write("app/CMakeLists.txt", PROJECT);
  for (const build of ["build", "../out"]) {
    await ws.configure([], { build: ws.path(build), cwd: "app" });
    ws.write(`${build}/.unstale-gate/workspace`, `${ws.root}\n`);
  }
  ws.write("../out/_deps/lib-src/CMakeLists.txt", PROJECT);
  await ws.run(["cp", "-a", ".", "../copy"]);
  await ws.run(["sh", "-c", "mkdir ../both && cp -a ../ws ../out ../both"]);
  const roots = ["build", "../out/_deps/lib-src", "../copy/build", "../both/out"].map((at) => rootOf(ws, at));
  expect(roots).toEqual([".", ".", "../copy", "../both/ws"]);
  ws.remove("../copy/build/CMakeCache.txt");
  expect(rootOf(ws, "../copy/build")).toBe("../copy");
});

test("the search stops below a shared folder, and at a linked worktree", async ({ ws }) => {
  ws.write("unstale.toml", "");
  ws.write("shared/mine/CMakeLists.txt", "");
  fs.chmodSync(ws.path("shared"), 0o1777);
  await ws.git("init");
  await ws.git("commit", "--allow-empty", "-m", "first");
  await ws.git("worktree", "add", "trees/fix");
  expect([rootOf(ws, "shared/mine"), rootOf(ws, "trees/fix")]).toEqual(["shared/mine", "trees/fix"]);
});

test("start takes build directories relative to the caller, and what follows -- goes to CMake", async ({
  ws,
}) => {
  ws.write("CMakeLists.txt", PROJECT);
  ws.write("sub/note", "");
  const { stdout } = await ws.unstale([
    "-C",
    "sub",
    "start",
    "../../out",
    "--",
    "-D",
    "CHOICE=a b",
    "-C",
    "/dev/null",
  ]);
  expect([stdout, ws.cache("../out").CHOICE]).toEqual([
    expect.stringContaining("directory: ../out\n"),
    "a b",
  ]);
  const status = JSON.parse((await ws.unstale(["status", "--json"], { cwd: "../out/CMakeFiles" })).stdout);
  expect(status).toMatchObject({ workspace: ws.root, buildDirs: [ws.path("../out")] });

  await ws.unstale(["detach"], { cwd: "../out" });
  expect(await ws.status()).toMatchObject({ state: "stopped", buildDirs: [] });
});
