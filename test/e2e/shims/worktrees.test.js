import { expect } from "vitest";
import { NINJA, test } from "../../rig.js";
import { BARE } from "../commands/project.js";
import { useShims } from "./project.js";

async function commitAll(ws) {
  ws.write(".gitignore", "build/\nout\n");
  await ws.git("init", "-q");
  await ws.git("add", ".");
  await ws.git("commit", "-qm", "x");
}

const STARTING = "unstale: starting this worktree too";

test("a worktree is started by its first cmake or ninja, unless it was detached", async ({ ws }) => {
  ws.write("app/CMakeLists.txt", `${BARE}file(WRITE \${CMAKE_BINARY_DIR}/seen "$ENV{WORD}")\n`);
  await commitAll(ws);
  for (const place of ["../early", "../side tree", "trees/nested"])
    await ws.git("worktree", "add", "-qd", place);
  const cmake = (await ws.run(["sh", "-c", "command -v cmake"])).stdout.trim();
  useShims(ws);
  ws.generator = NINJA;
  expect((await ws.configure([], { cwd: "../early/app" })).stderr).toBe("");
  await ws.unstale(["start"], { cwd: "app" });

  const side = { cwd: "../side tree" };
  const first = await ws.run(["cmake", "-S", "app", "-B", "app/out", "-G", NINJA], side);
  expect([first.stderr, first.stdout]).toEqual([
    expect.stringContaining(STARTING),
    expect.stringMatching(/^-- /),
  ]);
  expect(ws.read("../side tree/app/build/CMakeCache.txt")).toBeNull();
  expect((await ws.build([], { ...side, build: "app/out", env: { WORD: "a" } })).text).not.toContain(
    STARTING,
  );
  expect(ws.read("../side tree/app/out/seen")).toBe("a");
  await ws.unstale(["detach"], { cwd: "../side tree/app" });
  expect((await ws.build([], { ...side, build: "app/out" })).text).not.toContain("unstale");

  // An editor has configured this one without the shim.
  const nested = { cwd: "trees/nested/app" };
  await ws.run([cmake, "-B", "build", "-G", NINJA], nested);
  expect((await ws.build([], nested)).stderr).toContain(STARTING);
  await ws.build([], { ...nested, env: { WORD: "b" } });
  expect(ws.read("trees/nested/app/build/seen")).toBe("b");
  await ws.git("worktree", "remove", "trees/nested");
});

test("make starts a worktree of a plain Makefile, also if only another linked one is started", async ({
  ws,
}) => {
  ws.write("Makefile", "out:\n\techo $(WORD) >out\n");
  await commitAll(ws);
  for (const place of ["../one", "../two"]) await ws.git("worktree", "add", "-q", place);
  await ws.unstale(["start"], { cwd: "../one" });
  useShims(ws);
  expect((await ws.run(["make", "-C", "../two", "WORD=a"])).stderr).toContain(STARTING);
  await ws.run(["make", "WORD=b"], { cwd: "../two" });
  expect(ws.read("../two/out")).toBe("b\n");
});
