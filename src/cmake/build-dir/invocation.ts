// Which directory a command line of CMake configures, from which sources, and with which generator.

import path from "node:path";
import type { Environment } from "../../system/environment.js";
import { attempt } from "../../system/failure.js";
import { realPath, statOf } from "../../system/files.js";
import { ancestry, commandLineOf, workingFolderOf } from "../../system/process/processes.js";
import { cacheFile, generatorOf, readCache } from "../formats/cmake-cache.js";
import { type Arguments, lastPathOf, parseArguments } from "../formats/command-line.js";
import { findPreset, type Preset, presetBuildDir, presetVariables } from "../formats/presets.js";
import { scripts } from "../formats/user-options.js";
import type { CMakeProcess, DirEvent } from "./ledger.js";
import { sourceOf } from "./relocation.js";
import { readLedger } from "./store.js";

export interface Invocation {
  args: Arguments;
  /** These two are spelled as CMake would record them. */
  sourceDir: string;
  buildDir: string;
  /** The real path of the build directory. */
  folder: string;
  /** Null also if the named preset does not exist, or its file is invalid. */
  preset: Preset | null;
  generator: string;
  /** Whether CMake starts without a cache: the directory has none, or `--fresh` is given. */
  isFirst: boolean;
}

interface Folders {
  source: string | null;
  build: string | null;
}

/** The source folder of a build directory. After a failed first configure, only the ledger has it. */
function recordedSource(folder: string): string | null {
  const cache = readCache(folder);
  return cache ? sourceOf(realPath(folder), cache) : (readLedger(folder)?.sourceDir ?? null);
}

function holdsListfile(folder: string): boolean {
  return statOf(path.join(folder, "CMakeLists.txt")) !== null;
}

/** This follows `cmake::SetDirectoriesFromFile`. */
function withOperand({ source, build }: Folders, operand: string, cwd: string): Folders {
  const name = path.basename(operand).toLowerCase();
  const folder = name === "cmakelists.txt" || name === "cmakecache.txt" ? path.dirname(operand) : operand;
  const recorded = name === "cmakelists.txt" ? null : recordedSource(folder);
  if (recorded !== null) return { source: recorded, build: folder };
  if (source === null || (folder === operand && holdsListfile(folder)))
    return { source: folder, build: build ?? cwd };
  return { source, build: build ?? folder };
}

function foldersOf({ paths, cwd }: Arguments): Folders {
  let folders: Folders = { source: null, build: null };
  for (const given of paths) {
    if (given.option === "-S") folders.source = given.path;
    else if (given.option === "-B") folders.build = given.path;
    else folders = withOperand(folders, given.path, cwd);
  }
  return folders;
}

/** If the shell reached the current folder through a link, CMake records paths through that link. */
function spelledAfterShell(folder: string, cwd: string, { PWD = cwd }: Environment): string {
  const spelled = path.resolve(PWD, path.relative(cwd, folder));
  return realPath(spelled) === realPath(folder) ? spelled : folder;
}

/** `words` does not hold the program's name. Returns null for CMake's other modes, such as `--build` and `-N`. */
export function parseInvocation(words: readonly string[], cwd: string, env: Environment): Invocation | null {
  const args = parseArguments(words, cwd);
  if (!args.configures) return null;
  const { source, build } = foldersOf(args);
  const sourceDir = source ?? cwd;
  const preset = attempt(() => findPreset({ ...args, sourceDir }, env));
  // A preset's directory yields to -B, but not to an operand.
  const ofPreset =
    preset && lastPathOf(args, "-B") === null ? attempt(() => presetBuildDir(preset, env)) : null;
  const buildDir = ofPreset ?? build ?? cwd;
  const folder = realPath(buildDir);
  const isFirst = args.oneRunOptions.includes("--fresh") || !statOf(cacheFile(folder));
  const recorded = isFirst ? null : generatorOf(readCache(folder) ?? new Map());
  return {
    args,
    sourceDir: spelledAfterShell(sourceDir, cwd, env),
    buildDir: spelledAfterShell(buildDir, cwd, env),
    folder,
    preset,
    generator: args.generator ?? preset?.generator ?? recorded ?? (env.CMAKE_GENERATOR || "Unix Makefiles"),
    isFirst,
  };
}

/** The CMake whose PreLoad.cmake has started process `pid`. Null for `cmake -N`, which loads that file but saves nothing. */
export function callingCMake(
  pid: number,
  env: Environment,
): { cmake: CMakeProcess; invocation: Invocation } | null {
  const found = ancestry(pid).find(({ name }) => /cmake/.test(name));
  // The owner may not look at the folder of root's CMake, but process `pid` has inherited it.
  const cwd = found && (workingFolderOf(found.pid) ?? workingFolderOf(pid));
  if (!found || !cwd) return null;
  const invocation = parseInvocation(commandLineOf(found.pid)?.slice(1) ?? [], cwd, env);
  const interactive = /ccmake|gui/.test(found.name);
  return (
    invocation && { cmake: { pid: found.pid, startTicks: found.startTicks, interactive, cwd }, invocation }
  );
}

/** `env` is that of the command, since a variable can decide which preset files are included. */
export function optionsGiven(args: Arguments, sourceDir: string, env: Environment): DirEvent {
  const { userOptions, preset, presetsFile, cwd, unknownOptions } = args;
  const presetEntries = [...presetVariables(findPreset({ preset, presetsFile, sourceDir }, env), env).keys()];
  return {
    kind: "optionsGiven",
    options: { userOptions, preset, presetsFile, presetEntries, cwd, unknownOptions },
  };
}

/** A script such as `-C /dev/stdin` or `-C <(...)` can be read only by a direct child of the shell. */
function isLastingFile(file: string): boolean {
  return !/^\/(dev\/(fd|stdin)|proc)\b/.test(file) && statOf(file)?.isFile() === true;
}

/** Releases of CMake disagree on which of two rival paths wins, as in `cmake -S . other`. */
function hasRivalPaths({ args, folder }: Invocation): boolean {
  const sources = args.paths.filter(({ option }) => option !== "-B");
  const isOverridden = realPath(lastPathOf(args, "-B") ?? folder) !== folder;
  return isOverridden || (sources.length > 1 && lastPathOf(args, "operand") !== null);
}

/**
 * Whether a configure of ours can stand in for this one. It cannot for an option such as `--trace` that concerns one
 * run, an option that we do not know, or a command line that CMake will refuse or warn about.
 */
export function canStandInFor(invocation: Invocation): boolean {
  const { args, sourceDir, folder, preset, isFirst } = invocation;
  if (args.regenerates || args.unknownOptions.length > 0 || hasRivalPaths(invocation)) return false;
  if (args.oneRunOptions.some((option) => option !== "--fresh")) return false;
  if (args.preset === null ? args.paths.length === 0 : !preset || preset.setsTrace) return false;
  if (!scripts(args.userOptions).every(isLastingFile)) return false;
  if (isFirst) return holdsListfile(sourceDir);
  return realPath(recordedSource(folder) ?? "/") === realPath(sourceDir);
}
