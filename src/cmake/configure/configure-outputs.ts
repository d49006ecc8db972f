// The files that a configure leaves for the build, apart from the build files themselves.

import path from "node:path";
import { isWithinAny, statOf } from "../../system/files.js";
import { generatedMarks, readBuildRules } from "../build-dir/build-rules.js";
import { targetFolders } from "../build-dir/layout.js";
import type { ConfigureResult } from "./recorded-disk.js";

/** What CMake wrote for the project and nobody else is meant to write. A log that is appended to is not among them. */
export function plainOutputs({ observations, disk }: ConfigureResult): string[] {
  const amended = new Set(observations.filesAmended);
  return observations.filesWritten.filter((file) => !amended.has(file) && !isWithinAny(disk.ignored, file));
}

function inEachFolder(folder: string, name: string): string[] {
  return [...new Set(targetFolders(folder).map((target) => path.resolve(target, "../..", name)))];
}

/** Some of them may not exist. */
export function generatedScripts(folder: string): string[] {
  return ["cmake_install.cmake", "CTestTestfile.cmake"].flatMap((name) => inEachFolder(folder, name));
}

/** Whether a configure would write nothing new, if its inputs are the same. This also covers unity and PCH sources. */
export function areOutputsIntact(folder: string, result: ConfigureResult): boolean {
  const generatedMs = Math.max(...generatedMarks(folder).map((file) => statOf(file)?.mtimeMs ?? 0));
  const { byName, outputs } = readBuildRules(folder);
  const sources = [...byName.values()]
    .flatMap(({ kind, inputs }) => (kind === "compile" ? inputs : []))
    .filter((file) => file.includes("/CMakeFiles/") && !outputs.has(file));
  return (
    plainOutputs(result).every((file) => (statOf(file)?.mtimeMs ?? Infinity) <= generatedMs) &&
    [...sources, ...inEachFolder(folder, "cmake_install.cmake")].every(statOf)
  );
}
