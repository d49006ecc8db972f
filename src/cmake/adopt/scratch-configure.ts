// Scratch configures: runs of CMake in a temporary build directory, which show what other options or variables
// would give. They must write none of the user's files.

import fs from "node:fs";
import os from "node:os";
import path from "node:path";
import type { Access } from "../../observe/file-record.js";
import type { Environment } from "../../system/environment.js";
import { jobError } from "../../system/failure.js";
import { isWithin, readText, remove, statOf, writeAtomic } from "../../system/files.js";
import { integration } from "../../system/install-paths.js";
import { mapStrings } from "../../system/json.js";
import { succeeded } from "../../system/process/run-child.js";
import { GATE_FOLDER } from "../../workspace/paths.js";
import { preloadFile, usersPreload } from "../../workspace/preload-file.js";
import { commandWords, detectedIn, flagWords } from "../build-dir/generated-build.js";
import { type Ledger, workingFolderWith } from "../build-dir/ledger.js";
import type { Runner } from "../build-dir/runner.js";
import type { CheckedRun, CheckMode } from "../checks/cached-run.js";
import { choiceFor, configureError, ledgerArguments, runCMake } from "../configure/run-cmake.js";
import { type Cache, type Entry, readCache } from "../formats/cmake-cache.js";
import { type UserOption, withOptions } from "../formats/user-options.js";
import type { Observations } from "../reads/observations.js";
import type { CMakeRun } from "../reads/observed-run.js";
import { fetchArguments, fetchedSources } from "./scratch/fetched-sources.js";
import { OutsideWrites } from "./scratch/outside-writes.js";
import { MOUNT_FAILED } from "./scratch/overlay.js";
import { ScratchFolder } from "./scratch/scratch-folder.js";

/** The words of the build's commands under the key "", and the lines of each file that the configure wrote. */
export type Generated = Record<string, string[]>;

/** The paths in a result are those of the real directory, not those of the scratch folder. */
export interface ScratchResult {
  /** A configure that fails still leaves the entries that it had reached. */
  cache: Cache;
  /** What CMake detected about the compilers. */
  detected: Record<string, string>;
  /** Empty unless it was asked for, and the configure succeeded. */
  generated: Generated;
  observations: Observations;
  /** Its inputs on disk. */
  accesses: Access[];
  succeeded: boolean;
  /** The options that CMake says nothing read. It says so only if it succeeds. */
  unused: string[];
}

export interface ScratchRequest {
  preset: string | null;
  userOptions: readonly UserOption[];
  env: Environment;
  doing: string;
  withGenerated?: boolean;
  /** Only for a configure that has the options with which the user may have turned a download off. */
  mayDownload?: boolean;
}

export interface ScratchConfigurer {
  configure(request: ScratchRequest): Promise<ScratchResult>;
  /** How many configures may run at the same time. The default is one. */
  readonly mostAtOnce?: number;
}

/** How often a configure is repeated because it looked for a file that had not been copied. */
const MOST_REPEATS = 16;
/** Without an overlay, each parallel configure needs its own copy of the sources. */
const MOST_AT_ONCE = 4;
const LARGEST_COMPARED = 256 * 1024;

/**
 * Makes a download fail at once, before any connection: `://` is no valid proxy. That stops CMake's own downloads, git,
 * curl, wget and most package managers. A network namespace would stop all, but many machines allow none.
 */
const WITHOUT_DOWNLOADS: Environment = {
  ...Object.fromEntries(
    ["http", "https", "ftp", "all"].flatMap((scheme) => [
      [`${scheme}_proxy`, "://"],
      [`${scheme.toUpperCase()}_PROXY`, "://"],
    ]),
  ),
  no_proxy: "",
  NO_PROXY: "",
  GIT_ALLOW_PROTOCOL: "file",
};

function unusedIn(output: string): string[] {
  const list = /Manually-specified variables were not used by the project:\n\n((?: {4}.*\n)+)/.exec(
    output,
  )?.[1];
  return list?.trim().split(/\s*\n\s*/) ?? [];
}

/** `files` maps each key to where that file can be read. */
export function readGenerated(buildDir: string, files: readonly (readonly [string, string])[]): Generated {
  const lines = files.flatMap(([key, file]) => {
    const stat = statOf(file);
    const text = stat?.isFile() && stat.size <= LARGEST_COMPARED ? readText(file) : null;
    if (text === null || text.includes("\0")) return [];
    // CPack's files name the gate, which a scratch configure lacks.
    return [[key, [...new Set(text.split("\n"))].filter((line) => !line.includes(GATE_FOLDER))]];
  });
  return { "": [...flagWords(buildDir), ...commandWords(buildDir)], ...Object.fromEntries(lines) };
}

/**
 * The real paths of the files that a configure did not find in the copy. The paths in CMake's messages count too,
 * for a machine on which the observer cannot run.
 */
function pathsLookedFor({ accesses, output }: CMakeRun, prefix: string): string[] {
  const words = output.split(/[\s"':]+/).map((word) => word.replace(/[.,]$/, ""));
  const texts = [...words, ...accesses.flatMap((access) => (access.found ? [] : [access.path]))];
  return texts.flatMap((text) =>
    text.startsWith(`${prefix}/`) ? [path.resolve(text.slice(prefix.length))] : [],
  );
}

export class Scratch implements ScratchConfigurer {
  #outside: OutsideWrites | null = null;
  readonly #ledger: Ledger;
  readonly #root: string;
  readonly #runner: Runner;
  #checks: CheckMode;
  readonly #folders: ScratchFolder[] = [];
  readonly #idle: ScratchFolder[] = [];

  constructor(ledger: Ledger, root: string, runner: Runner, checks: CheckMode) {
    this.#checks = checks;
    this.#ledger = ledger;
    this.#root = root;
    this.#runner = runner;
  }

  /** Two configures that write the same file of the user's could read each other's version. */
  get mostAtOnce(): number {
    const isContained = !this.#outside?.hasUndone && this.#folders.every((folder) => folder.isContained);
    return isContained ? Math.min(os.availableParallelism(), MOST_AT_ONCE) : 1;
  }

  async configure(asked: ScratchRequest): Promise<ScratchResult> {
    const request = {
      ...asked,
      ...choiceFor({ ...this.#ledger, preset: asked.preset, userOptions: [...asked.userOptions] }, asked.env),
    };
    const folder = this.#idle.pop() ?? (await this.#prepare(request.env));
    const reused = fetchedSources(this.#ledger, request.userOptions, folder.prefix);
    const userOptions = withOptions(request.userOptions, [...reused.keys()]);
    for (let repeats = 0; ; repeats++) {
      const run = await this.#run(folder, { ...request, userOptions });
      if (run.seesWrapper) {
        this.#checks = "off";
        continue;
      }
      // The real build directory also holds all that the build made, which a configure seldom needs.
      const missed = pathsLookedFor(run, folder.prefix).filter(
        (file) => !succeeded(run.exit) || !isWithin(this.#ledger.buildDir, file),
      );
      if (repeats < MOST_REPEATS && (await folder.need(missed))) continue;
      const usual = new Map([...reused].map(([{ name }, value]) => [name, value]));
      this.#idle.push(folder);
      return this.#resultOf(folder, run, usual, request.withGenerated ?? false);
    }
  }

  close(say: (message: string) => void = () => {}): void {
    for (const file of this.#outside?.unsaved ?? [])
      say(`a scratch configure wrote ${file} by its absolute path; \`unstale sync --fresh\` writes it again`);
    for (const folder of this.#folders) folder.remove();
  }

  async #prepare(env: Environment): Promise<ScratchFolder> {
    this.#runner.progress("preparing a scratch configure");
    const folder = new ScratchFolder(this.#ledger);
    this.#folders.push(folder);
    await folder.fill(this.#root, env);
    return folder;
  }

  async #run(folder: ScratchFolder, request: ScratchRequest): Promise<CheckedRun> {
    const { preset, userOptions, env, doing, mayDownload } = request;
    const { generator, cmake, sourceDir, presetsFile } = this.#ledger;
    const { overlay } = folder;
    const moved: UserOption[] = [];
    for (const option of userOptions) {
      // Inference needs CMake's list of the options that nothing read.
      if (option.kind === "flag" && option.text === "--no-warn-unused-cli") continue;
      if (option.kind === "script") await folder.need([option.file].filter((file) => folder.isMoved(file)));
      if (option.kind === "define")
        moved.push({ ...option, value: await folder.moveValue(option.name, option.value) });
      else moved.push(option.kind === "script" ? { ...option, file: folder.place(option.file) } : option);
    }
    const ours = [
      `-DUnstale_DIR=${integration("cmake")}`,
      ...fetchArguments(this.#ledger, folder.prefix),
    ].map((text): UserOption => ({ kind: "flag", text }));
    const args = ledgerArguments({
      preset,
      presetsFile: preset && presetsFile && folder.place(presetsFile),
      generator,
      userOptions: [...moved, ...ours],
    });
    const movedEnv = { ...(await folder.moveEnvironment(env)), ...(!mayDownload && WITHOUT_DOWNLOADS) };

    folder.begin();
    const buildDir = folder.place(this.#ledger.buildDir);
    const preload = usersPreload(this.#ledger.folder);
    fs.mkdirSync(buildDir, { recursive: true });
    if (preload.length > 0) writeAtomic(preloadFile(buildDir), preload);
    else remove(preloadFile(buildDir));
    // Relative paths in options start here, and they must lead to the real files unless those were copied.
    const realCwd = workingFolderWith(this.#ledger, preset);
    const cwd = overlay && !folder.isMoved(sourceDir) ? realCwd : folder.place(realCwd);
    const runner: Runner = {
      progress: (message) => this.#runner.progress(folder.realText(message)),
      run: (command, options) => this.#runner.run(overlay?.wrap(command) ?? command, options),
    };
    const target = { sourceDir: folder.place(sourceDir), buildDir, cmake, cwd };
    this.#outside ??= new OutsideWrites(folder.top, this.#root, (file) => overlay?.covers(file) ?? false);
    const run = await this.#outside.undoAfter((undo) =>
      runCMake(target, { args, env: movedEnv, doing, checks: this.#checks, undo }, runner),
    );
    if (run.exit.kind !== "exited" || (overlay && run.exit.code === MOUNT_FAILED))
      throw configureError(run, "a scratch configure") ?? jobError("interrupted");
    return run;
  }

  #resultOf(
    folder: ScratchFolder,
    run: CMakeRun,
    usual: Map<string, string>,
    withGenerated: boolean,
  ): ScratchResult {
    const buildDir = folder.place(this.#ledger.buildDir);
    const real = (text: string): string => folder.realText(text);
    const entries = [...(readCache(buildDir)?.values() ?? [])].map((entry): [string, Entry] => [
      entry.name,
      { ...entry, value: usual.get(entry.name) ?? real(entry.value) },
    ]);
    const { filesWritten, filesAmended } = run.observations;
    const files = filesWritten
      .filter((file) => !filesAmended.includes(file))
      .map((file) => [real(file), folder.overlay?.privateCopyOf(file) ?? file] as const);
    const generated = withGenerated && succeeded(run.exit) ? readGenerated(buildDir, files) : {};
    return {
      ...mapStrings({ observations: run.observations, detected: detectedIn(buildDir), generated }, real),
      accesses: run.accesses.map((access) => ({ ...access, path: real(access.path) })),
      cache: new Map(entries),
      succeeded: succeeded(run.exit),
      unused: unusedIn(run.output).filter((name) => !usual.has(name)),
    };
  }
}
