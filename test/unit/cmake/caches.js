// Caches and command lines, written as a user sees them.

import { parseCache } from "../../../src/cmake/formats/cmake-cache.js";
import { parseArguments } from "../../../src/cmake/formats/command-line.js";

/** The help lines that CMake writes above an entry, from which inference tells how the entry was made. */
export const GIVEN = "//No help, variable specified on the command line.\n";
export const SEARCHED = "//Path to a program.\n";
export const PACKAGE = "//The directory containing a CMake configuration file for Kit.\n";

export function cacheOf(...lines) {
  return parseCache(lines.join("\n"));
}

export function optionsOf(commandLine) {
  return parseArguments(commandLine.match(/\S+/g) ?? [], "/here").userOptions;
}
