import fs from "node:fs";
import { expect } from "vitest";
import { MAKE, NINJA, test } from "../../rig.js";
import { backgroundPass, seen, started, writeProject } from "../day/project.js";

test.for([
  [MAKE, "release"],
  [NINJA, "out/build/release"],
])(
  "a new directory gets its gate during its first configure (%s, %s)",
  async ([generator, build], { ws }) => {
    ws.generator = generator;
    const waitForGate = `if(WAIT)
  execute_process(COMMAND sh -c "until [ -f PreLoad.cmake ]; do sleep 0.02; done" WORKING_DIRECTORY \${CMAKE_BINARY_DIR})
endif()`;
    await started(ws, "${KIND} $ENV{FOO}", { more: waitForGate });
    await ws.configure(["-DWAIT=1", "-DKIND=mine"], { build });
    expect(await seen(ws, { FOO: "a" }, { build })).toBe("mine a");
  },
);

test("a new directory is adopted even if its configure was missed, and no other is", async ({ ws }) => {
  writeProject(ws, "");
  await ws.configure([], { build: "earlier" });
  ws.write("vendor/CMakeLists.txt", "cmake_minimum_required(VERSION 3.20)\nproject(other NONE)\n");
  await ws.git("init", "-q", "vendor");
  await ws.unstale(["start", "build", "detached"]);
  await ws.unstale(["detach", "detached"]);
  const { pid } = await ws.status();

  ws.remove("detached");
  await ws.configure([], { build: "detached" });
  await ws.run(["cmake", "-S", "vendor", "-B", "foreign"]);
  await ws.configure([], { build: "build/inner" });
  fs.cpSync(ws.path("earlier"), ws.path("copy"), { recursive: true });
  process.kill(pid, "SIGSTOP");
  await ws.configure([], { build: "missed" });
  process.kill(pid, "SIGCONT");

  await ws.until(() => ws.read("missed/PreLoad.cmake"), "the daemon adopts the new directory");
  await backgroundPass(ws);
  expect((await ws.status()).buildDirs).toEqual([ws.path("build"), ws.path("missed")]);
});
