// A real `systemd --user` for one test. It listens in the rig's XDG_RUNTIME_DIR, so only that test can reach it.

import fs from "node:fs";
import path from "node:path";
import { test as base, ownCgroup, signal } from "../../rig.js";

const SCRIPT = path.join(import.meta.dirname, "manager.sh");

/** A cgroup and those below it, the deepest first. */
function groupsFrom(folder) {
  const children = fs.readdirSync(folder, { withFileTypes: true }).filter((entry) => entry.isDirectory());
  return [...children.flatMap(({ name }) => groupsFrom(path.join(folder, name))), folder];
}

class Manager {
  #ws;
  #cgroup = null;
  #process = null;

  constructor(ws) {
    this.#ws = ws;
  }

  /** Returns once the enabled services have started. The manager gets none of a shell's variables. */
  async login(env = {}) {
    const ws = this.#ws;
    ws.needs("root");
    ws.needs("cgroups");
    this.#cgroup = path.join(ownCgroup(), `unstale-test-${path.basename(ws.top)}`);
    const journal = path.join(ws.top, "journal");
    for (const folder of [this.#cgroup, journal]) fs.mkdirSync(folder, { recursive: true });
    const argv = ["unshare", "--mount", "--net", "sh", SCRIPT, this.#cgroup, journal];
    this.#process = ws.spawn(argv, { env: { PATH: "/usr/bin:/bin", ...env }, cwd: ws.top });
    // Where it sees no /run/systemd/system, systemctl edits the unit folders itself and does not ask the manager.
    const enter = `nsenter --target ${this.#process.child.pid} --mount`;
    ws.script(`${ws.top}/bin/systemctl`, `PATH=/usr/bin:/bin exec ${enter} systemctl "$@"`);
    await ws.until(async () => {
      if (this.#process.child.exitCode !== null) throw new Error(`systemd ended: ${this.#process.seen.text}`);
      const { stdout } = await this.systemctl("show", "--property=SystemState", "--value");
      return /^(running|degraded)/.test(stdout);
    }, "the manager has started its units");
  }

  async logout() {
    if (this.#process === null) return;
    const { child } = this.#process;
    this.#process = null;
    this.#ws.remove(`${this.#ws.top}/bin/systemctl`);
    child.kill("SIGTERM");
    await this.#ws.until(() => child.exitCode !== null || child.signalCode !== null, "the manager ends");
    const remaining = () =>
      groupsFrom(this.#cgroup).flatMap((group) => this.#ws.read(`${group}/cgroup.procs`).match(/\d+/g) ?? []);
    for (const pid of remaining()) signal(Number(pid), "SIGKILL");
    await this.#ws.until(
      () => this.#ws.read(`${this.#cgroup}/cgroup.events`).includes("populated 0"),
      "the manager's processes end",
    );
    for (const group of groupsFrom(this.#cgroup)) fs.rmdirSync(group);
    this.#ws.remove(path.join(this.#ws.env.XDG_RUNTIME_DIR, "systemd"));
  }

  systemctl(...args) {
    return this.#ws.run(["systemctl", "--user", ...args], { check: false, cwd: this.#ws.top });
  }

  /** Returns all the properties of a unit. */
  async show(name) {
    const { stdout } = await this.systemctl("show", name);
    return Object.fromEntries([...stdout.matchAll(/^(\w+)=(.*)$/gm)].map(([, key, value]) => [key, value]));
  }

  /** Returns unstale's lines, each after its priority. */
  async journal() {
    const argv = ["journalctl", "-D", `${this.#ws.top}/journal`, "-t", "unstale", "-o", "json"];
    const { stdout } = await this.#ws.run(argv, { check: false });
    const entries = stdout.match(/^\{.*/gm)?.map((line) => JSON.parse(line)) ?? [];
    return entries.map(({ PRIORITY, MESSAGE }) => `${PRIORITY} ${MESSAGE}`).join("\n");
  }
}

export const test = base.extend({
  manager: async ({ ws }, use) => {
    const manager = new Manager(ws);
    await use(manager);
    await manager.logout();
  },
});
