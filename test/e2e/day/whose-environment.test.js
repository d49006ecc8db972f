// Each build directory has its own environment, and leaving an SDK's shell switches nothing.

import { describe, expect } from "vitest";
import { MAKE, NINJA, test } from "../../rig.js";
import { backgroundPass, messages, seen, started } from "./project.js";

/** A fake SDK: the environment that its setup script gives, and what a configure in that environment finds. */
function sdk(ws, name) {
  const tool = ws.script(`../${name}/bin/demo-tool`, "");
  const prefix = `/opt/${name}`;
  return {
    env: { PATH: `${ws.path(`../${name}/bin`)}:${ws.env.PATH}`, CMAKE_PREFIX_PATH: prefix },
    found: { prefix, tool },
  };
}

/** Starts in the SDK's shell, with FOO set too. The tests then go on in a plain shell. */
async function startedInSdk(ws) {
  const { env, found } = sdk(ws, "sdk");
  const shown = "$ENV{CMAKE_PREFIX_PATH}|${TOOL}";
  await started(ws, shown, {
    more: 'find_program(TOOL demo-tool)\nfile(WRITE ${CMAKE_BINARY_DIR}/foo "$ENV{FOO}")',
    env: { ...env, FOO: "own" },
  });
  return found;
}

function lastFound(ws) {
  const [prefix, tool] = ws.read("build/seen").split("|");
  return { prefix, tool };
}

async function foundByBuild(ws, env = {}) {
  await ws.build([], { env });
  return lastFound(ws);
}

describe("after a start in an SDK's shell", () => {
  test.for([
    ["a second start", (ws) => ws.unstale(["start"])],
    ["a configure by hand", (ws) => ws.configure(["-DX=1"])],
  ])("%s in a plain shell keeps the SDK", async ([, act], { ws }) => {
    const found = await startedInSdk(ws);
    await act(ws);
    expect([lastFound(ws), await foundByBuild(ws)]).toEqual([found, found]);
  });

  test("a sync that fails keeps the SDK", async ({ ws }) => {
    const found = await startedInSdk(ws);
    const { status } = await ws.unstale(["sync"], {
      env: { CMAKE_TOOLCHAIN_FILE: "/no/such" },
      check: false,
    });
    expect([status, await foundByBuild(ws)]).toEqual([1, found]);
  });

  test("a build in another SDK's shell uses that one, and the next plain build returns", async ({ ws }) => {
    const found = await startedInSdk(ws);
    const other = sdk(ws, "other");
    expect([await foundByBuild(ws, other.env), await foundByBuild(ws)]).toEqual([other.found, found]);
  });

  test("a sync in a plain shell leaves the SDK on purpose", async ({ ws }) => {
    await startedInSdk(ws);
    await ws.unstale(["stop"]);
    await ws.unstale(["sync"]);
    expect(await foundByBuild(ws)).toEqual({ prefix: "", tool: "TOOL-NOTFOUND" });
  });
});

describe.for([MAKE, NINJA])("%s", (generator) => {
  test("a build in a plain shell keeps the SDK and says so, but follows other variables", async ({ ws }) => {
    ws.generator = generator;
    const found = await startedInSdk(ws);
    expect(messages(await ws.build())).toEqual([
      `unstale: build: keeping CMAKE_PREFIX_PATH, ${ws.path("../sdk/bin")} in PATH, which this environment lacks; \`unstale sync build\` switches to this environment`,
      "unstale: build: reconfiguring, FOO changed",
    ]);
    expect([lastFound(ws), ws.read("build/foo")]).toEqual([found, ""]);
  });

  test("a second build in the plain shell is silent, and starts no Node", async ({ ws }) => {
    ws.generator = generator;
    await startedInSdk(ws);
    await ws.build();
    await ws.unstale(["stop"]);
    // The gate starts the program that this file names. This one would fail the build.
    ws.write(".unstale/program", `${ws.script("../node", "exit 9")}\n${ws.path("../node")}\n`);
    expect(messages(await ws.build())).toEqual([]);
  });

  test("installing and testing take what was built, even after the daemon has worked ahead", async ({
    ws,
  }) => {
    ws.generator = generator;
    const more = `enable_testing()
set(CMAKE_INSTALL_PREFIX ${ws.path("../installed")})
install(FILES \${CMAKE_BINARY_DIR}/seen DESTINATION .)
set(CPACK_GENERATOR TGZ)
include(CPack)`;
    await started(ws, "$ENV{FOO}|$ENV{BAR}", { more });
    await ws.build([], { env: { FOO: "release" } });
    ws.snapshot("FOO=later\n");
    await backgroundPass(ws);
    expect(ws.read("build/seen")).toBe("later|");
    await ws.build(["install"]);
    expect(ws.read("../installed/seen")).toBe("release|");
    const before = ws.count("configures");
    for (const goal of ["test", "package"]) await ws.build([goal]);
    await ws.run(["cpack"], { cwd: "build" });
    expect(ws.count("configures")).toBe(before);
    expect(await seen(ws, { BAR: "set" }, { goals: ["install"] })).toBe("release|set");
    expect(await seen(ws)).toBe("|");
  });

  test("a build that a test starts takes what was built, whatever ctest's environment has", async ({
    ws,
  }) => {
    ws.generator = generator;
    const more = "enable_testing()\nadd_test(NAME fixture COMMAND ${CMAKE_COMMAND} --build .)";
    await started(ws, "$ENV{FOO}|$ENV{BAR}", { more });
    await ws.build([], { env: { FOO: "built" } });
    await ws.run(["ctest", "--no-tests=error"], { cwd: "build", env: { BAR: "shell" } });
    expect(ws.read("build/seen")).toBe("built|");
    expect(await seen(ws)).toBe("|");
  });
});

test("a build, a configure by hand and a named sync reach no other directory", async ({ ws }) => {
  await started(ws, "$ENV{FOO}");
  await ws.unstale(["start", "other"], { env: { FOO: "start" } });
  await ws.build([], { build: "other", env: { FOO: "build" } });
  await ws.configure([], { build: "other", env: { FOO: "hand" } });
  await ws.unstale(["sync", "other"], { env: { FOO: "sync" } });
  await backgroundPass(ws);
  expect([ws.read("build/seen"), ws.read("other/seen"), ws.count("configures")]).toEqual(["", "sync", 1]);

  // The daemon follows an edit in each directory's own environment, and a new snapshot in all of them.
  ws.edit("CMakeLists.txt", "$ENV{FOO}", "$ENV{FOO}!");
  await backgroundPass(ws);
  expect([ws.read("build/seen"), ws.read("other/seen")]).toEqual(["!", "sync!"]);
  ws.snapshot("FOO=all\n");
  await backgroundPass(ws);
  expect([ws.read("build/seen"), ws.read("other/seen")]).toEqual(["all!", "all!"]);
});

test("a package variable that an edit comes to read in the SDK's shell joins the base", async ({ ws }) => {
  const env = { Kit_ROOT: ws.path("../sdk") };
  ws.write("../sdk/KitConfig.cmake", "set(KIT found)\n");
  await started(ws, "${KIT}", { env });
  ws.edit("CMakeLists.txt", "NONE)", "NONE)\nfind_package(Kit QUIET)");
  expect([await seen(ws, env), await seen(ws)]).toEqual(["found", "found"]);
  await ws.unstale(["vars", "reset", "Kit_ROOT"]);
  expect(await seen(ws)).toBe("");
});

test("an ignored variable keeps its value through a configure for another reason", async ({ ws }) => {
  ws.write("unstale.toml", '[env]\nignore = ["FOO"]\n');
  await started(ws, "$ENV{FOO}|$ENV{BAR}", { env: { FOO: "kept" } });
  expect([await seen(ws, { BAR: "1" }), await seen(ws, { FOO: "new", BAR: "2" })]).toEqual([
    "kept|1",
    "kept|2",
  ]);
});

test("a secret that an install lacks causes no configure, though it is stored nowhere", async ({ ws }) => {
  await started(ws, "${n}", { more: 'string(LENGTH "$ENV{API_TOKEN}" n)\ninstall(CODE "")' });
  await ws.unstale(["stop"]);
  expect(await seen(ws, { API_TOKEN: "a-marker" })).toBe("8");
  expect(await seen(ws, {}, { goals: ["install"] })).toBe("8");
  expect((await ws.run(["grep", "-rl", "a-marker", ws.top], { check: false })).stdout).toBe("");
  expect(await seen(ws)).toBe("0");
});

test("a pinned directory keeps its environment, follows edits, and says so in every build", async ({
  ws,
}) => {
  await started(ws, "$ENV{FOO}|$ENV{BAR}");
  await ws.build([], { env: { FOO: "a" } });
  await ws.unstale(["pin", "build"]);
  const notice = "unstale: build: pinned, so not following BAR, FOO; `unstale unpin build` ends that";
  for (const _ of [1, 2]) expect(messages(await ws.build([], { env: { BAR: "b" } }))).toEqual([notice]);
  ws.snapshot("FOO=snapshot\n");
  await backgroundPass(ws);
  await ws.unstale(["sync"], { env: { FOO: "sync" } });
  await ws.configure([], { env: { BAR: "hand" } });
  expect(ws.read("build/seen")).toBe("a|");
  ws.edit("CMakeLists.txt", "$ENV{FOO}|", "$ENV{FOO}+");
  expect(await seen(ws, { BAR: "b" })).toBe("a+");
  expect([(await ws.status()).pinned, (await ws.unstale(["status"])).stdout]).toEqual([
    [ws.path("build")],
    expect.stringContaining("build (pinned)"),
  ]);
  await ws.unstale(["unpin", "build"]);
  expect(await seen(ws, { BAR: "b" })).toBe("+b");
  const unknown = await ws.unstale(["pin", "biuld"], { check: false });
  expect([unknown.status, unknown.stderr]).toEqual([2, expect.stringContaining("name one of build")]);
});
