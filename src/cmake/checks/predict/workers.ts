// CMake processes that compile predicted checks on the other cores, ahead of the configure.

import fs from "node:fs";
import os from "node:os";
import path from "node:path";
import { listFolder, writeAtomic } from "../../../system/files.js";
import { quoteCMake } from "../../../system/text/quote.js";
import { gateFile } from "../../build-dir/layout.js";
import type { Runner } from "../../build-dir/runner.js";
import { CHECK_VARIABLES, type Check, workFolderOf } from "../check.js";
import { type Section, sourcesOf } from "../check-call.js";
import { CheckEnvironment } from "../check-environment.js";
import type { CheckKey } from "../check-key.js";
import { type CheckServices, runCheck } from "../run-check.js";
import { Channel, EXIT_NOTICE, makeChannels, setVariable } from "../wrapper/channel.js";

export interface PredictedCheck {
  check: Check;
  key: CheckKey;
}

export interface WorkerSetup {
  folder: string;
  languages: readonly string[];
  makeProgram: string;
  env: CheckEnvironment;
}

/** One child of ours starts them all, and tells each channel when its CMake has ended. */
const START = `cmake=$1 generator=$2 make=$3 notice=$4; shift 4
for folder; do
  { "$cmake" -S "$folder" -B "$folder" -G "$generator" "-DCMAKE_MAKE_PROGRAM=$make" -DCMAKE_PLATFORM_INFO_INITIALIZED=1
    printf %s "$notice" 1<>"$folder/request"; } >/dev/null 2>&1 &
done
wait`;
const CHECKS_PER_WORKER = 2;

/** The same check, with the folder that CMake would empty moved into the worker's own. */
function movedInto(folder: string, check: Check): Check {
  const { call } = check;
  const shared = workFolderOf(call);
  if (shared === null) return check;
  const move = (file: string): string =>
    path.dirname(file) === shared ? path.join(folder, "CMakeFiles", "CMakeTmp", path.basename(file)) : file;
  const sources = check.sources.map(({ name, text }) => {
    if (move(name) !== name) writeAtomic(move(name), text);
    return { name: move(name), text };
  });
  const sections = call.sections.map(
    ([keyword, ...values]): Section => [keyword, ...(keyword === "SOURCES" ? values.map(move) : values)],
  );
  return { ...check, sources, call: { ...call, binaryDir: folder, sections } };
}

export class Workers {
  readonly #services: CheckServices;
  readonly #setup: WorkerSetup;
  readonly #runner: Runner;
  readonly #running = new Map<string, Promise<unknown>>();
  readonly #idle: (() => void)[] = [];
  #queue: PredictedCheck[] = [];
  #ended: Promise<unknown> | null = null;
  #stopping = false;

  constructor(setup: WorkerSetup, services: CheckServices, runner: Runner) {
    this.#setup = setup;
    this.#services = services;
    this.#runner = runner;
  }

  /** Replaces the checks that have not started yet. */
  plan(checks: readonly PredictedCheck[]): void {
    this.#queue = checks.filter(({ key }) => !this.#running.has(key.digest));
    const count = Math.min(os.availableParallelism(), Math.floor(checks.length / CHECKS_PER_WORKER));
    if (count > 0) this.#ended ??= this.#start(count).catch(() => {});
    for (const wake of this.#idle.splice(0)) wake();
  }

  /** Waits for this check if a worker has begun it. Otherwise no worker will. */
  async claim(key: string): Promise<void> {
    this.#queue = this.#queue.filter((predicted) => predicted.key.digest !== key);
    await this.#running.get(key);
  }

  async stop(): Promise<void> {
    this.#stopping = true;
    this.plan([]);
    await this.#ended;
  }

  async #start(count: number): Promise<void> {
    const { setup, paths, keys } = this.#services;
    const { folder: top, languages, makeProgram, env } = this.#setup;
    const folders = Array.from({ length: count }, (_, index) => path.join(top, `${index}`));
    if (!makeChannels(folders)) return;
    const project = [
      "cmake_minimum_required(VERSION 3.20...4.0)",
      `project(worker ${languages.join(" ")})`,
      setVariable("UNSTALE_CHECK_VARIABLES", `^(${CHECK_VARIABLES})$`),
      `include(${quoteCMake(gateFile(paths.dirs.buildDir, "checks", "worker.cmake"))})\n`,
    ];
    for (const folder of folders) {
      fs.writeFileSync(path.join(folder, "CMakeLists.txt"), project.join("\n"));
      // With these files CMake takes the compilers as detected.
      for (const { name } of listFolder(keys.platformFolder).filter((entry) => entry.name.endsWith(".cmake")))
        writeAtomic(
          path.join(folder, "CMakeFiles", setup.version, name),
          fs.readFileSync(path.join(keys.platformFolder, name)),
        );
    }
    const channels = folders.map((folder) => new Channel(folder));
    const argv = [
      "/bin/sh",
      "-c",
      START,
      "sh",
      setup.program,
      setup.generator,
      makeProgram,
      EXIT_NOTICE,
      ...folders,
    ];
    const serving = Promise.allSettled(channels.map((channel) => this.#serve(channel)));
    try {
      await this.#runner.run({ argv, cwd: top, env: env.values }, { filter: () => "" });
    } finally {
      this.#stopping = true;
      for (const channel of channels) channel.close();
      this.plan([]);
      await serving;
    }
  }

  async #next(): Promise<PredictedCheck | null> {
    while (!this.#stopping && this.#queue.length === 0)
      await new Promise<void>((wake) => this.#idle.push(wake));
    return this.#stopping ? null : (this.#queue.shift() ?? null);
  }

  async #serve(channel: Channel): Promise<void> {
    try {
      await channel.receive();
      // A toolchain file may have set variables otherwise than in the configure.
      const env = new CheckEnvironment(await channel.environment());
      if (env.digest !== this.#setup.env.digest || env.keyed !== this.#setup.env.keyed) return;
      for (let next = await this.#next(); next; next = await this.#next()) {
        const { digest } = next.key;
        if (this.#running.has(digest) || this.#services.cache.find(digest)) continue;
        const done = this.#run(next, channel).finally(() => this.#running.delete(digest));
        this.#running.set(
          digest,
          done.catch(() => {}),
        );
        await done;
        await channel.finish([]);
        await channel.receive();
      }
    } finally {
      await channel.finish(['message(FATAL_ERROR "This worker is no longer needed.")']);
    }
  }

  async #run({ check, key }: PredictedCheck, channel: Channel): Promise<void> {
    const { disk } = this.#services;
    const moved = movedInto(channel.folder, check);
    // The key holds the text that the source had in the last configure.
    const isCurrent = (): boolean =>
      sourcesOf(moved.call).every(
        ({ from, value }, index) => from !== "file" || disk.text(value) === moved.sources[index]?.text,
      );
    await channel.evaluate(Object.entries(check.variables).map(([name, value]) => setVariable(name, value)));
    if (isCurrent())
      await runCheck(moved, key, { channel, env: this.#setup.env, prefix: "" }, this.#services);
  }
}
