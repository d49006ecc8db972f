// Runs the file index and the watcher in the test's own process, and has a plain walk to compare them with.

import fs from "node:fs";
import path from "node:path";
import { vi } from "vitest";
import { startWatcher } from "../daemon/watch/watcher.ts";
import { openDisk } from "../src/file-index/file-index.ts";
import { readText } from "../src/system/files.ts";
import { fingerprint } from "../src/system/hash.ts";
import { prepareStateDir, workspaceAt } from "../src/workspace/paths.ts";
import { test as base } from "./rig.js";

class TestIndex {
  notifications = 0;
  warnings = [];

  async open(ws, watched) {
    const workspace = workspaceAt(ws.root);
    prepareStateDir(workspace);
    const warn = (message) => this.warnings.push(message);
    this.ws = ws;
    this.watch = watched
      ? await startWatcher(workspace, { onChange: () => this.notifications++, warn })
      : null;
    this.disk = openDisk(workspace, { watch: this.watch, warn });
  }

  selection({ root = "src", globs = [], sourcesOnly = false, exclude = [], buildDirs = [] } = {}) {
    return {
      root: this.ws.path(root),
      globs,
      sourcesOnly,
      exclude: exclude.map((file) => this.ws.path(file)),
      buildDirs: buildDirs.map((folder) => this.ws.path(folder)),
    };
  }

  async scan(options) {
    await this.disk.barrier();
    return this.disk.scan(this.selection(options));
  }

  async paths(options) {
    return Object.keys(contents(await this.scan(options))).sort();
  }

  /** Waits until all earlier events, and any notification for them, have been delivered. */
  async settle() {
    await this.watch.barrier();
    await new Promise(setImmediate);
  }

  /** Makes a change, and waits for a notification without making a request. */
  async waitForNotification(change) {
    await this.settle();
    const before = this.notifications;
    change();
    await this.ws.until(() => this.notifications > before, "a notification");
  }

  async isNotifiedBy(change) {
    await this.settle();
    const before = this.notifications;
    change();
    await this.settle();
    return this.notifications > before;
  }
}

/** `await openIndex()` opens a watched disk on the workspace, and `openIndex(false)` one that scans. */
export const test = base.extend({
  openIndex: async ({ ws }, use) => {
    const opened = [];
    vi.stubEnv("HOME", ws.env.HOME);
    vi.stubEnv("XDG_CONFIG_HOME", undefined);
    await use(async (watched = true) => {
      opened.push(new TestIndex());
      await opened.at(-1).open(ws, watched);
      return opened.at(-1);
    });
    vi.restoreAllMocks();
    vi.unstubAllEnvs();
    for (const { watch } of opened) await watch?.close();
  },
});

export const MODES = [
  ["watching", true],
  ["scanning", false],
];

export function hashOf(text) {
  return fingerprint(text);
}

export function contents(tree) {
  return Object.fromEntries(
    [...tree.entries()].map((entry) => [entry.path, entry.hash ?? `-> ${entry.target}`]),
  );
}

/** What `contents` should give for a folder that holds no links. */
export function walk(root) {
  const entries = fs.existsSync(root) ? fs.readdirSync(root, { recursive: true, withFileTypes: true }) : [];
  const files = entries
    .filter((entry) => entry.isFile())
    .map((entry) => path.join(entry.parentPath, entry.name));
  return Object.fromEntries(files.map((file) => [path.relative(root, file), hashOf(readText(file))]));
}

/** The paths below `root` that an action passes to the named functions of `fs`. */
export async function touchedBy(root, names, action) {
  const spies = names.map((name) => vi.spyOn(fs, name));
  await action();
  const files = spies.flatMap((spy) => spy.mock.calls.map(([file]) => String(file)));
  for (const spy of spies) spy.mockRestore();
  return [
    ...new Set(files.filter((file) => file.startsWith(`${root}/`)).map((file) => path.relative(root, file))),
  ];
}

/** Waits until what has been written is old enough for its times to be trusted. */
export function waitForClockTick(ws) {
  const written = Date.now();
  return ws.until(() => Date.now() > written + 30, "the clock ticks");
}

/** Gives whole numbers below a bound, the same for the same seed. */
export function seededRandom(seed) {
  let state = seed;
  return (bound) => {
    state = (Math.imul(state, 1664525) + 1013904223) >>> 0;
    return Math.floor((state / 2 ** 32) * bound);
  };
}

/**
 * Makes one random change below `root`, of the kinds that people and tools make. There are few names, so that
 * changes collide.
 */
export function mutate(root, random) {
  const folder = () =>
    path.join(root, ...Array.from({ length: random(4) }, () => ["a", "b", "src"][random(3)]));
  const write = (file) => {
    fs.mkdirSync(path.dirname(file), { recursive: true });
    fs.writeFileSync(file, String(1000 + random(9000)));
  };
  const erase = (file) => fs.rmSync(file, { recursive: true, force: true });
  const [here, there, aside] = [folder(), folder(), `${root}.aside`];
  const file = path.join(here, `f${random(3)}`);
  const changes = [
    () => write(file),
    () => write(file),
    () => write(file),
    () => erase(file),
    function saveByRename() {
      write(`${file}~`);
      fs.renameSync(`${file}~`, file);
    },
    function editKeepingTimes() {
      write(file);
      fs.utimesSync(file, 1000, 1000);
    },
    function recreate() {
      erase(here);
      write(file);
    },
    function move() {
      write(file);
      erase(aside);
      fs.renameSync(here, aside);
      erase(there);
      fs.mkdirSync(path.dirname(there), { recursive: true });
      fs.renameSync(aside, there);
    },
    function swap() {
      write(file);
      erase(aside);
      fs.renameSync(here, aside);
      fs.cpSync(aside, here, { recursive: true });
      write(file);
    },
  ];
  changes[random(changes.length)]();
}
