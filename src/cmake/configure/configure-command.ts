// What the arguments of `unstale cmake` ask for.

import path from "node:path";
import type { Environment } from "../../system/environment.js";
import { attempt } from "../../system/failure.js";
import { realPath, statOf } from "../../system/files.js";
import { readLedger } from "../build-dir/ledger.js";
import { cached, cacheFile, generatorOf, readCache } from "../formats/cmake-cache.js";
import { type Arguments, parseArguments } from "../formats/command-line.js";
import { findPreset, presetBuildDir } from "../formats/presets.js";
import { scripts } from "../formats/user-options.js";

export interface ConfigureCommand {
  args: Arguments;
  /** These two are spelled as CMake would record them. */
  sourceDir: string;
  buildDir: string;
  /** The real path of the build directory. */
  folder: string;
  generator: string;
  /** Whether CMake starts without a cache: the directory has none, or `--fresh` is given. */
  isFirst: boolean;
}

/** The source folder of a build directory. After a failed first configure, only the ledger has it. */
function recordedSource(folder: string): string | null {
  const cache = readCache(folder);
  return cache ? cached(cache, "CMAKE_HOME_DIRECTORY") : (readLedger(folder)?.sourceDir ?? null);
}

/** CMake's one operand is an existing build directory, or else the source folder. */
function withOperand(args: Arguments, operand: string): Arguments | null {
  const folder = path.resolve(args.cwd, operand);
  const source = recordedSource(folder);
  if (source !== null)
    return args.buildDir === null ? { ...args, buildDir: folder, sourceDir: args.sourceDir ?? source } : null;
  return args.sourceDir === null ? { ...args, sourceDir: folder } : null;
}

/** If the shell reached the current folder through a link, CMake records paths through that link. */
function spelledAfterShell(folder: string, cwd: string, { PWD = cwd }: Environment): string {
  const spelled = path.resolve(PWD, path.relative(cwd, folder));
  return realPath(spelled) === realPath(folder) ? spelled : folder;
}

/** A script such as `-C /dev/stdin` or `-C <(...)` can be read only by a direct child of the shell. */
function isLastingFile(file: string): boolean {
  return !/^\/(dev\/(fd|stdin)|proc)\b/.test(file) && statOf(file)?.isFile() === true;
}

/**
 * Null for all that is left to CMake itself: its other modes, an option such as `--trace` that concerns one run,
 * an option that we do not know, and a command line that CMake will refuse.
 */
export function readConfigureCommand(
  words: readonly string[],
  cwd: string,
  env: Environment,
): ConfigureCommand | null {
  const parsed = parseArguments(words, cwd);
  const [operand, ...others] = parsed.rest.filter((word) => word !== "--fresh");
  if (others.length > 0 || operand?.startsWith("-") || !scripts(parsed.choices).every(isLastingFile))
    return null;
  const args = operand === undefined ? parsed : withOperand(parsed, operand);
  if (!args || (args.sourceDir ?? args.buildDir ?? args.preset) === null) return null;

  const sourceDir = args.sourceDir ?? cwd;
  const preset = attempt(() => findPreset({ ...args, sourceDir }, env));
  if (args.preset !== null && (!preset || preset.setsTrace)) return null;
  const buildDir = args.buildDir ?? (preset && presetBuildDir(preset, env)) ?? cwd;
  const folder = realPath(buildDir);
  const isFirst = parsed.rest.includes("--fresh") || !statOf(cacheFile(folder));
  const recorded = isFirst ? null : generatorOf(readCache(folder) ?? new Map());
  const generator =
    args.generator ?? preset?.generator ?? recorded ?? (env.CMAKE_GENERATOR || "Unix Makefiles");
  const fits = isFirst
    ? statOf(path.join(sourceDir, "CMakeLists.txt")) !== null
    : generator === recorded && realPath(recordedSource(folder) ?? "/") === realPath(sourceDir);
  if (!fits) return null;
  return {
    args,
    sourceDir: spelledAfterShell(sourceDir, cwd, env),
    buildDir: spelledAfterShell(buildDir, cwd, env),
    folder,
    generator,
    isFirst,
  };
}
