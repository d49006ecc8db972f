// The variable by which the gate gets into the first project(). A project that sets the same one would
// either shut the gate out or lose its own file, so the gate takes one that the project leaves alone.

import path from "node:path";
import { readText, writeIfChanged } from "../../system/files.js";
import { gateFile } from "../build-dir/layout.js";
import type { BuildPaths } from "../build-dir/ledger.js";
import { originOf } from "../reads/file-origin.js";
import type { Observations } from "../reads/observations.js";

/** The earliest comes first. The last needs CMake 3.24. */
const INCLUDE_VARIABLES = [
  "CMAKE_PROJECT_INCLUDE_BEFORE",
  "CMAKE_PROJECT_INCLUDE",
  "CMAKE_PROJECT_TOP_LEVEL_INCLUDES",
];

/** Tells preload.cmake which one to use, and tells the caller whether the choice changed. */
export function chooseIncludeVariable(paths: BuildPaths, observations: Observations | undefined): boolean {
  const texts = [path.join(paths.sourceDir, "CMakeLists.txt"), ...(observations?.listfiles ?? [])]
    .filter((file) => originOf(file, paths) === "project")
    .map((file) => readText(file) ?? "");
  const isFree = (name: string): boolean => {
    const mention = new RegExp(`\\b${name}\\b`);
    return !texts.some((text) => mention.test(text));
  };
  // It changes only when it must, so that a file which runs under one variable alone cannot make it alternate.
  const file = gateFile(paths.folder, "include-variable");
  const current = readText(file) ?? INCLUDE_VARIABLES[0] ?? "";
  const chosen = [current, ...INCLUDE_VARIABLES].find(isFree) ?? current;
  return chosen !== current && writeIfChanged(file, chosen);
}
