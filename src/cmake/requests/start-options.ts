// The CMake options that `start` is given, and how they get into a ledger.

import fs from "node:fs";
import path from "node:path";
import type { Request } from "../../protocol/request.js";
import type { Environment } from "../../system/environment.js";
import { usageError } from "../../system/failure.js";
import { isWithin, statOf } from "../../system/files.js";
import { closest } from "../../system/text/spelling.js";
import type { Workspace } from "../../workspace/paths.js";
import { shownPath } from "../../workspace/paths.js";
import { supportsGenerator } from "../adopt/discovery.js";
import { optionsGiven } from "../build-dir/invocation.js";
import { blankLedger, isAdopted, isUnconfigured, type Ledger } from "../build-dir/ledger.js";
import { applyEvents, readLedger } from "../build-dir/store.js";
import { updateLedger } from "../configure/current-ledger.js";
import { PROJECT_FILE_ENTRY } from "../formats/cmake-cache.js";
import type { Arguments } from "../formats/command-line.js";
import { lastPathOf, parseArguments } from "../formats/command-line.js";
import { readPresets } from "../formats/preset-files.js";
import { findPreset, presetBuildDir } from "../formats/presets.js";
import { definitions } from "../formats/user-options.js";

export type Start = Extract<Request, { kind: "start" }>;

export function argumentsOf({ cmake, cmakeArgs, buildDirs, cwd, preset }: Start): Arguments {
  if (!cmake && (cmakeArgs.length > 0 || buildDirs.length > 0 || preset !== null)) {
    throw usageError(
      "--no-cmake takes no build directory, preset or CMake option",
      "leave one or the other out",
    );
  }
  const args = parseArguments(cmakeArgs, cwd);
  const operands = args.paths.flatMap((given) => (given.option === "operand" ? [given.path] : []));
  const [unknown] = [...args.unknownOptions, ...args.oneRunOptions, ...operands];
  if (unknown !== undefined) {
    throw usageError(
      `"${unknown}" is not an option that can be kept`,
      "give -D, -U, -C, -G, -S, -W..., --toolchain, --install-prefix, --project-file or --presets-file",
    );
  }
  if (args.generator !== null && !supportsGenerator(args.generator)) {
    throw usageError(
      `the generator "${args.generator}" has no gate`,
      'use "Unix Makefiles", Ninja or "Ninja Multi-Config"',
    );
  }
  return { ...args, preset: preset ?? args.preset };
}

export function presetFolder(args: Arguments, sourceDir: string, { env }: Start): string | null {
  const name = args.preset;
  if (name === null) return null;
  const preset = findPreset({ ...args, sourceDir }, env);
  if (preset) return presetBuildDir(preset, env);
  const likely = closest(
    name,
    readPresets({ ...args, sourceDir }, env).presets.map((known) => known.name),
  );
  throw usageError(
    `there is no configure preset "${name}"`,
    likely ? `did you mean "${likely}"?` : "see `cmake --list-presets`",
  );
}

export function holdsProject(sourceDir: string, { userOptions }: Arguments): boolean {
  const given = definitions(userOptions).findLast(({ name }) => name === PROJECT_FILE_ENTRY);
  return statOf(path.join(sourceDir, given?.value ?? "CMakeLists.txt")) !== null;
}

export function prepareFirstConfigure(
  workspace: Workspace,
  folder: string,
  sourceDir: string,
  args: Arguments,
  env: Environment,
): Ledger {
  if (!holdsProject(sourceDir, args) || !isWithin(workspace.root, sourceDir)) {
    const cause = `${shownPath(workspace, folder)} is not configured, and ${sourceDir} is no CMake project of this workspace`;
    throw usageError(cause, "name the project with `-- -S FOLDER`");
  }
  fs.mkdirSync(folder, { recursive: true });
  // A first configure that failed keeps its options, as it does in CMake.
  const earlier = readLedger(folder);
  const ledger =
    earlier?.folder === folder && isUnconfigured(earlier) ? earlier : blankLedger(folder, sourceDir);
  // With no option that could hold a relative path, `start` stands for a `cmake` in the source folder.
  const isRelative = args.userOptions.length > 0 || lastPathOf(args, "-S") !== null;
  const cwd = isRelative ? args.cwd : ledger === earlier ? ledger.cwd : sourceDir;
  return applyEvents(
    ledger,
    { kind: "setupGiven", setup: { generator: args.generator ?? ledger.generator } },
    optionsGiven({ ...args, cwd }, ledger.sourceDir, env),
  );
}

export function addOptions(
  workspace: Workspace,
  folder: string,
  args: Arguments,
  env: Environment,
  warn: (message: string) => void,
): Ledger | null {
  const ledger = updateLedger(workspace, folder, warn);
  if (!ledger) return null;
  const { generator } = args;
  const given = optionsGiven(args, ledger.sourceDir, env);
  if (generator === null || generator === ledger.generator) return applyEvents(ledger, given);
  if (!isAdopted(ledger)) {
    throw usageError(
      `${shownPath(workspace, folder)} uses the generator ${ledger.generator}`,
      "adopt it without -G first, or name another build directory",
    );
  }
  return applyEvents(ledger, { kind: "generatorSwitched", generator }, given);
}
