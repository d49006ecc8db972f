import fs from "node:fs";
import { describe, expect } from "vitest";
import { HEAD, MAKE, NINJA, PRINT_V, test } from "../../rig.js";
import { seen, started } from "../day/project.js";
import { adopted, built, COMBINATIONS, expectLikeFresh, GENERATORS, use } from "./project.js";

const EXTRA = `if(DEFINED ENV{EXTRA})
  add_executable(extra main.c)
  set_target_properties(extra PROPERTIES RUNTIME_OUTPUT_DIRECTORY $<1:\${CMAKE_BINARY_DIR}>)
  target_compile_definitions(extra PRIVATE V="extra")
endif()
`;

/** Makes any start of Node by a build leave a mark. */
function countNode(ws) {
  const [node, cli] = ws.read(".unstale/program").split("\n");
  const counting = ws.script("../node", `printf x >> '${ws.path("../nodes")}'; exec '${node}' "$@"`);
  ws.write(".unstale/program", `${counting}\n${cli}\n`);
}

describe.for(COMBINATIONS)("%s on CMake %i", ([generator, major]) => {
  test("a build follows its environment at once, and says why in one line", async ({ ws }) => {
    use(ws, generator, major);
    await adopted(ws, { options: ["-DUSEROPT=ON"], more: EXTRA });
    const { text } = await ws.build([], { env: { FOO: "a" } });
    expect(text.match(/^unstale:.*/gm)).toEqual(["unstale: build: reconfiguring, FOO changed"]);
    expect(await ws.output()).toBe("a/ON");

    await ws.build([], { env: { EXTRA: "" } });
    expect([await ws.output(), await ws.output("build/extra")]).toEqual(["/ON", "extra"]);

    const env = { FOO: "b", CFLAGS: "-O1" };
    await ws.run(["cmake", "--build", "build", "--target", "app"], { env });
    expect(await ws.output()).toBe("b/ON");
    await expectLikeFresh(ws, ["-DUSEROPT=ON"], env);
  });

  test("with the daemon stopped it is right, and a no-op starts no Node", async ({ ws }) => {
    use(ws, generator, major);
    await adopted(ws);
    await ws.unstale(["stop"]);
    const env = { FOO: "a", CFLAGS: "-O1" };
    expect(await built(ws, env)).toBe("a/OFF");
    // This one reads the logs of the commands that have just run.
    await ws.build([], { env });

    countNode(ws);
    const before = [ws.count("configures"), ws.mtime("build/app")];
    const { text } = await ws.build([], { env: { ...env, SHLVL: "7", DESTDIR: "/stage" } });
    expect(text).not.toMatch(/^unstale:/m);
    expect([ws.count("nodes"), ws.count("configures"), ws.mtime("build/app")]).toEqual([0, ...before]);

    expect(await built(ws)).toBe("/OFF");
    expect(ws.count("nodes")).toBeGreaterThan(0);
  });

  test("a failing configure stops the build with CMake's error and loses nothing", async ({ ws }) => {
    use(ws, generator, major);
    await adopted(ws, { options: ["-DUSEROPT=ON"] });
    const cache = ws.cache();
    const broken = await ws.build([], { env: { CC: "/no/such/cc" }, check: false });
    expect(broken.status).not.toBe(0);
    expect(broken.text).toMatch(/CMake Error.*\/no\/such\/cc/s);
    expect(broken.text).not.toMatch(/CMake Warning|trace/);
    expect(ws.cache()).toMatchObject(cache);
    // The daemon first looks at the files that the undo has put back.
    await ws.until(async () => (await ws.status()).state !== "busy", "the daemon is idle");
    expect((await ws.status()).state).toBe("failed");
    expect(await built(ws, { FOO: "b" })).toBe("b/ON");
    await expectLikeFresh(ws, ["-DUSEROPT=ON"], { FOO: "b" });
  });
});

describe.for(GENERATORS)("%s", (generator) => {
  test("the user's PreLoad.cmake and project includes keep working, also after detach", async ({ ws }) => {
    use(ws, generator);
    const preload = '\uFEFFset(FROM_PRELOAD "p" CACHE STRING "")\n';
    ws.write("build/PreLoad.cmake", preload);
    ws.write("before.cmake", "set(FROM_BEFORE b)\n");
    ws.write("after.cmake", "set(FROM_AFTER a)\n");
    const options = ["_BEFORE=before", "=after"].map(
      (end) => `-DCMAKE_PROJECT_INCLUDE${end.replace("=", `=${ws.root}/`)}.cmake`,
    );
    await adopted(ws, {
      options,
      more: `file(WRITE \${CMAKE_BINARY_DIR}/seen "\${FROM_PRELOAD}\${FROM_BEFORE}\${FROM_AFTER}")\n`,
    });
    expect(await built(ws, { FOO: "a", CFLAGS: "-O1" })).toBe("a/OFF");
    expect(ws.read("build/seen")).toBe("pba");
    expect(ws.cache().CMAKE_PROJECT_INCLUDE_BEFORE).toBe(ws.path("before.cmake"));

    await ws.unstale(["detach"], { env: { FOO: "a" } });
    expect(await built(ws, { FOO: "b" })).toBe("a/OFF");
    expect([ws.read("build/PreLoad.cmake"), ws.read("build/seen")]).toEqual([preload, "pba"]);
    const mentions = await ws.run(["grep", "-rlI", "unstale", "build", "--exclude=.ninja_log"], {
      check: false,
    });
    expect(mentions.stdout).toBe("");
  });

  test("builds go on with one warning once unstale is uninstalled", async ({ ws }) => {
    use(ws, generator);
    await adopted(ws);
    await ws.unstale(["stop"]);
    ws.write(".unstale/program", "/gone/node\n/gone/unstale.js\n");
    ws.write("CMakeLists.txt", `${ws.read("CMakeLists.txt")}# edited\n`);
    const { text } = await ws.build([], { env: { PATH: "/usr/bin:/bin", FOO: "a" } });
    expect(text.match(/unstale is not installed/g)).toHaveLength(1);
    expect(await ws.output()).toBe("a/OFF");
  });

  test("CMAKE_SUPPRESS_REGENERATION does not switch the gate off", async ({ ws }) => {
    use(ws, generator);
    await started(ws, "$ENV{FOO}", { more: "set(CMAKE_SUPPRESS_REGENERATION ON)" });
    expect(await seen(ws, { FOO: "a" })).toBe("a");
  });

  test("no file of the gate lets a build pass when it is empty or cut short", async ({ ws }) => {
    use(ws, generator);
    await started(ws, "$ENV{FOO}");
    await seen(ws);
    const emptied = [
      "expected",
      "gate.sh",
      "ask.sh",
      "workspace",
      "home",
      "preload.cmake",
      "../PreLoad.cmake",
    ];
    const damages = [
      ...emptied.map((name) => [name, 0]),
      ["expected", 8],
      ["gate.sh", 100],
      ["gate.sh", 2000],
    ];
    for (const [name, bytes] of damages) {
      fs.truncateSync(ws.path(`build/.unstale-gate/${name}`), bytes);
      const FOO = `${name} ${bytes}`;
      expect(await seen(ws, { FOO })).toBe(FOO);
    }
  });

  test("the daemon waits for a running build", async ({ ws }) => {
    use(ws, generator);
    await ws.run(["mkfifo", "../release"]);
    await adopted(ws, {
      more: `add_custom_target(slow COMMAND touch ${ws.path("../running")} COMMAND cat ${ws.path("../release")})\n`,
    });
    const build = ws.build(["slow"]);
    await ws.until(() => ws.read("../running") !== null, "the build runs");
    const before = ws.count("configures");
    ws.snapshot("FOO=later\n");
    await ws.until(
      async () => (await ws.status()).queue.some(({ state }) => state === "waiting"),
      "it waits",
    );
    expect(ws.count("configures")).toBe(before);
    await fs.promises.writeFile(ws.path("../release"), "");
    await build;
    await ws.until(() => ws.count("configures") > before, "it configures afterwards");
  });
});

test("make's arguments count, and so does a build in a subdirectory", async ({ ws }) => {
  ws.write(
    "sub/CMakeLists.txt",
    'add_executable(inner ../main.c)\ntarget_compile_definitions(inner PRIVATE V="$ENV{FOO}")\n',
  );
  await adopted(ws, { more: "add_subdirectory(sub)\n" });
  expect(await built(ws, { FOO: "loses" }, ["FOO=hi mom"])).toBe("hi mom/OFF");
  await ws.build([], { build: "build/sub", env: { FOO: "below" } });
  expect(await ws.output("build/sub/inner")).toBe("below");
});

test("ninja is right after `ninja clean`, and sees a target that the daemon added", async ({ ws }) => {
  use(ws, NINJA);
  await adopted(ws, { more: EXTRA });
  await ws.build(["clean"]);
  await ws.unstale(["sync"], { env: { EXTRA: "1" } });
  await ws.build(["extra"], { env: { EXTRA: "1" } });
  expect(await ws.output("build/extra")).toBe("extra");
});

test("another user's build reconfigures nothing", async ({ ws }) => {
  ws.needs("root");
  await adopted(ws);
  await ws.build([], { env: { FOO: "mine" } });
  await ws.unstale(["stop"]);
  await ws.run(["chown", "-R", "nobody", "."]);
  expect(await built(ws)).toBe("mine/OFF");
  expect((await ws.run(["find", ".unstale", "build/.unstale-gate", "-user", "root"])).stdout).toBe("");
});

test("an in-source build works", async ({ ws }) => {
  use(ws, MAKE);
  ws.write(
    "CMakeLists.txt",
    `${HEAD}add_executable(app main.c)\ntarget_compile_definitions(app PRIVATE V="$ENV{FOO}\${X}")\n`,
  );
  ws.write("main.c", PRINT_V);
  await ws.configure(["-DX=x"], { build: "." });
  await ws.unstale(["start"]);
  await ws.build([], { build: ".", env: { FOO: "a", CFLAGS: "-O1" } });
  expect(await ws.output("app")).toBe("ax");
});
