// The set of environment variables whose change makes a rule stale.

import { isVariableName } from "../system/environment.js";

/** These steer one build, or are set by the build tool or the shell, so they differ between equal builds. */
export const BUILD_TIME: readonly string[] = [
  ...["VERBOSE", "CMAKE_NO_VERBOSE", "DESTDIR", "CMAKE_INSTALL_MODE", "CMAKE_CONFIG_TYPE"],
  ...["CMAKE_BUILD_PARALLEL_LEVEL", "CMAKE_INSTALL_PARALLEL_LEVEL", "CTEST_PARALLEL_LEVEL"],
  ...["MAKEFLAGS", "GNUMAKEFLAGS", "MFLAGS", "MAKELEVEL", "MAKEOVERRIDES", "MAKE_TERMOUT", "MAKE_TERMERR"],
  ...["NINJA_STATUS", "CLICOLOR", "CLICOLOR_FORCE", "NO_COLOR", "PWD", "OLDPWD", "SHLVL", "_"],
  ...["UNSTALE_JOB", "UNSTALE_JOB_ROOT", "UNSTALE_TERMINAL", "UNSTALE_HOOK"],
];

export interface TrackedVariables {
  /** Sorted. `*` stands for any characters. */
  readonly names: readonly string[];
  /** What is left out even if a pattern matches it. */
  readonly ignored: readonly string[];
  has(name: string): boolean;
}

export function isPattern(name: string): boolean {
  return name.includes("*");
}

/** Turns a pattern such as SDK_* into a regular expression that JavaScript and `grep -E` read alike. */
export function patternSource(pattern: string): string {
  return pattern.replace(/[^\w*]/g, "").replaceAll("*", "[A-Za-z0-9_]*");
}

function matcher(names: readonly string[]): (name: string) => boolean {
  const exact = new Set(names);
  const patterns = names.filter(isPattern).map((pattern) => new RegExp(`^${patternSource(pattern)}$`));
  return (name) => exact.has(name) || patterns.some((pattern) => pattern.test(name));
}

export function track(names: Iterable<string>, ignore: readonly string[]): TrackedVariables {
  const ignored = [...ignore, ...BUILD_TIME];
  const ignores = matcher(ignored);
  const kept = [...new Set(names)].filter((name) => !ignores(name)).sort();
  const matches = matcher(kept);
  return { names: kept, ignored, has: (name) => isVariableName(name) && matches(name) && !ignores(name) };
}

/** Whether a read of this name, or pattern, can make a variable count. A build directory keeps its generator. */
export function canCount(name: string): boolean {
  const isOfGenerator = /^CMAKE_GENERATOR(_|$)/.test(name);
  return isVariableName(name.replaceAll("*", "x")) && !BUILD_TIME.includes(name) && !isOfGenerator;
}
