// Build directories come and go, and some are not ours.

import fs from "node:fs";
import { describe, expect } from "vitest";
import { HEAD, MAKE, NINJA, test } from "../../rig.js";
import { backgroundPass, commitAll, seen, started, writeProject } from "./project.js";

describe.for([MAKE, NINJA])("%s", (generator) => {
  test.for(["rm -rf build && mkdir build", "unstale stop && rm -rf build/*"])(
    "after `%s`, the first build is guarded and the new options are known",
    async (wipe, { ws }) => {
      ws.generator = generator;
      writeProject(ws, "$ENV{FOO}|${OLD}|${NEW}|$ENV{CMAKE_PREFIX_PATH}", "find_package(Unstale REQUIRED)");
      await ws.unstale(["start", "--", "-G", generator, "-DOLD=1"]);
      const script = `${wipe} && cd build && CMAKE_PREFIX_PATH=/kit cmake -G "${generator}" -DNEW=1 .. && FOO=a cmake --build .`;
      await ws.run(["sh", "-c", script]);
      expect(ws.read("build/seen")).toBe("a||1|/kit");
    },
  );
});

test("the workspace stays started through `git clean -xfd`", async ({ ws }) => {
  await started(ws, "$ENV{FOO}");
  await commitAll(ws);
  const { pid, jobs } = await ws.status();
  await ws.git("clean", "-xfdq");
  await ws.until(() => ws.read(".unstale/daemon"), "the daemon is back");
  await backgroundPass(ws);
  expect([await ws.status(), fs.existsSync(ws.path("build"))]).toMatchObject([
    { pid, jobs, buildDirs: [ws.path("build")] },
    false,
  ]);
  await ws.configure();
  expect(await seen(ws, { FOO: "a" })).toBe("a");

  await ws.run(["sh", "-c", "git clean -xfdq && unstale stop"]);
  expect(fs.existsSync(`/proc/${pid}/fd/0`)).toBe(false);
});

test("a container's directory and a nested repository's are adopted only by name", async ({ ws }) => {
  writeProject(ws, "$ENV{FOO}");
  await commitAll(ws);
  await ws.run(["sh", "-c", "cd .. && mv ws mounted && cmake -S mounted -B mounted/build && mv mounted ws"]);
  await ws.git("worktree", "add", "-q", "trees/fix");
  await ws.git("clone", "-q", ".", "vendor/lib");
  for (const nested of ["trees/fix", "vendor/lib"])
    await ws.run(["cmake", "-S", nested, "-B", `${nested}/build`]);
  const foreign = ["build", "trees/fix/build", "vendor/lib/build"];
  const caches = () => foreign.map((folder) => ws.read(`${folder}/CMakeCache.txt`));
  const before = caches();
  const refused = await ws.unstale(["start"], { check: false });
  expect([refused.status, refused.stderr]).toEqual([2, expect.stringContaining("`unstale start build`")]);
  await ws.unstale(["start", "host"]);
  await ws.unstale(["start"]);
  expect([caches(), (await ws.status()).notAdopted.map(({ buildDir }) => buildDir)]).toEqual([
    before,
    foreign.map((folder) => ws.path(folder)),
  ]);
  await ws.unstale(["start", "build"]);
  expect(await seen(ws, { FOO: "a" })).toBe("a");
});

test("detach lets go of one directory for good, and of the package registry at the end", async ({ ws }) => {
  await started(ws, "$ENV{FOO}");
  // Without this file, the new directory gets no gate by itself.
  ws.remove("PreLoad.cmake");
  await ws.configure([], { build: "later" });
  expect((await ws.unstale(["status"], { check: false })).stdout).toMatch(
    /later is not adopted; `unstale start later`/,
  );
  await ws.unstale(["start", "later"]);
  ws.snapshot("FOO=ahead\n");
  await backgroundPass(ws);
  await ws.unstale(["detach", "later"]);
  await ws.unstale(["start"]);
  expect([await seen(ws, { FOO: "a" }), await seen(ws, { FOO: "a" }, { build: "later" })]).toEqual(["a", ""]);
  await ws.unstale(["start", "later"]);
  expect(await seen(ws, { FOO: "b" }, { build: "later" })).toBe("b");

  expect(fs.readdirSync(ws.path("../home/.cmake/packages/Unstale"))).toHaveLength(1);
  await ws.unstale(["detach"]);
  expect(fs.existsSync(ws.path("../home/.cmake"))).toBe(false);
});

test("start --no-cmake leaves a CMake project beside a Makefile alone", async ({ ws }) => {
  writeProject(ws, "", "message(FATAL_ERROR unwanted)");
  await ws.unstale(["start", "--no-cmake"]);
  await ws.unstale(["start"]);
  expect([fs.existsSync(ws.path("build")), (await ws.status()).state]).toEqual([false, "fresh"]);
  expect((await ws.unstale(["start", "--no-cmake", "build"], { check: false })).status).toBe(2);
});

test.for(["PreLoad.cmake", ".unstale-gate", "CMakeFiles"])(
  "the daemon writes nothing into a directory that has lost %s, and the next build repairs it",
  async (lost, { ws }) => {
    await started(ws, "$ENV{FOO}");
    await backgroundPass(ws);
    ws.remove(`build/${lost}`);
    const listing = async () => (await ws.run(["find", "build", "-printf", "%p %T@\\n"])).stdout;
    const before = await listing();
    ws.write("CMakeLists.txt", `${ws.read("CMakeLists.txt")}#\n`);
    await backgroundPass(ws);
    expect(await listing()).toBe(before);
    expect(await seen(ws, { FOO: "a" })).toBe("a");
  },
);

test("a configure ends when its directory is emptied between two checks", async ({ ws }) => {
  ws.write(
    "CMakeLists.txt",
    `${HEAD}if(DEFINED ENV{WIPE})
  file(REMOVE_RECURSE \${CMAKE_BINARY_DIR}/CMakeFiles/unstale-checks)
endif()
try_compile(ANSWER SOURCE_FROM_CONTENT a.c "int main(void) { return 0; }")\n`,
  );
  await ws.unstale(["start"]);
  const { status, text } = await ws.build([], { env: { WIPE: "1" }, check: false });
  expect([status, text]).toEqual([2, expect.stringContaining("cmake was interrupted")]);
  await ws.build();
  expect(ws.cache().ANSWER).toBe("TRUE");
});

test("a directory that is deleted under the daemon's configure is guarded when it is configured anew", async ({
  ws,
}) => {
  const more = `if(DEFINED ENV{UNSTALE_JOB} AND "$ENV{FOO}" STREQUAL hang)
  file(TOUCH ${ws.path("../hanging")})
  execute_process(COMMAND sleep 600)
endif()`;
  await started(ws, "$ENV{FOO}", { more });
  ws.snapshot("FOO=hang\n");
  await ws.until(() => ws.read("../hanging") !== null, "the daemon configures");
  // Our CMake may make CMakeFiles again before it ends.
  await ws.run(["sh", "-c", "rm -rf build && mkdir -p build/CMakeFiles"]);
  await ws.until(async () => (await ws.status()).jobs.at(-1).result === "failed", "its configure ends");
  ws.snapshot("FOO=later\n");
  await ws.configure();
  expect(await seen(ws, { FOO: "a" })).toBe("a");
});

/** Deletes a folder slowly, with a program that is not `rm`. `first` goes at once, and the rest of the top comes last. */
async function deleteSlowly(ws, folder, first, meanwhile) {
  for (let number = 0; number < 1500; number++) ws.write(`${folder}/many/${number}`, "");
  const script = `const fs = require("fs"), top = fs.readdirSync(".");
    for (const name of ${JSON.stringify(first)}) fs.rmSync(name, { recursive: true });
    console.log("begun");
    for (const name of fs.readdirSync("many")) {
      fs.rmSync("many/" + name);
      Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 1);
    }
    for (const name of top) fs.rmSync(name, { recursive: true, force: true });
    fs.rmdirSync(process.cwd());`;
  const { seen: output, done } = ws.spawn(["node", "-e", script], { cwd: folder });
  await ws.until(() => output.stdout !== "", "the deletion begins");
  meanwhile();
  return done;
}

test("the daemon begins no configure in a directory that some program is deleting", async ({ ws }) => {
  await started(ws, "$ENV{FOO}", { more: 'file(WRITE "${CMAKE_BINARY_DIR}/new$ENV{FOO}" "")' });
  const before = ws.count("configures");
  expect(await deleteSlowly(ws, "build", [], () => ws.snapshot("FOO=1\n"))).toMatchObject({ status: 0 });
  expect(ws.count("configures")).toBe(before);
});

test("the daemon does not make .unstale again in a workspace that some program is deleting", async ({
  ws,
}) => {
  await started(ws, "");
  expect(await deleteSlowly(ws, ".", [".unstale"], () => {})).toMatchObject({ status: 0 });
  expect(ws.read(".")).toBeNull();
});

test.for(["make -C build", "unstale sync", "unstale stop && make -C build", "unstale cmake -B build"])(
  "the configure of `%s` can ask on the terminal",
  async (command, { ws }) => {
    const ask = 'execute_process(COMMAND sh -c "head -n 1 < /dev/tty" OUTPUT_VARIABLE typed)';
    await started(ws, "${typed}", { more: `if("$ENV{FOO}" STREQUAL ask)\n${ask}\nendif()` });
    await ws.run(["script", "-qec", command, "/dev/null"], { env: { FOO: "ask" }, input: "yes\n" });
    expect(ws.read("build/seen")).toBe("yes\n");
  },
);
