// The command line of a configure, and its run.

import type { UndoSettings } from "../../observe/event-log.js";
import { type Environment, filterEnvironment, findProgram, isProgram } from "../../system/environment.js";
import { type ExpectedError, jobError, usageError } from "../../system/failure.js";
import { statOf } from "../../system/files.js";
import { describeExit, succeeded } from "../../system/process/run-child.js";
import type { Ledger } from "../build-dir/ledger.js";
import type { Runner } from "../build-dir/runner.js";
import {
  type CheckedRun,
  type CheckMode,
  runOnceWithCheckCache,
  runWithCheckCache,
} from "../checks/cached-run.js";
import { parseArguments } from "../formats/command-line.js";
import { findPreset, presetArguments, presetEnvironment } from "../formats/presets.js";
import { definitions, optionArguments } from "../formats/user-options.js";
import type { CMakeRun } from "../reads/observed-run.js";
import { optionsUnder } from "./inputs/env-overrides.js";

type Target = Pick<Ledger, "sourceDir" | "buildDir" | "cmake" | "cwd">;

/** Cached checks print hundreds of lines in a second. */
const PROGRESS_EVERY_MS = 50;
const OWN_SCRIPT_NOTICE = /^loading initial cache file .*\/\.unstale-gate\/.*\n/gm;

/** CMake names each `-C` script that it loads, and the user has not asked for ours. */
export function withoutOwnNotices(output: string): string {
  return output.replace(OWN_SCRIPT_NOTICE, "");
}

/** The CMake that the directory records, for as long as it is installed. */
function cmakeProgram({ cmake }: Pick<Ledger, "cmake">, env: Environment): string {
  const program = cmake !== null && isProgram(cmake) ? cmake : findProgram("cmake", env);
  if (program === null) throw usageError("cmake is not installed", "install the package cmake");
  return program;
}

type Choice = Pick<Ledger, "preset" | "presetsFile" | "userOptions"> & { env: Environment };

/** What CMake is given for a directory's options in `env`. A preset that is gone is spelled out. */
export function choiceFor(ledger: Ledger, env: Environment): Choice {
  const found = findPreset(ledger, env);
  const whole = { ...env, ...presetEnvironment(found, env) };
  const userOptions = optionsUnder(ledger.userOptions, whole);
  if (!found?.isGone) return { preset: ledger.preset, presetsFile: ledger.presetsFile, userOptions, env };
  const ofPreset = parseArguments(presetArguments(found, env), ledger.cwd).userOptions;
  return { preset: null, presetsFile: null, userOptions: [...ofPreset, ...userOptions], env: whole };
}

/** The arguments that give a fresh configure all that the user chose. */
export function ledgerArguments({
  preset,
  presetsFile,
  generator,
  userOptions,
}: Pick<Ledger, "preset" | "presetsFile" | "generator" | "userOptions">): string[] {
  const unread = definitions(userOptions).flatMap(({ name, mayBeUnread }) => (mayBeUnread ? [name] : []));
  return [
    ...(preset === null ? [] : [`--preset=${preset}`]),
    ...(presetsFile === null ? [] : [`--presets-file=${presetsFile}`]),
    ...(generator === null ? [] : ["-G", generator]),
    ...optionArguments(userOptions),
    ...(unread.length > 0 ? [`-DUNSTALE_MAY_BE_UNREAD:INTERNAL=${unread.join(";")}`] : []),
  ];
}

interface RunOptions {
  args: readonly string[];
  env: Environment;
  doing: string;
  /** The cache of checks serves only a directory in which CMake has detected nothing yet. */
  checks?: CheckMode;
  /** Only the configure loop has a journal. It also decides itself whether to repeat a run that saw the wrapper. */
  undo?: UndoSettings;
}

export async function runCMake(
  target: Target,
  { args, env, doing, checks = "reuse", undo }: RunOptions,
  runner: Runner,
): Promise<CheckedRun> {
  const { sourceDir, buildDir } = target;
  const command = {
    argv: [cmakeProgram(target, env), "-S", sourceDir, "-B", buildDir, ...args],
    cwd: statOf(target.cwd)?.isDirectory() ? target.cwd : sourceDir,
    // CMake respells paths after PWD, where that leads through a link.
    env: filterEnvironment(env, (name) => name !== "PWD"),
  };
  runner.progress(doing);
  const dirs = { sourceDir, buildDir };
  let shownMs = -Infinity;
  const run = undo ? runOnceWithCheckCache : runWithCheckCache;
  return run({ command, dirs, mode: checks, undo }, runner, (text, position) => {
    const isDue = performance.now() - shownMs >= PROGRESS_EVERY_MS;
    const step = isDue ? [...text.matchAll(/^-- (.+)$/gm)].at(-1)?.[1] : undefined;
    if (step) {
      runner.progress(`${[doing, position].filter(Boolean).join(", ")}: ${step}`);
      shownMs = performance.now();
    }
    return withoutOwnNotices(text);
  });
}

/** Null if it succeeded. */
export function configureError({ exit, output }: CMakeRun, title: string): ExpectedError | null {
  return succeeded(exit)
    ? null
    : jobError(`${title}: the configure failed, cmake ${describeExit(exit)}`, output, {
        isCMakeError: exit.kind === "exited" && exit.code === 1,
      });
}
