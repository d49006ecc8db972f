// A throw-away workspace in which tests run the real CLI and real tools, as a user would.

import { execFileSync, spawn, spawnSync } from "node:child_process";
import fs from "node:fs";
import os from "node:os";
import path from "node:path";
import { setTimeout as delay } from "node:timers/promises";
import { test as base } from "vitest";

export const PACKAGE = path.resolve(import.meta.dirname, "..");
export const MAKE = "Unix Makefiles";
export const NINJA = "Ninja";
export const MULTI = "Ninja Multi-Config";
export const OLDEST_CMAKE = "3.20";
export const NEWEST_CMAKE = "4.4";
export const HEAD = "cmake_minimum_required(VERSION 3.20)\nproject(demo VERSION 3.0.0 LANGUAGES C)\n";
export const PRINT_V = "#include <stdio.h>\nint main(void) { puts(V); return 0; }\n";

const HANG_MS = 120_000;

/** What no installation can give a machine. Each function returns why it is missing, or false. */
const LACKS = {
  root: () => process.geteuid() !== 0 && "the tests do not run as root",
  mounts: () =>
    spawnSync("unshare", ["-rm", "mount", "-t", "tmpfs", "none", "/mnt"]).status !== 0 &&
    "it allows no mounts in a user namespace",
  cgroups: () =>
    (spawnSync("unshare", ["--mount", "--cgroup", "--net", "mount", "-t", "cgroup2", "none", "/mnt"])
      .status !== 0 ||
      spawnSync("test", ["-w", ownCgroup() ?? ""]).status !== 0) &&
    "it gives the tests no namespaces and no writable cgroup2",
};

/** The folder of this process in the cgroup2 hierarchy, or null if none is mounted. */
export function ownCgroup() {
  const mount = /^\S+ (\S+) cgroup2 /m.exec(fs.readFileSync("/proc/self/mounts", "utf8"))?.[1];
  const own = /^0::(.*)$/m.exec(fs.readFileSync("/proc/self/cgroup", "utf8"))?.[1];
  return mount && own ? path.join(mount, own) : null;
}

export class Rig {
  generator = MAKE;
  #children = new Set();
  #hasSpawned = false;
  #skip;

  constructor(skip) {
    this.#skip = skip;
    this.top = fs.realpathSync(fs.mkdtempSync(path.join(os.tmpdir(), "us")));
    this.root = path.join(this.top, "ws");
    for (const name of ["ws", "home", "bin"]) fs.mkdirSync(path.join(this.top, name));
    fs.mkdirSync(path.join(this.top, "run"), { mode: 0o700 });
    fs.symlinkSync(path.join(PACKAGE, "bin", "unstale.js"), path.join(this.top, "bin", "unstale"));
    this.env = {
      PATH: [path.join(this.top, "bin"), process.env.PATH].join(":"),
      HOME: path.join(this.top, "home"),
      LANG: "C.UTF-8",
      XDG_RUNTIME_DIR: path.join(this.top, "run"),
    };
  }

  /** Skips the test if the machine lacks the ability. CI accepts no other skip. */
  needs(ability) {
    const reason = LACKS[ability]();
    if (reason) this.#skip(`this machine cannot run it: ${reason}`);
  }

  /** Puts one of the CMakes that scripts/test installs on PATH, and gives the folder of its modules and manual. */
  useCMake(version) {
    const prefix = path.join(PACKAGE, ".tools", `cmake-${version}`);
    if (!fs.existsSync(`${prefix}/bin/cmake`))
      this.#skip(`CMake ${version} is not installed; scripts/test installs it`);
    this.env.PATH = `${fs.realpathSync(prefix)}/bin:${this.env.PATH}`;
    return path.join(prefix, "share", `cmake-${version}`);
  }

  path(file) {
    return path.resolve(this.root, file);
  }

  /** The path of a file in the workspace's private folder. */
  privatePath(name) {
    return path.join(this.read(".unstale/private")?.trim() ?? "/dev/null", name);
  }

  write(file, content, { executable = false } = {}) {
    fs.mkdirSync(path.dirname(this.path(file)), { recursive: true });
    fs.writeFileSync(this.path(file), content);
    if (executable) fs.chmodSync(this.path(file), 0o755);
  }

  script(file, body) {
    this.write(file, `#!/bin/sh\n${body}\n`, { executable: true });
    return this.path(file);
  }

  edit(file, from, to) {
    const text = this.read(file);
    if (!text.includes(from)) throw new Error(`${file} does not hold ${from}`);
    this.write(file, text.split(from).join(to));
  }

  read(file) {
    return fs.existsSync(this.path(file)) ? fs.readFileSync(this.path(file), "utf8") : null;
  }

  /** With `rm`, as a user does it. */
  remove(file) {
    execFileSync("/bin/rm", ["-rf", "--", this.path(file)]);
  }

  mtime(file) {
    return fs.statSync(this.path(file), { bigint: true }).mtimeNs;
  }

  /** The size of a file beside the workspace, to which something appends one byte for each run. */
  count(name) {
    return this.read(`../${name}`)?.length ?? 0;
  }

  /** Starts a program in a process group of its own. `done` gives its status and what it printed. */
  spawn(argv, { env = {}, cwd = ".", input = "", ...more } = {}) {
    const options = { cwd: this.path(cwd), env: { ...this.env, ...env }, detached: true, ...more };
    const child = spawn(argv[0], argv.slice(1), options);
    const seen = { stdout: "", stderr: "", text: "" };
    for (const stream of ["stdout", "stderr"]) {
      child[stream].setEncoding("utf8").on("data", (text) => {
        seen[stream] += text;
        seen.text += text;
      });
    }
    child.stdin.on("error", () => {});
    if (input !== null) child.stdin.end(input);
    this.#children.add(child);
    this.#hasSpawned = true;
    const done = new Promise((resolve, reject) => {
      child.on("error", reject);
      child.on("close", (status, signal) => {
        this.#children.delete(child);
        resolve({ status, signal, ...seen });
      });
    });
    return { child, seen, done };
  }

  /** Throws unless the program succeeds or `check` is false. */
  async run(argv, { check = true, ...options } = {}) {
    const result = await this.spawn(argv, options).done;
    if (check && result.status !== 0) {
      throw new Error(`${argv.join(" ")} ended with ${result.status ?? result.signal}:\n${result.text}`);
    }
    return result;
  }

  unstale(args, options) {
    return this.run(["unstale", ...args], options);
  }

  async git(...args) {
    const identity = ["-c", "user.name=test", "-c", "user.email=test@example.com"];
    return (await this.run(["git", ...identity, ...args])).stdout.trim();
  }

  async status() {
    return JSON.parse((await this.unstale(["status", "--json"], { check: false })).stdout);
  }

  configure(args = [], { build = "build", ...options } = {}) {
    return this.run(["cmake", "-S", ".", "-B", build, "-G", this.generator, ...args], options);
  }

  build(args = [], { build = "build", ...options } = {}) {
    return this.run([this.generator === MAKE ? "make" : "ninja", "-j2", "-C", build, ...args], options);
  }

  async output(program = "build/app") {
    return (await this.run([this.path(program)])).stdout.trim();
  }

  cache(build = "build") {
    const entries = this.read(`${build}/CMakeCache.txt`).matchAll(/^([^#/\n:]+):\w+=(.*)$/gm);
    return Object.fromEntries([...entries].map(([, name, value]) => [name, value]));
  }

  /** Replaces the snapshot by rename, as editors save. */
  snapshot(text) {
    fs.writeFileSync(this.path(".unstale/env.new"), `PATH="${this.env.PATH}"\n${text}`, { mode: 0o600 });
    fs.renameSync(this.path(".unstale/env.new"), this.path(".unstale/env"));
  }

  /** Waits for a condition. The limit only turns a hang into a message. */
  async until(holds, what) {
    const deadline = Date.now() + HANG_MS;
    while (!(await holds())) {
      if (Date.now() > deadline) throw new Error(`it never happened: ${what}`);
      await delay(20);
    }
  }

  async close() {
    for (const child of this.#children) signal(-child.pid, "SIGKILL");
    // This does what `unstale stop` would, without the cost of starting Node once more in every test.
    const daemons = this.#hasSpawned ? daemonsBelow(this.top) : [];
    for (const pid of daemons) for (const name of ["SIGTERM", "SIGCONT"]) signal(pid, name);
    await this.until(() => daemons.every((pid) => commandLineOf(pid) === ""), "the daemons end");
    if (!process.env.KEEP) fs.rmSync(this.top, { recursive: true, force: true, maxRetries: 3 });
  }
}

/** Empty once the process has ended. */
function commandLineOf(pid) {
  try {
    return fs.readFileSync(`/proc/${pid}/cmdline`, "utf8");
  } catch (error) {
    if (!error.syscall) throw error;
    return "";
  }
}

/** The daemons of the workspaces at or below a folder. */
function daemonsBelow(folder) {
  const rootOf = (pid) => /\0-C\0([^\0]*)\0daemon\0/.exec(commandLineOf(pid))?.[1];
  const pids = fs.readdirSync("/proc").map(Number).filter(Number.isInteger);
  return pids.filter((pid) => `${rootOf(pid)}/`.startsWith(`${folder}/`));
}

/** Makes a copy of the package the `unstale` on PATH. A test can remove it, and other users can read it. */
export function installCopy(ws) {
  const copy = path.join(ws.top, "package");
  for (const name of ["package.json", "bin", "dist", "integrations", "observer"]) {
    const filter = (file) => !/\/dist\/(src|daemon)$/.test(file);
    fs.cpSync(path.join(PACKAGE, name), path.join(copy, name), { recursive: true, filter });
  }
  ws.remove("../bin/unstale");
  fs.symlinkSync(path.join(copy, "bin", "unstale.js"), ws.path("../bin/unstale"));
  return copy;
}

/** Signals a process, or a group by its negative id, that may have ended already. */
export function signal(pid, name) {
  try {
    process.kill(pid, name);
  } catch (error) {
    if (error.code !== "ESRCH") throw error;
  }
}

/** `test("...", async ({ ws }) => ...)` gives each test a workspace, and clears up after it. */
export const test = base.extend({
  ws: async ({ skip }, use) => {
    const ws = new Rig(skip);
    await use(ws);
    await ws.close();
  },
});
