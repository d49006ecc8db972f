// Root's build, as in `sudo make install`, installs what the owner's environment gives, and leaves the owner able to build.

import fs from "node:fs";
import { describe, expect } from "vitest";
import { installCopy, MAKE, NINJA, test } from "../../rig.js";
import { writeProject } from "./project.js";

const NOBODY = 65534;
const ROOT = { env: { FOO: "root", BAR: "root", SUDO_UID: `${NOBODY}` } };

function owner(env = { FOO: "mine", BAR: "mine too" }) {
  return { uid: NOBODY, gid: NOBODY, env };
}

async function builtByOwner(ws, generator) {
  ws.needs("root");
  ws.generator = generator;
  installCopy(ws);
  writeProject(ws, "$ENV{FOO}", "install(FILES ${CMAKE_BINARY_DIR}/seen DESTINATION .)");
  // The daemon must leave the edits to root's build.
  ws.write("unstale.toml", "debounce_ms = 60000\n");
  await ws.run(["chown", "-R", `${NOBODY}:${NOBODY}`, ws.top]);
  await ws.unstale(["start", "--", "-G", generator, `-DCMAKE_INSTALL_PREFIX=${ws.top}/prefix`], owner());
  await ws.build([], owner());
}

async function installedByRoot(ws) {
  fs.rmSync(ws.path("../prefix"), { recursive: true, force: true });
  await ws.build(["install"], ROOT);
  return ws.read("../prefix/seen");
}

describe.for([MAKE, NINJA])("%s", (generator) => {
  test("root installs an edit in the owner's environment, with and without the daemon", async ({ ws }) => {
    await builtByOwner(ws, generator);
    ws.edit("CMakeLists.txt", "$ENV{FOO}", "$ENV{FOO}|$ENV{BAR}");
    expect(await installedByRoot(ws)).toBe("mine|mine too");
    await ws.unstale(["stop"], owner());
    ws.edit("CMakeLists.txt", "|", "+");
    expect(await installedByRoot(ws)).toBe("mine+mine too");

    await ws.unstale(["sync"], owner({ FOO: "never built" }));
    expect(await installedByRoot(ws)).toBe("mine+mine too");
    await ws.build([], owner({ FOO: "next" }));
    expect(ws.read("build/seen")).toBe("next+");
    expect((await ws.run(["find", ".unstale", "-user", "root"])).stdout).toBe("");
  });

  test("root installs what was built, with a warning, where the owner cannot enter", async ({ ws }) => {
    await builtByOwner(ws, generator);
    await ws.unstale(["stop"], owner());
    fs.chownSync(ws.top, 0, 0);
    fs.chmodSync(ws.top, 0o700);
    const { stdout, stderr } = await ws.build(["install"], ROOT);
    expect(stdout + stderr).toContain("cannot enter it, so this build may be stale");
    expect(ws.read("../prefix/seen")).toBe("mine");
  });

  test("the owner builds after root's own CMake has rewritten the directory", async ({ ws }) => {
    await builtByOwner(ws, generator);
    await ws.unstale(["stop"], owner());
    await ws.run(["cmake", "-DLATE=ON", "build"], ROOT);
    expect(await installedByRoot(ws)).toBe("mine");
    await ws.run(["cmake", "build"], ROOT);
    await ws.build([], owner({ FOO: "next" }));
    expect([ws.read("build/seen"), ws.cache().LATE]).toEqual(["next", "ON"]);
  });
});
