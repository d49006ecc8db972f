import { spawnSync } from "node:child_process";
import fs from "node:fs";
import { setTimeout as delay } from "node:timers/promises";
import fc from "fast-check";
import { expect } from "vitest";
import { HEAD, NINJA, signal, test } from "../../rig.js";
import { adopted, built, expectLikeFresh, GENERATORS, use } from "./project.js";

const KILLS_EACH = 50;
const PROJECT = `${HEAD}find_package(Unstale REQUIRED)
option(USEROPT "" OFF)
add_executable(app main.c)
target_compile_definitions(app PRIVATE V="$ENV{FOO}/\${USEROPT}/\${CMAKE_C_FLAGS}")
unstale_build_number(app TEMPLATE number.c.in)
unstale_mirror(app FROM assets TO assets)
`;
const MAIN =
  '#include <stdio.h>\nextern int number;\nint main(void) { printf("%s %d", V, number); return 0; }\n';

/** The configure that unstale runs for this workspace, if one is running. */
function configurePid(ws) {
  return fs.readdirSync("/proc").find((pid) => {
    try {
      const words = fs.readFileSync(`/proc/${pid}/cmdline`, "utf8").split("\0");
      return words[0].endsWith("/cmake") && words.includes("--trace-expand") && words.includes(ws.root);
    } catch {
      return false;
    }
  });
}

test.for(GENERATORS)(
  "%s: kills at random moments lose nothing, and the next build is right",
  async (generator, { ws }) => {
    use(ws, generator);
    ws.write("CMakeLists.txt", PROJECT);
    ws.write("main.c", MAIN);
    ws.write("number.c.in", "int number = @BUILD_NUMBER@;\n");
    ws.write("assets/a", "");
    await ws.unstale(["start", "--", "-G", generator, "-DUSEROPT=ON"]);
    await ws.unstale(["stop"]);
    const began = performance.now();
    await ws.build([], { env: { CFLAGS: "-O1" } });
    const withoutDaemon = performance.now() - began;

    const round = fc.record({
      victim: fc.constantFrom("daemon", "cmake", "cmake", "build", "Ctrl-C", "client"),
      moment: fc.integer({ min: 0, max: 1000 }),
      flags: fc.constantFrom("", "-O1", "-O2"),
    });
    const rounds = fc.sample(fc.noBias(round), { seed: generator.length, numRuns: KILLS_EACH });
    // Starting a daemon takes long, so the rounds that want none come first.
    rounds.sort((a, b) => (b.victim === "client") - (a.victim === "client"));
    let daemon = null;
    let span = withoutDaemon;
    let number = 1;
    for (const [n, { victim, moment, flags }] of rounds.entries()) {
      if (victim !== "client" && !daemon) {
        daemon = ws.spawn(["unstale", "daemon"]);
        await ws.until(
          () => ws.read(".unstale/daemon")?.startsWith(`${daemon.child.pid}\n`),
          "the daemon is up",
        );
      }
      ws.write("assets/a", `${n}`);
      const doomed = ws.spawn(["cmake", "--build", "build"], { env: { FOO: `doomed${n}`, CFLAGS: flags } });
      if (victim === "cmake")
        await ws.until(() => configurePid(ws) || doomed.child.exitCode !== null, "a configure runs");
      // The delay only chooses the moment: whenever the kill lands, the result must be right.
      await delay((moment / 1000) * (victim === "cmake" ? span / 8 : span));
      const pid =
        victim === "daemon" ? daemon.child.pid : victim === "cmake" ? configurePid(ws) : -doomed.child.pid;
      if (pid) signal(Number(pid), victim === "Ctrl-C" ? "SIGINT" : "SIGKILL");
      await doomed.done;
      if (victim === "daemon") [daemon] = [null, await daemon.done];
      // Ninja's own answer to Ctrl-C at the end of "Re-running CMake", which leaves no gate to pass.
      if (victim === "Ctrl-C" && generator === NINJA && ws.read("build/build.ninja") === null)
        await ws.unstale(["sync"]);

      const started = performance.now();
      const [shown, count] = (await built(ws, { FOO: `${n}`, CFLAGS: flags })).split(" ");
      span = (span + performance.now() - started) / 2;
      expect([shown, ws.read("build/assets/a")], `round ${n}, ${victim}`).toEqual([
        `${n}/ON/${flags}`,
        `${n}`,
      ]);
      expect([number + 1, number + 2]).toContain(Number(count));
      number = Number(count);
    }
    await ws.build();
    await expectLikeFresh(ws, ["-DUSEROPT=ON", `-DUnstale_DIR=${ws.cache().Unstale_DIR}`]);
  },
);

const canMount = spawnSync("unshare", ["-rm", "mount", "-t", "tmpfs", "none", "/mnt"]).status === 0;

test.skipIf(!canMount)("a full disk stops the build, and loses nothing", async ({ ws }) => {
  await adopted(ws, { options: ["-DUSEROPT=ON"] });
  await ws.unstale(["stop"]);
  // The workspace moves to a small file system, mounted in its own place for this one shell.
  const script = `set -e
    cp -a . ../saved && mount -t tmpfs -o size=8m,mode=755 none "$PWD" && cd "$PWD" && cp -a ../saved/. .
    for room in 0 16 48 160; do
      cat /dev/zero > filler 2>/dev/null || truncate -s "-\${room}K" filler
      if CFLAGS="-DROOM=$room" FOO=full make -C build >../said 2>&1; then build/app; else echo stopped; fi
      rm filler
      FOO=$room make -C build >&2 && build/app
    done`;
  const { stdout } = await ws.run(["unshare", "-rm", "sh", "-c", script]);
  expect(stdout).toMatch(/^stopped\n0\/ON\n((stopped|full\/ON)\n\d+\/ON\n){3}$/);
});
