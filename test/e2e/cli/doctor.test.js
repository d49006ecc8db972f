import fs from "node:fs";
import { expect } from "vitest";
import { MAKE, MULTI, NEWEST_CMAKE, NINJA, signal, test } from "../../rig.js";
import { adopted, stamps } from "./project.js";

function doctor(ws, env = {}) {
  return ws.unstale(["doctor"], { env, check: false });
}

/** Checks the one problem, runs the command that the doctor gives for it, and asks again. */
async function repair(ws, problem, env = {}) {
  const { status, stdout } = await doctor(ws, env);
  const [, text, command] = /^problem +(.*)\n +\$ (.*)$/m.exec(stdout) ?? [];
  expect({ status, text, end: stdout.split("\n").at(-2) }).toEqual({
    status: 1,
    text: expect.stringMatching(problem),
    end: "1 problem.",
  });
  await ws.run(["sh", "-c", command]);
  expect((await doctor(ws, env)).stdout).toContain("Nothing is wrong.");
}

test.for([
  [MAKE, "3"],
  [MAKE, "4"],
  [NINJA, "3"],
  [MULTI, "4"],
])("the gate is tested under %s and CMake %s, and nothing is touched", async ([generator, cmake], { ws }) => {
  ws.generator = generator;
  if (cmake === "4") ws.useCMake(NEWEST_CMAKE);
  await adopted(ws, { more: "add_custom_target(made ALL COMMAND touch made)\n" });
  await ws.build();
  // Each of these changes would make a build reconfigure.
  ws.edit("CMakeLists.txt", "Go fast", "Go faster");
  // Planning what a build would do takes the engine's lock.
  const state = () => stamps(ws.top).filter((line) => !line.startsWith("ws/.unstale/engine.lock "));
  const before = state();
  const { status, stdout } = await doctor(ws, { FRUIT: "new" });
  expect(stdout).toMatch(
    new RegExp(`^ok +gate +build: fires under ${generator === MAKE ? "make" : "ninja"}$`, "m"),
  );
  expect(stdout).toMatch(cmake === "4" ? /^ok +cmake +4\./m : /^ok +cmake +\d/m);
  expect([status, state()]).toEqual([0, before]);
  await ws.build([], { env: { FRUIT: "new" } });
  expect(ws.cache().FRUIT_NAME).toBe("new");
});

test("each problem comes with a command that fixes it", async ({ ws }) => {
  ws.write("CMakeLists.txt", "cmake_minimum_required(VERSION 3.20)\nproject(demo NONE)\n");
  await repair(ws, /is not started/);

  const { pid } = await ws.status();
  signal(pid, "SIGSTOP");
  await repair(ws, /stopped by a signal/).finally(() => signal(pid, "SIGCONT"));

  await ws.unstale(["stop"]);
  ws.remove("build/PreLoad.cmake");
  await repair(ws, /PreLoad.cmake does not load the gate/);

  await ws.unstale(["stop"]);
  ws.edit("build/Makefile", "\t$(CMAKE_COMMAND) -S", "\t@true $(CMAKE_COMMAND) -S");
  await repair(ws, /does not fire under `make cmake_check_build_system`/);

  ws.remove("../home/.local/state/unstale");
  await repair(ws, /does not list this workspace/, { UNSTALE_HOOK: "bash" });
});

test("the doctor reports a failed job, a bad file, a missing tool and an open socket folder", async ({
  ws,
}) => {
  const make = ws.script("../bin/own-make", 'exec make "$@"');
  await adopted(ws, { args: [`-DCMAKE_MAKE_PROGRAM=${make}`] });
  await ws.unstale(["sync"], { env: { FRUIT: "rotten" }, check: false });
  ws.write("unstale.toml", "debounce = 1\n");
  ws.script("../bin/own-make", "echo GNU Make 3.81");
  ws.script("../bin/stat", "echo 1 2 3");
  const folder = (await ws.status()).socket.replace(/\/socket$/, "");
  fs.mkdirSync(folder, { recursive: true });
  fs.chmodSync(folder, 0o755);

  const { status, stdout } = await doctor(ws, { SHELL: "/usr/bin/fish" });
  expect(status).toBe(1);
  expect(stdout).toMatch(/^problem +make .*own-make is 3.81, and 4.0 is the oldest/m);
  expect(stdout).toMatch(/^note +stat +not GNU stat/m);
  expect(stdout).toMatch(/^problem +settings +unstale.toml:1: /m);
  expect(stdout).toMatch(/^problem +jobs .*`unstale log 2`/m);
  expect(stdout).toMatch(/^problem +socket .*mode 0700/m);
  expect(stdout).toMatch(/^note +hook +not loaded.*\n.*unstale hook fish \| source/m);
  expect(stdout).toMatch(/^(ok|note) +inotify +\d+ /m);

  ws.remove(make);
  expect((await doctor(ws)).stdout).toMatch(/own-make is missing, for build\n +\$ sudo apt install make/);
});
