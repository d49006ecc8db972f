// scripts/setup.sh installs what a machine lacks where it can. Here apt-get, sudo and id are stand-ins.

import { expect } from "vitest";
import { PACKAGE, test } from "../../rig.js";

const INSTALL = "install -y -qq --no-install-recommends some-package";

function requireMissingTool(ws, { uid, sudo }) {
  ws.script("../bin/id", `echo ${uid}`);
  ws.script("../bin/apt-get", `echo "$*" >> ${ws.path("calls")}`);
  ws.script(
    "../bin/sudo",
    sudo ? `[ "$1" = -n ] && exit; echo sudo >> ${ws.path("calls")}; exec "$@"` : "exit 1",
  );
  const script = '. "$1"; require sh:dash no-such-tool:some-package';
  return ws.run(["sh", "-c", script, "setup", `${PACKAGE}/scripts/setup.sh`], { check: false });
}

test.for([
  [{ uid: 0, sudo: false }, `update -qq\n${INSTALL}\n`],
  [{ uid: 1000, sudo: true }, `sudo\nupdate -qq\nsudo\n${INSTALL}\n`],
])("with %j it says what it installs, and does so", async ([user, calls], { ws }) => {
  const { status, stderr } = await requireMissingTool(ws, user);
  expect([status, stderr, ws.read("calls")]).toEqual([
    0,
    expect.stringContaining("apt-get: some-package\n"),
    calls,
  ]);
});

test("where it cannot, it prints the command", async ({ ws }) => {
  const { status, stderr } = await requireMissingTool(ws, { uid: 1000, sudo: false });
  expect([status, stderr, ws.read("calls")]).toEqual([
    2,
    expect.stringContaining("run: sudo apt-get install some-package\n"),
    null,
  ]);
});
