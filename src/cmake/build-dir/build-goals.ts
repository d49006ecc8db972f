// The targets that a running make or ninja was asked for, and whether a test started it.

import { parseArguments } from "../../make/command-line.js";
import { isWithin } from "../../system/files.js";
import { ancestry, commandLineOf, isBuildTool, workingFolderOf } from "../../system/process/processes.js";

/** The options of ninja whose value is the next word. A number after -j, -k or -l is no goal anyway. */
const NINJA_TAKES_VALUE = /^-[Cfdtw]$/;
/** CMake's targets that use a build's results, also in a subdirectory (`lib/install`) or a configuration (`test:Debug`). */
const USES_RESULTS =
  /^(.*\/)?((pre|un)?install(\/(strip|local|parallel|fast))*|list_install_components|package(_source)?|test|clean|help)(:\w+)?$/;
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

export function onlyUsesResults(goals: readonly string[]): boolean {
  return goals.length > 0 && goals.every((goal) => USES_RESULTS.test(goal));
}

/** Of the outermost make or ninja above `pid` that runs in the directory. Null if there is none. */
export function goalsOfBuild(pid: number, folder: string): string[] | null {
  const tool = ancestry(pid).findLast(
    (info) => isBuildTool(info.name) && isWithin(folder, workingFolderOf(info.pid) ?? "/"),
  );
  return tool ? goalsIn(tool.name, commandLineOf(tool.pid)?.slice(1) ?? []) : null;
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
