// Kills lose nothing, and the next build is right. Each build is held at a named point and killed there, so
// the result does not depend on how busy the machine is.

import { describe, expect } from "vitest";
import { HEAD, NINJA, signal, test } from "../../rig.js";
import { adopted, built, expectLikeFresh, GENERATORS, use } from "./project.js";

const PROJECT = `${HEAD}find_package(Unstale REQUIRED)
option(USEROPT "" OFF)
set(hold \${CMAKE_SOURCE_DIR}/../hold-at)
execute_process(COMMAND \${hold} configure)
set(CMAKE_C_COMPILER_LAUNCHER \${hold} compile)
add_executable(app main.c)
target_compile_definitions(app PRIVATE V="$ENV{FOO}/\${USEROPT}/\${CMAKE_C_FLAGS}")
add_custom_command(TARGET app POST_BUILD COMMAND \${hold} link)
unstale_build_number(app TEMPLATE number.c.in)
unstale_mirror(app FROM assets TO assets)
`;
const MAIN =
  '#include <stdio.h>\nextern int number;\nint main(void) { printf("%s %d", V, number); return 0; }\n';

/** `hold-at POINT [COMMAND...]` waits while the file `hold` names its point, and then runs the command. */
const HOLD_AT = `top=\${0%/*}
while grep -qsx "$1" "$top/hold"; do
  [ -e "$top/held" ] || echo $PPID >"$top/held"
  sleep 0.02
done
shift
exec "$@"`;

/** Its `app` is a script that the configure writes. With no compiler and no steps, a round is three times as quick. */
const BARE_PROJECT = `cmake_minimum_required(VERSION 3.20)
project(demo NONE)
find_package(Unstale REQUIRED)
option(USEROPT "" OFF)
file(WRITE \${CMAKE_BINARY_DIR}/app "#!/bin/sh\necho $ENV{FOO}/\${USEROPT}/$ENV{CFLAGS}")
file(CHMOD \${CMAKE_BINARY_DIR}/app PERMISSIONS OWNER_READ OWNER_WRITE OWNER_EXECUTE)
`;

class Rounds {
  #round = 0;
  #number = 1;
  #daemon = null;
  /** Whether each build has a new environment. If not, it only has an edited source and asset. */
  reconfigures = true;

  constructor(ws) {
    this.ws = ws;
    this.holding = {
      NODE_OPTIONS: `--require "${import.meta.dirname}/hold-at-write.cjs"`,
      HOLD_FOLDER: ws.top,
    };
  }

  async begin(generator, project = PROJECT) {
    const { ws } = this;
    use(ws, generator);
    ws.script("../hold-at", HOLD_AT);
    ws.write("CMakeLists.txt", project);
    this.hasSteps = project === PROJECT;
    ws.write("main.c", MAIN);
    ws.write("number.c.in", "int number = @BUILD_NUMBER@;\n");
    ws.write("assets/a", "");
    await ws.unstale(["start", "--", "-G", generator, "-DUSEROPT=ON"]);
    await ws.unstale(["stop"]);
    await ws.build();
  }

  async startDaemon() {
    if (this.#daemon) return;
    this.#daemon = this.ws.spawn(["unstale", "daemon"], { env: this.holding });
    const isUp = () => this.ws.read(".unstale/daemon")?.startsWith(`${this.#daemon.child.pid}\n`);
    await this.ws.until(isUp, "the daemon is up");
  }

  /** Kills a build at the point, and checks the next one. Returns false if the build never got to the point. */
  async kill(victim, point) {
    const { ws } = this;
    const round = ++this.#round;
    const [FOO, CFLAGS] = this.reconfigures ? [`${round}`, ["", "-O1", "-O2"][round % 3]] : ["", ""];
    for (const file of ["held", "writes"]) ws.remove(`../${file}`);
    ws.write("../hold", point);
    ws.write("assets/a", `${round}`);
    ws.write("main.c", `${MAIN}// ${round}\n`);
    const envWith = (value) => (this.reconfigures ? { FOO: value, CFLAGS } : {});
    const env = { ...this.holding, ...envWith(`doomed${round}`) };
    const doomed = ws.spawn(["cmake", "--build", "build"], { env });
    await ws.until(() => ws.read("../held") || doomed.child.exitCode !== null, `the build gets to ${point}`);
    const held = ws.read("../held");
    if (held) {
      const pids = { daemon: this.#daemon?.child.pid, cmake: Number.parseInt(held, 10) };
      signal(pids[victim] ?? -doomed.child.pid, victim === "Ctrl-C" ? "SIGINT" : "SIGKILL");
    }
    ws.remove("../hold");
    const { status, text } = await doomed.done;
    if (!held) expect(status, text).toBe(0);
    if (held && victim === "daemon") {
      await this.#daemon.done;
      this.#daemon = null;
    }
    // Ninja deletes its manifest if Ctrl-C comes at the end of "Re-running CMake", which leaves no gate to pass.
    if (victim === "Ctrl-C" && ws.generator === NINJA && ws.read("build/build.ninja") === null)
      await ws.unstale(["sync"]);

    const story = `${victim} was killed at ${point}: ${held}`;
    const [shown, number] = (await built(ws, envWith(FOO))).split(" ");
    expect(shown, story).toBe(`${FOO}/ON/${CFLAGS}`);
    if (!this.hasSteps) return held !== null;
    expect(ws.read("build/assets/a"), story).toBe(`${round}`);
    // The killed build may have used up a number.
    expect([this.#number + 1, this.#number + 2], story).toContain(Number(number));
    this.#number = Number(number);
    return held !== null;
  }

  /** The two generators take alternate writes, so that together they cover each one. */
  async killAtEachWrite(fewestWrites) {
    let write = 1 + GENERATORS.indexOf(this.ws.generator);
    while (await this.kill("build", `write ${write}`)) write += GENERATORS.length;
    expect(write).toBeGreaterThan(fewestWrites);
  }

  async expectNothingLost() {
    await this.ws.build();
    await expectLikeFresh(this.ws, ["-DUSEROPT=ON", `-DUnstale_DIR=${this.ws.cache().Unstale_DIR}`]);
  }
}

describe.for(GENERATORS)("%s", (generator) => {
  test("a reconfigure with no daemon is killed before each write", async ({ ws }) => {
    const rounds = new Rounds(ws);
    await rounds.begin(generator, BARE_PROJECT);
    await rounds.killAtEachWrite(4);
    await rounds.expectNothingLost();
  });

  test("the steps of a build with no daemon are killed before each write", async ({ ws }) => {
    const rounds = new Rounds(ws);
    rounds.reconfigures = false;
    await rounds.begin(generator);
    await rounds.killAtEachWrite(4);
  });

  test("CMake, the build and the daemon are each killed in the middle of their work", async ({ ws }) => {
    const rounds = new Rounds(ws);
    await rounds.begin(generator);
    expect(await rounds.kill("build", "configure"), "a configure with no daemon").toBe(true);
    for (const [victim, point] of [
      ["cmake", "configure"],
      ["build", "configure"],
      ["Ctrl-C", "configure"],
      ["Ctrl-C", "compile"],
      ["build", "link"],
      ["daemon", "configure"],
      ["daemon", "write 4"],
    ]) {
      await rounds.startDaemon();
      expect(await rounds.kill(victim, point), `the build gets to ${point}`).toBe(true);
    }
    await rounds.expectNothingLost();
  });
});

test("a cache that a killed configure has just saved is not taken for the user's edit", async ({ ws }) => {
  await adopted(ws);
  await ws.unstale(["stop"]);
  // CMake writes this file right after the cache, and stops there for as long as nobody reads the FIFO.
  const mark = "build/CMakeFiles/cmake.check_cache";
  ws.remove(mark);
  await ws.run(["sh", "-c", `mkfifo ${mark} && touch -d 2020-01-01 ${mark}`]);
  const doomed = ws.spawn(["unstale", "sync"], { env: { CFLAGS: "-O1" } });
  await ws.until(() => ws.cache().CMAKE_C_FLAGS === "-O1", "CMake saves the cache");
  signal(-doomed.child.pid, "SIGKILL");
  await doomed.done;
  // The lock is free once the job's guard has ended CMake.
  await ws.run(["flock", ".unstale/engine.lock", "rm", mark]);

  await ws.build([], { env: { CFLAGS: "-O2" } });
  expect(ws.cache().CMAKE_C_FLAGS).toBe("-O2");
});

test("a full disk stops the build, and loses nothing", async ({ ws }) => {
  ws.needs("mounts");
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
