// CMake processes that compile predicted checks on the other cores, ahead of the configure.

import fs from "node:fs";
import os from "node:os";
import path from "node:path";
import { EventFeed } from "../../../observe/event-feed.js";
import { openEventLog } from "../../../observe/library.js";
import type { Environment } from "../../../system/environment.js";
import { isBug } from "../../../system/failure.js";
import { listFolder, writeAtomic } from "../../../system/files.js";
import { quoteCMake, quoteShell } from "../../../system/text/quote.js";
import { gateFile } from "../../build-dir/layout.js";
import type { Runner } from "../../build-dir/runner.js";
import { type Check, workFolderOf } from "../check.js";
import { type Section, sourcesOf } from "../check-call.js";
import { CheckHost } from "../check-host.js";
import { type CheckServices, type KeyedCheck, runCheck } from "../run-check.js";
import { Channel, ChannelClosed, EXIT_NOTICE, makeChannels, setVariable } from "../wrapper/channel.js";
import { CHECK_VARIABLES } from "../wrapper/description.js";

export interface WorkerSetup {
  folder: string;
  languages: readonly string[];
  makeProgram: string;
  env: Environment;
}

const CHECKS_PER_WORKER = 2;

/** A worker that the system stops only saves no time. */
function unlessExpected(error: unknown): void {
  if (isBug(error) && !(error instanceof ChannelClosed)) throw error;
}

/** A line of shell that runs a worker in the background, and tells its channel when it has ended. */
function startLine(argv: readonly string[], folder: string): string {
  const notice = `printf %s ${quoteShell(EXIT_NOTICE)} 1<>${quoteShell(`${folder}/request`)}`;
  return `{ ${argv.map(quoteShell).join(" ")}; ${notice}; } >/dev/null 2>&1 &\n`;
}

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
  #queue: KeyedCheck[] = [];
  #ended: Promise<PromiseSettledResult<void>[]> | null = null;
  #stopping = false;

  constructor(setup: WorkerSetup, services: CheckServices, runner: Runner) {
    this.#setup = setup;
    this.#services = services;
    this.#runner = runner;
  }

  /** Replaces the checks that have not started yet. */
  plan(checks: readonly KeyedCheck[]): void {
    this.#queue = checks.filter(({ key }) => !this.#running.has(key));
    const count = Math.min(os.availableParallelism(), Math.floor(checks.length / CHECKS_PER_WORKER));
    if (count > 0) this.#ended ??= Promise.allSettled([this.#start(count).catch(unlessExpected)]);
    for (const wake of this.#idle.splice(0)) wake();
  }

  /** Waits for this check if a worker has begun it. Otherwise no worker will. */
  async claim(key: string): Promise<void> {
    this.#queue = this.#queue.filter((predicted) => predicted.key !== key);
    await this.#running.get(key);
  }

  async stop(): Promise<void> {
    this.#stopping = true;
    this.plan([]);
    const [ended] = (await this.#ended) ?? [];
    if (ended?.status === "rejected") throw ended.reason;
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
    const options = [
      "-G",
      setup.generator,
      `-DCMAKE_MAKE_PROGRAM=${makeProgram}`,
      "-DCMAKE_PLATFORM_INFO_INITIALIZED=1",
    ];
    const workers = folders.flatMap((folder) => {
      const log = openEventLog();
      if (typeof log === "string") return [];
      const line = startLine(log.wrap([setup.program, "-S", folder, "-B", folder, ...options]), folder);
      return [{ log, line, host: new CheckHost(new Channel(folder), new EventFeed(log, () => {}), "") }];
    });
    const argv = ["/bin/sh", "-c", `${workers.map(({ line }) => line).join("")}wait`];
    const serving = Promise.allSettled(workers.map(({ host }) => this.#serve(host)));
    try {
      await this.#runner.run({ argv, cwd: top, env }, { filter: () => "" });
    } finally {
      this.#stopping = true;
      for (const { host } of workers) host.channel.close();
      this.plan([]);
      await serving;
      for (const { log } of workers) log.close();
    }
    for (const served of await serving) if (served.status === "rejected") unlessExpected(served.reason);
  }

  async #next(): Promise<KeyedCheck | null> {
    while (!this.#stopping && this.#queue.length === 0)
      await new Promise<void>((wake) => this.#idle.push(wake));
    return this.#stopping ? null : (this.#queue.shift() ?? null);
  }

  async #serve(host: CheckHost): Promise<void> {
    const { channel } = host;
    host.begin(this.#setup.env);
    try {
      await channel.receive();
      for (let next = await this.#next(); next; next = await this.#next()) {
        const { key } = next;
        if (this.#running.has(key) || this.#services.cache.find(key, this.#setup.env)) continue;
        const done = this.#run(next, host).finally(() => this.#running.delete(key));
        this.#running.set(key, Promise.allSettled([done]));
        await done;
        await channel.finish([]);
        await channel.receive();
      }
    } finally {
      await channel.finish(['message(FATAL_ERROR "This worker is no longer needed.")']);
    }
  }

  async #run({ check, key }: KeyedCheck, host: CheckHost): Promise<void> {
    const { channel } = host;
    const { disk } = this.#services;
    const moved = movedInto(channel.folder, check);
    // The key holds the text that the source had in the last configure.
    const isCurrent = (): boolean =>
      sourcesOf(moved.call).every(
        ({ from, value }, index) => from !== "file" || disk.text(value) === moved.sources[index]?.text,
      );
    await channel.evaluate(Object.entries(check.variables).map(([name, value]) => setVariable(name, value)));
    // A toolchain file may have set variables otherwise than in the configure. The entry then says so.
    const env = await host.environment();
    if (!env || !isCurrent()) return;
    const answer = await runCheck({ check: moved, key }, host, env, this.#services);
    // Otherwise the configure would wait for this when it gets to the check.
    if (typeof answer !== "string") answer.recorded();
  }
}
