// The service under a real, private systemd user manager.

import fs from "node:fs";
import os from "node:os";
import path from "node:path";
import { expect } from "vitest";
import { installCopy, signal } from "../../rig.js";
import { HOLD, isHeld } from "../generate/project.js";
import { test } from "./manager.js";
import { unitFolder, unitName } from "./unit.js";

const TASK = '[task.copy]\nrun = ["sh", "./copy.sh"]\ninputs = ["in"]\noutputs = ["out"]\n';

async function install(ws, options) {
  ws.write("unstale.toml", TASK);
  ws.write("copy.sh", `${HOLD}; nice > ../nice; cp in out`);
  ws.write("in", "1");
  await ws.unstale(["service", "install"], options);
  return unitName(ws);
}

async function expectServing(ws, manager, name) {
  const { pid } = await ws.status();
  expect(await manager.show(name)).toMatchObject({ ActiveState: "active", MainPID: `${pid}` });
  return pid;
}

async function doctor(ws) {
  return (await ws.unstale(["doctor"], { check: false })).stdout;
}

test("it takes over, logs plain lines, survives a crash, and is uninstalled", async ({ ws, manager }) => {
  ws.root = path.join(ws.top, ".my-wörk space");
  ws.write("unstale.toml", "");
  await manager.login();
  await ws.unstale(["start"]);
  const name = await install(ws);
  const pid = await expectServing(ws, manager, name);

  ws.write("in", "2");
  await ws.until(() => ws.read("out") === "2", "the service runs the task");
  expect(Number(ws.read("../nice"))).toBe(os.getPriority());
  ws.remove("in");
  await ws.until(async () => /^3 job \d+: .*exited with status 1/m.test(await manager.journal()), "an error");
  expect(await manager.journal()).toMatch(/^6 job \d+: task copy: in changed$/m);

  ws.write("in", "3");
  signal(pid, "SIGKILL");
  await ws.until(async () => {
    const { NRestarts, ActiveState } = await manager.show(name);
    return NRestarts === "1" && ActiveState === "active";
  }, "the restart");
  await ws.unstale(["stop"]);
  expect(await manager.show(name)).toMatchObject({ ActiveState: "inactive", Result: "success" });
  await ws.unstale(["start"]);
  await expectServing(ws, manager, name);

  await ws.unstale(["service", "uninstall"]);
  expect([ws.read(`${unitFolder(ws)}/unstale@.service`), (await ws.status()).state]).toEqual([
    null,
    "stopped",
  ]);
});

test("a login does not wait for a job that holds the workspace", async ({ ws, manager }) => {
  await manager.login();
  const name = await install(ws);
  await manager.logout();
  ws.write("../hold", "");
  ws.write("in", "2");
  const sync = ws.unstale(["sync"]);
  await isHeld(ws);

  await manager.login();
  expect(await manager.show(name)).toMatchObject({ ActiveState: "active", NRestarts: "0" });
  ws.remove("../hold");
  await sync;
  ws.write("in", "3");
  await ws.until(() => ws.read("out") === "3", "the service runs the task");
});

test("start replaces an ordinary daemon, even after the start limit", async ({ ws, manager }) => {
  ws.write(`${unitFolder(ws)}/unstale@.service.d/limit.conf`, "[Unit]\nStartLimitBurst=1\n");
  await manager.login();
  const name = await install(ws);
  await ws.unstale(["stop"]);
  expect((await manager.systemctl("start", name)).status).toBe(1);
  const ordinary = ws.spawn(["unstale", "-C", ws.root, "daemon"]);
  await ws.until(() => ordinary.seen.stderr.includes("is listening"), "the ordinary daemon");
  expect(await doctor(ws)).toMatch(
    /^problem +service +failed; .*journalctl --user -u.*\n +\$ unstale start$/m,
  );

  await ws.unstale(["start"]);
  expect((await ordinary.done).status).toBe(0);
  await expectServing(ws, manager, name);
  expect(await doctor(ws)).toMatch(/^ok +service .* is active$/m);
});

test("the unit goes where the manager looks, is skipped without unstale, and can be removed after a move", async ({
  ws,
  manager,
}) => {
  const copy = installCopy(ws);
  fs.cpSync(path.join(import.meta.dirname, "../../../systemd"), `${copy}/systemd`, { recursive: true });
  const managers = { XDG_CONFIG_HOME: path.join(ws.top, 'the manager\'s "$é"') };
  ws.env.XDG_CONFIG_HOME = path.join(ws.top, "shell");
  ws.root = path.join(ws.top, "old-näme");
  fs.mkdirSync(ws.root);
  await manager.login(managers);
  const name = await install(ws);
  await expectServing(ws, manager, name);
  const unit = `${managers.XDG_CONFIG_HOME}/systemd/user/unstale@.service`;
  expect([fs.existsSync(unit), fs.existsSync(ws.env.XDG_CONFIG_HOME)]).toEqual([true, false]);

  await manager.logout();
  fs.renameSync(copy, `${copy}.away`);
  await manager.login(managers);
  expect(await manager.show(name)).toMatchObject({
    ActiveState: "inactive",
    ConditionResult: "no",
    NRestarts: "0",
  });
  fs.renameSync(`${copy}.away`, copy);
  ws.edit(unit, 'ExecStart=:"/', 'ExecStart=:"/moved/');
  expect(await doctor(ws)).toMatch(/names a program that is gone\n +\$ unstale service install$/m);

  fs.renameSync(ws.root, path.join(ws.top, "new"));
  ws.root = path.join(ws.top, "new");
  const [, command] = /run `(.*)`/.exec((await ws.unstale(["service", "uninstall"])).stdout);
  expect(await doctor(ws)).toContain(command);
  await ws.run(["sh", "-c", command]);
  expect(fs.existsSync(unit)).toBe(false);
});

test("a service that cannot start is disabled again, and the daemon runs as before", async ({
  ws,
  manager,
}) => {
  ws.write(`${unitFolder(ws)}/unstale@.service.d/fail.conf`, "[Service]\nExecStartPre=/bin/false\n");
  ws.write("unstale.toml", "");
  await manager.login();
  await ws.unstale(["start"]);
  const { status, stderr } = await ws.unstale(["service", "install"], { check: false });
  expect([status, stderr]).toEqual([1, expect.stringContaining("systemctl --user start failed")]);
  expect(ws.read(`${unitFolder(ws)}/unstale@.service`)).toBeNull();
  expect((await ws.status()).pid).toEqual(expect.any(Number));
});
