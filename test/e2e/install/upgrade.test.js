// What a release stored opens whole in this one. The release is built from the repository's history.

import { execFileSync, spawnSync } from "node:child_process";
import fs from "node:fs";
import os from "node:os";
import path from "node:path";
import { beforeAll, describe, expect } from "vitest";
import { HEAD, MAKE, NINJA, PACKAGE, test } from "../../rig.js";

/** The commit that released each format of stored state. */
const RELEASES = [[1, "a8635e7"]];

const PROJECT = `${HEAD}find_package(Unstale REQUIRED)
option(EARLY "" OFF)
option(LATE "" OFF)
add_executable(app main.c)
target_compile_definitions(app PRIVATE V="$ENV{FOO}/$ENV{ONCE}/\${EARLY}/\${LATE}")
unstale_build_number(app TEMPLATE number.c.in)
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

/** A shallow clone or a tarball has none of them. */
const hasHistory = spawnSync("git", ["-C", PACKAGE, "cat-file", "-e", RELEASES[0][1]]).status === 0;

describe.runIf(hasHistory).for(RELEASES)("format %i", ([, commit]) => {
  let release;
  beforeAll(() => {
    release = fs.mkdtempSync(path.join(os.tmpdir(), "unstale-release-"));
    buildRelease(commit, release);
    return () => fs.rmSync(release, { recursive: true, force: true });
  });

  test.for([MAKE, NINJA])(
    "%s: options, defaults, counters and history are kept",
    async (generator, { ws }) => {
      ws.generator = generator;
      ws.write("CMakeLists.txt", PROJECT);
      ws.write("main.c", MAIN);
      ws.write("number.c.in", "int number = @BUILD_NUMBER@;\n");
      ws.write(
        "unstale.toml",
        '[task.count]\nrun = ["sh", "-c", "printf x >> ../runs"]\ninputs = ["main.c"]\n',
      );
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

      // An upgrade replaces the program in its place. The directory's scripts are still the old ones.
      install(ws, PACKAGE);
      ws.edit(".unstale/program", release, PACKAGE);
      expect((await ws.status()).jobs).toEqual(jobs);
      const { text } = await ws.build([], { env: { FOO: "new", CFLAGS: "-O1" } });
      expect(text).not.toMatch(/damaged|adopting/);
      expect([await ws.output(), ws.count("runs")]).toEqual(["new/once/ON/ON 2", 1]);
      expect(ws.cache()).toMatchObject({ CMAKE_C_COMPILER: compiler, CMAKE_C_FLAGS: "-O1" });

      await ws.unstale(["start"]);
      await ws.build();
      expect([await ws.output(), ws.cache().CMAKE_C_FLAGS]).toEqual(["/once/ON/ON 3", ""]);
      expect((await ws.unstale(["why", "--all"])).stdout).toContain('FOO changed (unset -> "old")');
    },
  );
});
