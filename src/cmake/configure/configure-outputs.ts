// The files that a configure leaves for the build, apart from the build files themselves.

import path from "node:path";
import { entryAt, isWithinAny, statOf } from "../../system/files.js";
import { generatedMarks, readBuildRules } from "../build-dir/build-rules.js";
import { readDependencyLists } from "../build-dir/dependency-lists.js";
import { targetFolders } from "../build-dir/layout.js";
import type { ConfigureResult } from "./recorded-disk.js";

/** What CMake and its children wrote for the project, and nobody else is meant to write. So it has no log that is appended to. */
export function plainOutputs({ observations, disk }: ConfigureResult): string[] {
  const amended = new Set(observations.filesAmended);
  const written = new Set([...observations.filesWritten, ...observations.ownedFiles.written]);
  return [...written].filter((file) => !amended.has(file) && !isWithinAny(disk.ignored, file));
}

export function missingOutputs(result: ConfigureResult): string[] {
  return plainOutputs(result).filter((file) => !entryAt(file));
}

/**
 * The missing outputs that call for a configure. One that has vanished twice in a row is taken for something that the
 * build uses up, such as a staging folder, unless a compile needs it.
 */
export function lostOutputs(folder: string, result: ConfigureResult): string[] {
  const [missing, earlier] = [missingOutputs(result), new Set(result.missingAtStart)];
  if (!missing.some((file) => earlier.has(file))) return missing;
  const compiled = new Set([...readDependencyLists(folder).values()].flat());
  const isCompiled = (file: string): boolean =>
    compiled.has(file) || compiled.has(path.relative(folder, file));
  return missing.filter((file) => !earlier.has(file) || isCompiled(file));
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
    plainOutputs(result).every((file) => (entryAt(file)?.mtimeMs ?? Infinity) <= generatedMs) &&
    [...sources, ...inEachFolder(folder, "cmake_install.cmake")].every(statOf)
  );
}
