import fs from "node:fs";
import path from "node:path";
import { expect } from "vitest";
import { HEAD, PACKAGE, test } from "../../rig.js";
import { parsedUnit, runUnit, unitFolder, unitName } from "./unit.js";

const PROJECT = `${HEAD}file(APPEND \${CMAKE_SOURCE_DIR}/../configures x)
find_program(TOOL demo-tool REQUIRED)
file(WRITE \${CMAKE_BINARY_DIR}/foo "$ENV{FOO}")
execute_process(COMMAND env OUTPUT_FILE \${CMAKE_BINARY_DIR}/environment)
`;

function installWithoutManager(ws, env = {}) {
  return ws.unstale(["service", "install"], { check: false, env });
}

test("with no manager, the unit is written, systemd accepts it, and the user is told what to do", async ({
  ws,
}) => {
  ws.root = path.join(ws.top, `.wörk-"a" 100% $HOME\\x`);
  ws.write("unstale.toml", "");
  const XDG_STATE_HOME = path.join(ws.top, `state %h "$x" \\`);
  const { status, stderr } = await installWithoutManager(ws, { XDG_STATE_HOME });
  expect(status).toBe(2);
  expect(stderr).toMatch(/no systemd user manager.*loginctl enable-linger.*unstale start/);

  const name = await unitName(ws);
  expect((await ws.run(["systemd-analyze", "--user", "verify", name])).text).not.toContain("unstale");
  expect(await parsedUnit(ws, name)).toEqual({
    argv: [
      expect.stringMatching(/^\/.*node/),
      "--disable-wasm-trap-handler",
      path.join(PACKAGE, "bin/unstale.js"),
      "-C",
      ws.root,
      "daemon",
    ],
    env: { XDG_STATE_HOME },
  });

  await ws.unstale(["service", "uninstall"]);
  expect(fs.readdirSync(unitFolder(ws))).toEqual([]);
});

test("at login the service reconfigures nothing, follows the snapshot, and ends cleanly", async ({ ws }) => {
  ws.write("CMakeLists.txt", PROJECT);
  ws.script("../bin/demo-tool", "");
  await ws.unstale(["start"], { env: { FOO: "shell", CFLAGS: "-O1" } });
  await ws.unstale(["stop"]);
  await installWithoutManager(ws);
  const state = () => [ws.count("configures"), ws.mtime("build/CMakeCache.txt"), ws.read(".unstale/env")];
  const before = state();

  const service = await runUnit(ws, await unitName(ws));
  const { pid, socket } = await ws.status();
  // With no environment of its own, this only waits for the daemon's first pass.
  await ws.run(["curl", "-sf", "-X", "POST", "--unix-socket", socket, "http://localhost/v1/sync"]);
  expect([pid, (await ws.status()).state, ...state()]).toEqual([service.child.pid, "fresh", ...before]);

  ws.snapshot("FOO=later\nCFLAGS=-O1\n");
  await ws.until(() => ws.read("build/foo") === "later", "a configure by the service");
  await ws.until(async () => (await ws.status()).state === "fresh", "its end");
  expect(ws.cache()).toMatchObject({ CMAKE_C_FLAGS: "-O1", TOOL: ws.path("../bin/demo-tool") });
  expect(ws.read("build/environment")).not.toContain("NOTIFY_SOCKET");

  service.child.kill("SIGTERM");
  const { status, stderr } = await service.done;
  expect([status, fs.existsSync(socket)]).toEqual([0, false]);
  expect(stderr).toContain("FOO changed");
});

test("a root too long for a unit's name is reached by a link", async ({ ws }) => {
  ws.root = path.join(ws.top, "wörk space ".repeat(20).trim());
  ws.write("unstale.toml", "");
  await ws.unstale(["start"]);
  await ws.unstale(["stop"]);
  await installWithoutManager(ws);
  const links = path.join(ws.env.HOME, ".local/state/unstale/links");
  const service = await runUnit(ws, await unitName(ws, path.join(links, fs.readdirSync(links)[0])));
  expect(await ws.status()).toMatchObject({ pid: service.child.pid, workspace: ws.root });
  await ws.unstale(["stop"]);
  await ws.unstale(["service", "uninstall"]);
  expect([fs.readdirSync(links), ws.read("unstale.toml")]).toEqual([[], ""]);
});
