// A temporary folder with a home of its own, in which a benchmark runs its commands.

import fs from "node:fs";
import os from "node:os";
import path from "node:path";
import { setTimeout as delay } from "node:timers/promises";
import { execa } from "execa";
import { readText, realPath, remove } from "../dist/src/system/files.js";
import { CLI_FILE } from "../dist/src/system/install-paths.js";

export class Scratch {
  #top = realPath(fs.mkdtempSync(path.join(os.tmpdir(), "unstale-bench")));
  #closed = false;
  #running = new Set();
  #workspaces = new Set();
  /** The current workspace. Paths are relative to it. */
  root = path.join(this.#top, "project");

  constructor() {
    const [bin, home, run] = ["bin", "home", "run"].map((name) => path.join(this.#top, name));
    for (const folder of [this.root, bin, home, run]) fs.mkdirSync(folder, { mode: 0o700 });
    fs.symlinkSync(CLI_FILE, path.join(bin, "unstale"));
    this.env = { PATH: `${bin}:${process.env.PATH}`, HOME: home, XDG_RUNTIME_DIR: run, LANG: "C.UTF-8" };
  }

  path(file) {
    return path.resolve(this.root, file);
  }

  read(file) {
    return readText(this.path(file)) ?? "";
  }

  write(file, content) {
    fs.mkdirSync(path.dirname(this.path(file)), { recursive: true });
    fs.writeFileSync(this.path(file), content);
  }

  remove(file) {
    remove(this.path(file));
  }

  /** Takes the options of execa. A command that still runs when we close is ended. */
  run([program, ...args], { env, cwd = ".", ...options } = {}) {
    if (this.#closed) throw new Error("interrupted");
    const place = { cwd: this.path(cwd), env: { ...this.env, ...env }, extendEnv: false };
    // With no terminal of its own, an interactive bash cannot take ours.
    const child = execa(program, args, { ...place, detached: true, input: "", ...options });
    const ended = child.catch(() => {}).then(() => this.#running.delete(entry));
    const entry = { pid: child.pid, ended };
    this.#running.add(entry);
    return child;
  }

  unstale(args, options) {
    this.#workspaces.add(this.root);
    return this.run(["unstale", ...args], options);
  }

  /** Waits for a condition. The limit only turns a hang into a message. */
  async until(holds, what) {
    const deadline = Date.now() + 60_000;
    while (!holds()) {
      if (Date.now() > deadline) throw new Error(`it never happened: ${what}`);
      await delay(20);
    }
  }

  async daemonPid() {
    return JSON.parse((await this.unstale(["status", "--json"])).stdout).pid;
  }

  async close() {
    this.#closed = true;
    const running = [...this.#running];
    for (const { pid } of running) {
      try {
        process.kill(-pid, "SIGTERM");
      } catch {
        // It has ended by itself.
      }
    }
    await Promise.all(running.map(({ ended }) => ended));
    for (const cwd of this.#workspaces)
      await execa("unstale", ["stop"], { cwd, env: this.env, reject: false });
    remove(this.#top);
  }
}
