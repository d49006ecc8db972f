// What a release stored opens whole in this one. The release is built from the repository's history.

import { execFileSync, spawnSync } from "node:child_process";
import { createHash } from "node:crypto";
import fs from "node:fs";
import os from "node:os";
import path from "node:path";
import { beforeAll, beforeEach, describe, expect } from "vitest";
import { HEAD, MAKE, NINJA, PACKAGE, test } from "../../rig.js";

/** The first two wrote format 1. The second added keys to it, and files such as each directory's environment. */
const RELEASES = [
  { version: "0.1.0", commit: "a8635e7" },
  { version: "0.2.0", commit: "7f5b626" },
  { version: "0.3.0", commit: "1222ea9" },
];

const PROJECT = `${HEAD}find_package(Unstale REQUIRED)
option(EARLY "" OFF)
option(LATE "" OFF)
add_executable(app main.c)
target_compile_definitions(app PRIVATE V="$ENV{FOO}/$ENV{ONCE}/\${EARLY}/\${LATE}")
unstale_build_number(app TEMPLATE number.c.in)
# Since the project names CMAKE_PROJECT_INCLUDE_BEFORE, the gate has to enter through another variable.
`;
const RULES = `[task.count]
run = ["sh", "-c", "printf x >> ../runs"]
inputs = ["main.c"]
env = ["LEVEL"]

[hash.source]
input = "main.c"
output = "hash.c"
`;
const MAIN =
  '#include <stdio.h>\nextern int number;\nint main(void) { printf("%s %d", V, number); return 0; }\n';

function buildRelease(commit, folder) {
  const run = (script) =>
    execFileSync("sh", ["-c", script], { cwd: folder, env: { ...process.env, PACKAGE } });
  run(`git -C "$PACKAGE" archive ${commit} | tar -x`);
  run('ln -s "$PACKAGE/node_modules" . && node_modules/.bin/tsc && node_modules/.bin/rolldown -c');
}

function install(ws, folder) {
  ws.remove("../bin/unstale");
  fs.symlinkSync(path.join(folder, "bin", "unstale.js"), ws.path("../bin/unstale"));
}

/** Replaces the program in its place, as a package manager does. The directory's scripts are still the old ones. */
function upgrade(ws, release) {
  install(ws, PACKAGE);
  ws.edit(".unstale/program", release, PACKAGE);
}

/** A shallow clone or a tarball has none of them. */
const hasHistory = spawnSync("git", ["-C", PACKAGE, "cat-file", "-e", RELEASES[0].commit]).status === 0;

describe.for(RELEASES)("from release $version", ({ version, commit }) => {
  let release;
  beforeEach(({ skip }) => skip(!hasHistory, "the clone lacks the releases; run git fetch --unshallow"));
  beforeAll(() => {
    if (!hasHistory) return;
    release = fs.mkdtempSync(path.join(os.tmpdir(), "unstale-release-"));
    buildRelease(commit, release);
    return () => fs.rmSync(release, { recursive: true, force: true });
  });

  test.for([MAKE, NINJA])(
    "%s: options, bases, counters and history are kept, and nothing is recompiled",
    async (generator, { ws }) => {
      ws.generator = generator;
      ws.env.LEVEL = "1";
      ws.write("CMakeLists.txt", PROJECT);
      ws.write("main.c", MAIN);
      ws.write("number.c.in", "int number = @BUILD_NUMBER@;\n");
      ws.write("unstale.toml", RULES);
      const compiler = ws.script("../my-cc", 'exec gcc "$@"');

      install(ws, release);
      const module = (await ws.unstale(["cmake-dir"])).stdout.trim();
      await ws.configure(["-DEARLY=ON", `-DUnstale_DIR=${module}`], { env: { CC: compiler } });
      await ws.unstale(["start"]);
      await ws.configure(["-DLATE=ON"], { env: { ONCE: "once" } });
      await ws.build([], { env: { FOO: "old" } });
      expect(await ws.output()).toBe("old/once/ON/ON 1");
      await ws.unstale(["stop"]);
      const { jobs } = await ws.status();
      const outputs = ["build/CMakeFiles/app.dir/main.c.o", "hash.c"];
      const dates = outputs.map((file) => ws.mtime(file));

      upgrade(ws, release);
      expect((await ws.status()).jobs).toEqual(jobs);
      // Otherwise the old fast check passes, and the new release does not run.
      ws.write("unstale.toml", `${RULES}\n`);
      const first = await ws.build([], { env: { FOO: "old" } });
      expect(first.text).toContain("its last configure is not on record");
      expect(first.text).not.toMatch(/damaged|adopting|changed \(/);
      expect(outputs.map((file) => ws.mtime(file))).toEqual(dates);
      // The task's record is dropped too, so it runs once more.
      expect(ws.count("runs")).toBe(2);
      expect(ws.read("build/.unstale-gate/include-variable")).toBe("CMAKE_PROJECT_INCLUDE");

      // The link has run once more, for its record, with a compile command that the earlier release has recorded.
      await ws.build([], { env: { FOO: "old" } });
      expect([await ws.output(), ws.mtime(outputs[0])]).toEqual(["old/once/ON/ON 2", dates[0]]);

      await ws.build([], { env: { FOO: "new", CFLAGS: "-O1" } });
      expect([await ws.output(), ws.count("runs")]).toEqual(["new/once/ON/ON 3", 2]);
      expect(ws.cache()).toMatchObject({ CMAKE_C_COMPILER: compiler, CMAKE_C_FLAGS: "-O1" });

      await ws.unstale(["start"]);
      await ws.build();
      expect([await ws.output(), ws.cache().CMAKE_C_FLAGS]).toEqual(["/once/ON/ON 4", ""]);
      expect((await ws.unstale(["why", "--all"])).stdout).toContain('FOO changed (unset -> "old")');
    },
  );

  test("a compiler that was replaced before the first build of the new release is noticed", async ({
    ws,
  }) => {
    ws.write("CMakeLists.txt", `${HEAD}add_executable(app main.c)\n`);
    ws.write("main.c", '#include <stdio.h>\nint main(void) { printf("%d", EDITION); return 0; }\n');
    ws.env.CC = ws.script("../my-cc", 'exec gcc -DEDITION=1 "$@"');
    install(ws, release);
    await ws.unstale(["start"]);
    await ws.build();
    await ws.unstale(["stop"]);

    upgrade(ws, release);
    ws.script("../my-cc", 'exec gcc -DEDITION=22 "$@"');
    await ws.build();
    expect(await ws.output()).toBe("22");
  });

  test("a Makefile's stamps keep their names, and their salt leaves the tree", async ({ ws }) => {
    ws.write(
      "Makefile",
      "include .unstale/rules.mk\nout: $(call unstale-env,FOO)\n\tprintf x >> ../runs; touch $@\n",
    );
    install(ws, release);
    await ws.unstale(["start"]);
    await ws.run(["make"], { env: { FOO: "old" } });
    await ws.unstale(["stop"]);

    upgrade(ws, release);
    await ws.unstale(["sync"]);
    await ws.run(["make"], { env: { FOO: "old" } });
    await ws.unstale(["make"], { env: { FOO: "old" } });
    expect([ws.count("runs"), ws.read(".unstale/make/salt")]).toEqual([1, null]);
    await ws.run(["make"], { env: { FOO: "new" } });
    expect(ws.count("runs")).toBe(2);
  });

  if (version === "0.3.0")
    test("an object of `unstale make` is not recompiled, and follows its flags", async ({ ws }) => {
      ws.write("Makefile", "x.o: x.c\n\t$(CC) $(CFLAGS) -c $<; printf x >> ../runs\n");
      ws.write("x.c", "int x;\n");
      install(ws, release);
      await ws.unstale(["make"]);
      install(ws, PACKAGE);
      await ws.unstale(["make"]);
      expect(ws.count("runs")).toBe(1);
      await ws.unstale(["make", "CFLAGS=-O1"]);
      expect(ws.count("runs")).toBe(2);
    });

  if (version === "0.1.0") return;

  test("a link gets its number in a directory that has not been configured since", async ({ ws }) => {
    ws.write("CMakeLists.txt", PROJECT);
    ws.write("main.c", MAIN);
    ws.write("number.c.in", "int number = @BUILD_NUMBER@;\n");
    install(ws, release);
    await ws.unstale(["start"]);
    await ws.build();
    await ws.unstale(["stop"]);
    await ws.build();

    upgrade(ws, release);
    for (const number of [2, 3]) {
      ws.remove("build/app");
      await ws.build();
      expect(await ws.output()).toMatch(new RegExp(` ${number}$`));
    }
  });

  test("a pin and a detached directory are kept, and `sync` moves the values out of the tree", async ({
    ws,
  }) => {
    const token = "ghp_0123456789abcdefghijABCDEFGHIJ012345";
    const env = { FOO: "value-4711", API_TOKEN: token };
    ws.write(
      "CMakeLists.txt",
      `cmake_minimum_required(VERSION 3.20)\nproject(demo NONE)
string(LENGTH "$ENV{API_TOKEN}" length)
file(WRITE \${CMAKE_BINARY_DIR}/foo "$ENV{FOO}")\n`,
    );
    install(ws, release);
    await ws.unstale(["start", "build", "other"], { env });
    await ws.build([], { env });
    await ws.unstale(["pin", "build"], { env });
    await ws.unstale(["detach", "other"], { env });
    await ws.unstale(["stop"]);
    expect(ws.read(".unstale/env").includes(token)).toBe(version === "0.2.0");

    upgrade(ws, release);
    const { text } = await ws.build([], { env: { ...env, FOO: "other" } });
    expect([ws.read("build/foo"), text]).toEqual([
      "value-4711",
      expect.stringContaining("pinned, so not following"),
    ]);
    await ws.unstale(["sync"], { env });
    const plainHash = createHash("sha256").update(`API_TOKEN=${token}`).digest("hex");
    const grep = ["grep", "-rlF", "-e", token, "-e", plainHash, "-e", "value-4711"];
    expect((await ws.run([...grep, ".unstale", "build/.unstale-gate"], { check: false })).stdout).toBe("");
    await ws.unstale(["start"], { env });
    expect((await ws.status()).buildDirs).toEqual([ws.path("build")]);
  });
});
