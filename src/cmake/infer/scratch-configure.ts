// Configures that answer "what if". A configure can write into its source tree, so they run on a copy.

import fs from "node:fs";
import os from "node:os";
import path from "node:path";
import type { Environment } from "../../system/environment.js";
import { errorCode, jobError } from "../../system/failure.js";
import { isWithin, listFolder, realPath, remove, statOf, writeAtomic } from "../../system/files.js";
import { integration } from "../../system/install-paths.js";
import { mapStrings } from "../../system/json.js";
import { processInfo } from "../../system/processes.js";
import { succeeded } from "../../system/run-child.js";
import { GATE_FOLDER, STATE_FOLDER } from "../../workspace/paths.js";
import { preloadFile } from "../build-dir/layout.js";
import { configureError, ledgerArguments, runCMake } from "../configure/run-cmake.js";
import { type Cache, cacheFile, type Entry, readCache } from "../formats/cmake-cache.js";
import { usersPreload } from "../gate/install-gate.js";
import type { Ledger } from "../ledger/ledger.js";
import { type Definition, definitions, type UserOption, withOptions } from "../ledger/user-options.js";
import type { Observations } from "../trace/observations.js";
import type { Runner } from "../trace/traced-run.js";

/** With every path as it would be in the real directory. */
export interface ScratchResult {
  /** A configure that fails still leaves the entries that it had reached. */
  cache: Cache;
  observations: Observations;
  succeeded: boolean;
  /** The options that CMake says nothing read. It says so only if it succeeds. */
  unused: string[];
}

export interface ScratchRequest {
  preset: string | null;
  choices: readonly UserOption[];
  env: Environment;
  doing: string;
}

const PREFIX = "unstale-scratch-";
/** A configure reads larger files, at most. */
const LARGEST_COPIED = 1024 * 1024;
const LEFT_OUT = new Set([STATE_FOLDER, GATE_FOLDER, "CMakeCache.txt", "CMakeFiles"]);

function isShared(folder: string): boolean {
  return /\/(node_modules|\.git\/(objects|modules|lfs))$/.test(folder);
}

async function copyTree(from: string, to: string, top: string): Promise<void> {
  // Being asynchronous, this lets the socket answer meanwhile.
  await fs.promises.mkdir(to);
  for (const entry of listFolder(from).filter(({ name }) => !LEFT_OUT.has(name))) {
    const [source, copy] = [path.join(from, entry.name), path.join(to, entry.name)];
    try {
      if (entry.isSymbolicLink()) {
        const target = path.resolve(from, fs.readlinkSync(source));
        fs.symlinkSync(isWithin(top, target) ? path.relative(from, target) || "." : target, copy);
      } else if (entry.isDirectory()) {
        if (isShared(source)) fs.symlinkSync(source, copy);
        else if (!statOf(cacheFile(source)) && !entry.name.startsWith(PREFIX))
          await copyTree(source, copy, top);
      } else if (entry.isFile()) {
        if (fs.statSync(source).size > LARGEST_COPIED) fs.symlinkSync(source, copy);
        else fs.copyFileSync(source, copy, fs.constants.COPYFILE_FICLONE);
      }
    } catch (error) {
      // The real configure could not read it either.
      if (errorCode(error) !== "ENOENT" && errorCode(error) !== "EACCES") throw error;
    }
  }
}

/** Removes what killed processes of this user have left. */
function removeAbandoned(): void {
  for (const { name } of listFolder(os.tmpdir())) {
    const pid = name.startsWith(PREFIX) ? Number.parseInt(name.slice(PREFIX.length), 10) : null;
    const folder = path.join(os.tmpdir(), name);
    const ours = pid !== null && fs.lstatSync(folder, { throwIfNoEntry: false })?.uid === process.getuid?.();
    if (ours && !processInfo(pid)) remove(folder);
  }
}

/** What lies in the build directory but is there to be read, such as a package manager's toolchain file. */
function isReadOnly({ name, value }: Definition): boolean {
  if (/_(PREFIX_PATH|MODULE_PATH|ROOT)$|^FETCHCONTENT_SOURCE_DIR_/.test(name) || statOf(value)?.isFile())
    return true;
  return listFolder(value).some((entry) => /[cC]onfig\.cmake$/.test(entry.name));
}

function unusedIn(output: string): string[] {
  const list = /Manually-specified variables were not used by the project:\n\n((?: {4}.*\n)+)/.exec(
    output,
  )?.[1];
  return list?.trim().split(/\s*\n\s*/) ?? [];
}

export interface ScratchConfigurer {
  configure(question: ScratchRequest): Promise<ScratchResult>;
}

export class Scratch implements ScratchConfigurer {
  readonly #ledger: Ledger;
  readonly #runner: Runner;
  /** The tree that is copied: the workspace, if the project is part of it. */
  readonly #original: string;
  #top: string | null = null;

  constructor(ledger: Ledger, root: string, runner: Runner) {
    this.#ledger = ledger;
    this.#runner = runner;
    this.#original = isWithin(root, ledger.sourceDir) ? root : ledger.sourceDir;
  }

  async configure({ preset, choices, env, doing }: ScratchRequest): Promise<ScratchResult> {
    const { folder, buildDir, sourceDir, generator, cmake, cwd } = this.#ledger;
    const top = this.#top ?? (await this.#copy());
    const [copy, build] = [this.#copyIn(top), path.join(top, "build")];
    const inSource = buildDir === sourceDir;
    const toCopy = (text: string): string => text.replaceAll(`${this.#original}/`, `${copy}/`);
    const moved = choices.map((choice) => {
      if (choice.kind !== "define" || isReadOnly(choice)) return choice;
      const inBuild = !inSource && choice.value.includes(buildDir);
      return { ...choice, value: inBuild ? choice.value.replaceAll(buildDir, build) : toCopy(choice.value) };
    });
    const reused = this.#fetched(choices, build);
    const ours: UserOption = { kind: "flag", text: `-DUnstale_DIR=${integration("cmake")}` };

    remove(build);
    writeAtomic(preloadFile(build), usersPreload(folder));
    const target = { sourceDir: toCopy(`${sourceDir}/`).slice(0, -1), buildDir: build, cmake, cwd };
    const args = ledgerArguments({
      preset,
      generator,
      choices: withOptions(moved, [...reused.keys(), ours]),
    });
    const run = await runCMake(target, { args, env, doing }, this.#runner);
    if (run.exit.kind !== "exited")
      throw configureError(run, "a scratch configure") ?? jobError("interrupted");

    const back = (text: string): string => text.replaceAll(build, buildDir).replaceAll(copy, this.#original);
    const usual = new Map([...reused].map(([{ name }, value]) => [name, value]));
    const entries = [...(readCache(build)?.values() ?? [])].map((entry): [string, Entry] => [
      entry.name,
      { ...entry, value: usual.get(entry.name) ?? back(entry.value) },
    ]);
    const observations = mapStrings(run.observations, back);
    return {
      cache: new Map(entries),
      observations,
      succeeded: succeeded(run.exit),
      unused: unusedIn(run.output),
    };
  }

  close(): void {
    if (this.#top !== null) remove(this.#top);
  }

  #copyIn(top: string): string {
    return path.join(top, "tree", path.basename(this.#original));
  }

  async #copy(): Promise<string> {
    removeAbandoned();
    const top = fs.mkdtempSync(path.join(realPath(os.tmpdir()), `${PREFIX}${process.pid}-`));
    this.#top = top;
    this.#runner.progress("copying the sources for a scratch configure");
    fs.mkdirSync(path.join(top, "tree"));
    await copyTree(this.#original, this.#copyIn(top), this.#original);
    // A project may reach its neighbours by "..".
    const parent = path.dirname(this.#original);
    for (const { name } of listFolder(parent)) {
      if (name !== path.basename(this.#original))
        fs.symlinkSync(path.join(parent, name), path.join(top, "tree", name));
    }
    return top;
  }

  /** Definitions that let FetchContent use the sources that it has, each with the value it would have had. */
  #fetched(choices: readonly UserOption[], build: string): Map<Definition, string> {
    const { folder, buildDir } = this.#ledger;
    const chosen = new Map(definitions(choices).map(({ name, value }) => [name, value]));
    const define = (name: string, value: string): Definition => ({ kind: "define", name, type: null, value });
    const entries = [...(readCache(folder)?.values() ?? [])];
    const base = entries.find(({ name }) => name === "FETCHCONTENT_BASE_DIR");
    if (!base) return new Map();
    const reused = new Map([
      [define(base.name, `${build}/_deps`), chosen.get(base.name) ?? `${buildDir}/_deps`],
    ]);
    for (const { name, value } of entries) {
      const dependency = /^FETCHCONTENT_SOURCE_DIR_(.+)$/.exec(name)?.[1];
      const sources = value || `${base.value}/${dependency?.toLowerCase()}-src`;
      if (!dependency || chosen.get(name) || !statOf(sources)) continue;
      reused.set(define(name, sources), "");
      // FetchContent declares this option only on its way to a download.
      const option = `FETCHCONTENT_UPDATES_DISCONNECTED_${dependency}`;
      if (!chosen.has(option)) reused.set(define(option, "OFF"), "OFF");
    }
    return reused;
  }
}
