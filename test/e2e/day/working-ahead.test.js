// What the daemon does when nobody has asked harms nothing and hides nothing.

import fs from "node:fs";
import { describe, expect } from "vitest";
import { HEAD, MAKE, NINJA, PACKAGE, test } from "../../rig.js";
import { backgroundPass, commitAll, messages, seen, started } from "./project.js";

const COMPILED = `${HEAD}configure_file(config.h.in config.h)
add_custom_command(OUTPUT made.c COMMAND sh -c "echo 'int made$ENV{FOO};' > made.c" VERBATIM)
add_executable(app main.c made.c)
target_include_directories(app PRIVATE \${CMAKE_BINARY_DIR})
if(NOT DEFINED ENV{FOO})
  add_library(extra OBJECT main.c)
  target_include_directories(extra PRIVATE \${CMAKE_BINARY_DIR})
endif()
`;

async function compiled(ws) {
  ws.write("CMakeLists.txt", COMPILED);
  ws.write("config.h.in", '#define TAG "$ENV{FOO}"\n');
  ws.write("main.c", '#include <stdio.h>\n#include "config.h"\nint main(void) { puts(TAG); return 0; }\n');
  await ws.unstale(["start", "--", "-G", ws.generator]);
  await ws.build();
}

async function workAhead(ws, snapshot) {
  ws.snapshot(snapshot);
  await backgroundPass(ws);
}

describe.for([MAKE, NINJA])("%s", (generator) => {
  test("a round trip recompiles nothing, and a build that stays there recompiles", async ({ ws }) => {
    ws.generator = generator;
    await compiled(ws);
    const compiler = ws.script("../cc", 'exec gcc "$@"');
    await workAhead(ws, `FOO=away\nCC=${compiler}\nCFLAGS=-O1\nCPATH=/nowhere\n`);
    expect(ws.read("build/config.h")).toContain("away");
    await workAhead(ws, "");
    expect((await ws.build()).text).not.toMatch(/Building|Linking|Generating made/);

    await workAhead(ws, "CPATH=/nowhere\n");
    expect((await ws.build([], { env: { CPATH: "/nowhere" } })).text).toMatch(/Building.*main/);
  });

  test("CMake's output is shown once: all of it in a build, its warnings after the daemon", async ({
    ws,
  }) => {
    ws.generator = generator;
    await started(ws, "", { more: 'message(STATUS "using $ENV{FOO}")\nmessage(WARNING "mind $ENV{FOO}")' });
    const inBuild = await ws.build([], { env: { FOO: "one" } });
    expect([inBuild.stdout.match(/^-- using.*/gm), inBuild.stderr.match(/mind.*/g)]).toEqual([
      ["-- using one"],
      ["mind one"],
    ]);
    await workAhead(ws, "FOO=two\n");
    const next = () => ws.build([], { env: { FOO: "two" } });
    expect([(await next()).text.match(/(using|mind).*/g), (await next()).text.match(/mind/g)]).toEqual([
      ["mind two"],
      null,
    ]);
    ws.edit("CMakeLists.txt", "WARNING", "FATAL_ERROR");
    expect((await ws.build([], { check: false })).text.match(/CMake Error at CMakeLists/g)).toHaveLength(1);
  });

  test("a long-lived target holds up no build beside it", async ({ ws }) => {
    ws.generator = generator;
    await ws.run(["mkfifo", "../release"]);
    const more = `add_custom_target(serve COMMAND touch ${ws.path("../up")} COMMAND cat ${ws.path("../release")})`;
    await started(ws, "$ENV{FOO}", { more });
    const server = ws.build(["serve"]);
    await ws.until(() => ws.read("../up") !== null, "the server runs");
    expect(await seen(ws, { FOO: "beside" })).toBe("beside");
    await fs.promises.writeFile(ws.path("../release"), "");
    await server;
  });
});

test("a build that skipped the gate in between prevents old dates from coming back", async ({ ws }) => {
  await compiled(ws);
  await workAhead(ws, "FOO=away\n");
  await ws.run(["touch", "main.c"]);
  await ws.build(["app/fast"]);
  expect(await ws.output()).toBe("away");
  await ws.build();
  expect(await ws.output()).toBe("");
});

test("a configure is cancelled for a build that needs another, and awaited by one that needs it", async ({
  ws,
}) => {
  await ws.run(["mkfifo", "../release"]);
  const more = `if("$ENV{FOO}" STREQUAL slow)
  file(APPEND ${ws.path("../begun")} x)
  execute_process(COMMAND cat ${ws.path("../release")})
endif()`;
  await started(ws, "$ENV{FOO}|${KEPT}", { more });
  await ws.unstale(["start", "--", "-DKEPT=yes"]);
  ws.snapshot("FOO=slow\n");
  await ws.until(() => ws.count("begun") === 1, "the slow configure begins");
  expect(await seen(ws, { FOO: "quick" })).toBe("quick|yes");
  expect((await ws.status()).jobs.slice(-2).map(({ result }) => result)).toEqual(["cancelled", "done"]);

  ws.snapshot("FOO=slow\n");
  await ws.until(() => ws.count("begun") === 2, "it begins again");
  const build = seen(ws, { FOO: "slow" });
  await ws.until(
    async () => (await ws.status()).queue.some(({ title }) => title === "gate"),
    "the build is queued",
  );
  await fs.promises.writeFile(ws.path("../release"), "");
  expect([await build, ws.count("begun")]).toEqual(["slow|yes", 2]);
});

test("a snapshot that is truncated and then written in pieces is one change", async ({ ws }) => {
  await started(ws, "$ENV{FOO}$ENV{BAR}", { env: { FOO: "a", BAR: "b" } });
  fs.truncateSync(ws.path(".unstale/env"));
  await backgroundPass(ws);
  const file = fs.openSync(ws.path(".unstale/env"), "w");
  fs.writeSync(file, `PATH="${ws.env.PATH}"\nFOO=c\n`);
  await ws.until(
    async () => /writing the snapshot/.test((await ws.status()).queue[0]?.detail),
    "the daemon waits",
  );
  fs.writeSync(file, "BAR=d\n");
  fs.closeSync(file);
  await backgroundPass(ws);
  expect([ws.read("build/seen"), ws.count("configures")]).toEqual(["cd", 2]);
});

describe("git", () => {
  /** A branch whose CMake code, task and tracked header differ from those of main. */
  async function withBranch(ws) {
    ws.write(
      "unstale.toml",
      '[task.t]\nrun = ["sh", "task.sh"]\ninputs = ["*.sh"]\n[hash.h]\ninput = "data"\noutput = "h.h"\n',
    );
    ws.write("task.sh", "");
    ws.write("data", "1");
    await started(ws, "main$ENV{FOO}");
    await commitAll(ws);
    await ws.unstale(["stop"]);
    await ws.git("checkout", "-qb", "other");
    ws.edit("CMakeLists.txt", "main", "other");
    ws.write("task.sh", "touch ../ran\n");
    ws.write("data", "2");
    ws.write(
      "unstale.toml",
      `${ws.read("unstale.toml")}[hash.new]\ninput = "data"\noutput = "../written.h"\n`,
    );
    await commitAll(ws);
    await ws.git("checkout", "-q", "main");
    await ws.unstale(["start"]);
  }

  test("a checkout runs nothing until a build asks, and a save after that is worked ahead", async ({
    ws,
  }) => {
    await withBranch(ws);
    await ws.git("checkout", "-q", "other");
    await backgroundPass(ws);
    await workAhead(ws, "FOO=!\n");
    expect([ws.read("build/seen"), ws.read("../ran"), await ws.git("status", "--porcelain")]).toEqual([
      "main",
      null,
      "",
    ]);
    expect(ws.read("../written.h")).toBe(null);
    expect((await ws.unstale(["status"])).stdout).toMatch(/git checkout has run/);
    expect([await seen(ws), ws.read("../ran")]).toEqual(["other", ""]);
    ws.edit("CMakeLists.txt", "other", "saved");
    await ws.until(() => ws.read("build/seen") === "saved", "the save is worked ahead");
  });

  test.for([
    ["no reflog", []],
    ["reftable", ["--ref-format=reftable"]],
  ])("a checkout holds the daemon back in a repository with %s", async ([, format], { ws, skip }) => {
    ws.env.PATH = `${PACKAGE}/.tools/git-2.56/bin:${ws.env.PATH}`;
    const { status } = await ws.run(["git", "init", "-q", "-b", "main", ...format], { check: false });
    if (status !== 0) skip("reftable needs git 2.45");
    if (format.length === 0) await ws.git("config", "core.logAllRefUpdates", "false");
    await started(ws, "first");
    await ws.git("add", "CMakeLists.txt");
    await ws.git("commit", "-qm", "first");
    await ws.git("checkout", "-qb", "other");
    await ws.git("commit", "-qm", "second", "--allow-empty");
    await ws.build();
    await ws.git("checkout", "-q", "main");
    ws.edit("CMakeLists.txt", "first", "second");
    await backgroundPass(ws);
    expect([ws.read(".git/logs/HEAD"), ws.read("build/seen")]).toEqual([null, "first"]);

    // Even a build with nothing to do ends the hold.
    expect(await seen(ws)).toBe("second");
    await ws.git("checkout", "-q", "other");
    await ws.build();
    // Reftable has a log, which shows that a commit is no checkout.
    if (format.length > 0) await ws.git("commit", "-qm", "empty", "--allow-empty");
    ws.edit("CMakeLists.txt", "second", "third");
    await backgroundPass(ws);
    expect(ws.read("build/seen")).toBe("third");
  });

  test("commands that do not move HEAD run nothing either", async ({ ws }) => {
    await withBranch(ws);
    await ws.git("restore", "--source=other", "--staged", "--worktree", "CMakeLists.txt", "task.sh");
    await backgroundPass(ws);
    expect([ws.read("build/seen"), ws.read("../ran")]).toEqual(["main", null]);
  });

  test("a rebase that stops finds its tree clean, whatever has built meanwhile", async ({ ws }) => {
    await withBranch(ws);
    await ws.git("checkout", "-q", "other");
    await ws.git("-c", "sequence.editor=sed -i s/^pick/edit/", "rebase", "-qi", "main");
    await backgroundPass(ws);
    expect([await ws.git("status", "--porcelain"), ws.read("build/seen")]).toEqual(["", "main"]);
    await ws.git("rebase", "--continue");
  });
});

test("a dry run says what would run and why, and changes nothing", async ({ ws }) => {
  ws.write(
    "unstale.toml",
    '[task.t]\nrun = ["touch", "../ran"]\ninputs = ["in"]\nenv = ["FOO"]\n[hash.h]\ninput = "frimware"\noutput = "h.h"\n',
  );
  await started(ws, "$ENV{FOO}");
  await backgroundPass(ws);
  const listing = async () =>
    (await ws.run(["find", "..", "-type", "f", "-not", "-name", "*.lock", "-printf", "%p %C@\\n"])).stdout;
  const before = await listing();
  const env = { FOO: "a" };
  expect((await ws.unstale(["sync", "--dry-run"], { env })).stdout.split("\n")).toEqual([
    'build: would configure, FOO changed (unset -> "a")',
    "hash h: waits, frimware does not exist yet",
    'task t: would run, FOO changed (unset -> "a")',
    "",
  ]);
  expect(JSON.parse((await ws.unstale(["sync", "--dry-run", "--json"])).stdout).rules[0]).toEqual({
    title: "build",
    kind: "configure",
    action: "nothing",
    cause: null,
  });
  expect(await listing()).toBe(before);
  expect((await ws.status()).dormant).toEqual([{ title: "hash h", reason: "frimware does not exist yet" }]);
  expect(messages(await ws.build())).toEqual([]);
});
