// The targets that a running make or ninja was asked for, and whether a test started it.

import path from "node:path";
import { parseArguments } from "../../make/command-line.js";
import { isWithin } from "../../system/files.js";
import { ancestry, commandLineOf, isBuildTool, workingFolderOf } from "../../system/process/processes.js";
import type { BuildRules } from "./build-rules.js";

/** The options of ninja whose value is the next word. A number after -j, -k or -l is no goal anyway. */
const NINJA_TAKES_VALUE = /^-[nv]*[Cfdtw]$/;
/** CMake's rules for a whole build, and for its first step. */
const STARTS_BUILD = ["all", "default_target", "cmake_check_build_system"];
/** The options with which ctest builds a project itself, as in `ctest -S ci.cmake` or `ctest -D Nightly`. */
const CTEST_BUILDS =
  / (--build-and-test|-SP?|--script\S*|(-T|--test-action) (build|all)|(-D|--dashboard) (Experimental|Nightly|Continuous)(Build|MemoryCheck)?) /i;

/** `args` does not hold the program's name. */
export function goalsIn(tool: string, args: readonly string[]): string[] {
  if (tool.endsWith("make")) return parseArguments(args).goals;
  return args.filter(
    (word, index) => !/^-|=|^[\d.]+$/.test(word) && !NINJA_TAKES_VALUE.test(args[index - 1] ?? ""),
  );
}

/**
 * Whether the goals only use what a build has made. That holds for the project's utility targets, such as `deploy`, and
 * for the rules that CMake adds itself, such as `install` and `test`. `rules` is called only for the latter.
 */
export function onlyUsesResults(
  goals: readonly string[],
  targets: Readonly<Record<string, "product" | "utility">>,
  rules: () => Pick<BuildRules, "byName" | "needs">,
): boolean {
  const usesResults = (goal: string): boolean => {
    // A goal may name a subdirectory (`lib/install`), a configuration (`test:Debug`) or make's shortcut (`app/fast`).
    const plain = goal.replace(/:\w+$|\/fast$/, "");
    const name = path.basename(plain);
    const declared = [plain, name].find((one) => Object.hasOwn(targets, one));
    if (declared !== undefined) return targets[declared] === "utility";
    const { byName, needs } = rules();
    const isFile = name.includes(".") || (byName.get(plain)?.kind ?? "cmake") !== "cmake";
    return needs.has(plain) && !isFile && !STARTS_BUILD.includes(name);
  };
  return goals.length > 0 && goals.every(usesResults);
}

/** Of the outermost make or ninja above `pid` that runs in the directory. Null if there is none. */
export function goalsOfBuild(pid: number, folder: string): string[] | null {
  const tool = ancestry(pid).findLast(
    (info) => isBuildTool(info.name) && isWithin(folder, workingFolderOf(info.pid) ?? "/"),
  );
  if (!tool) return null;
  // A script of that name, such as the shim, has its interpreter before it.
  const words = commandLineOf(tool.pid) ?? [];
  return goalsIn(tool.name, words.slice(words[0] === "/bin/sh" ? 2 : 1));
}

export function ctestOnlyTests(args: readonly string[]): boolean {
  return !CTEST_BUILDS.test(` ${args.join(" ")} `);
}

/** Whether `pid` descends from a test, such as a fixture that runs `cmake --build`. */
export function isStartedByTest(pid: number): boolean {
  return ancestry(pid).some(
    (info) => /^ctest\d?$/.test(info.name) && ctestOnlyTests(commandLineOf(info.pid)?.slice(1) ?? []),
  );
}
