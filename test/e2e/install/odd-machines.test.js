// Machines and users without a home, a passwd entry, writable sources or a temp folder that allows programs.

import fs from "node:fs";
import { expect } from "vitest";
import { HEAD, installCopy, test } from "../../rig.js";
import { seen, writeProject } from "../day/project.js";

const UNKNOWN_USER = { uid: 54321, gid: 54321 };

/** Runs a shell command after a `mount` that no other process sees. */
function afterMount(ws, mount, command, options) {
  return ws.run(["unshare", "--map-root-user", "--mount", "sh", "-c", `${mount} && ${command}`], options);
}

async function worksWithoutHome(ws, user) {
  await ws.configure([], user);
  const { stderr } = await ws.unstale(["start"], user);
  expect(stderr).toContain("HOME does not name a folder; set XDG_STATE_HOME");
  await ws.build([], { ...user, env: { FOO: "a" } });
  expect(ws.read("build/seen")).toBe("a");
  const service = await ws.unstale(["service", "install"], { ...user, check: false });
  expect([service.status, service.stderr]).toEqual([2, expect.stringContaining("set HOME")]);
  await ws.unstale(["detach"], user);
  expect(fs.readdirSync(ws.root).sort()).toEqual([".unstale", "CMakeLists.txt", "build"]);
}

test("an empty HOME works, and puts none of the home's files into the workspace", async ({ ws }) => {
  ws.env.HOME = "";
  writeProject(ws, "$ENV{FOO}");
  await worksWithoutHome(ws, {});
});

test("a user with no HOME and no passwd entry can work", async ({ ws }) => {
  ws.needs("root");
  delete ws.env.HOME;
  installCopy(ws);
  writeProject(ws, "$ENV{FOO}");
  await ws.run(["chown", "-R", "54321:54321", ws.top]);
  await worksWithoutHome(ws, UNKNOWN_USER);
});

test("a project that runs a check is adopted although TMPDIR is mounted noexec", async ({ ws }) => {
  ws.needs("mounts");
  const check = 'include(CheckCSourceRuns)\ncheck_c_source_runs("int main(void) { return 0; }" RUNS)\n';
  ws.write("CMakeLists.txt", HEAD + check);
  await ws.configure();
  fs.mkdirSync(ws.path("../tmp"));
  const command = "unstale start; status=$?; unstale stop; exit $status";
  const env = { TMPDIR: ws.path("../tmp") };
  await afterMount(ws, 'mount -t tmpfs -o noexec tmpfs "$TMPDIR"', `{ ${command}; }`, { env });
  expect((await ws.unstale(["vars", "--export", "args"])).stdout).not.toContain("RUNS");
  expect(ws.cache().RUNS).toBe("1");
});

test("read-only sources get a remedy that works, and their builds are right", async ({ ws }) => {
  ws.needs("mounts");
  const readOnly = (command, options) =>
    afterMount(ws, 'mount --bind -o ro "$PWD" "$PWD" && cd "$PWD"', command, options);
  writeProject(ws, "$ENV{FOO}");
  const refused = await readOnly("unstale start ../out", { check: false });
  expect([refused.status, refused.stderr]).toEqual([2, expect.stringMatching(/read-only.*unstale\.toml/)]);

  await ws.unstale(["start", "../out"]);
  await ws.unstale(["stop"]);
  await readOnly("FOO=a make -C ../out");
  expect(ws.read("../out/seen")).toBe("a");
  expect((await readOnly("FOO=a make -C ../out")).stderr).toBe("");
  await ws.unstale(["detach"]);
  ws.remove(".unstale");

  ws.write("../unstale.toml", "");
  await readOnly("{ unstale start ../out; unstale stop; } && FOO=b make -C ../out");
  expect(await seen(ws, { FOO: "b" }, { build: "../out" })).toBe("b");
});
