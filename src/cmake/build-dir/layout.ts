// Where CMake and the gate keep their files in a build directory.

import path from "node:path";
import { exactStatOf, listFolder, readText, remove, statOf } from "../../system/files.js";
import { GATE_FOLDER } from "../../workspace/paths.js";

export function gateFile(folder: string, ...names: string[]): string {
  return path.join(folder, GATE_FOLDER, ...names);
}

/** CMake writes this each time it saves the cache, and an editor does not. */
export function saveMarkFile(buildDir: string): string {
  return path.join(buildDir, "CMakeFiles", "cmake.check_cache");
}

export function lastSavedByCMake(folder: string): bigint {
  return exactStatOf(saveMarkFile(folder))?.mtimeNs ?? 0n;
}

/** What `cmake --fresh` does before it configures. */
export function removeCacheAndFiles(folder: string): void {
  for (const name of ["CMakeCache.txt", "CMakeFiles"]) remove(path.join(folder, name));
}

/** CMakeFiles/<version>, which holds what CMake detected about the system and the compilers. */
export function platformFolders(folder: string): string[] {
  const parent = path.join(folder, "CMakeFiles");
  return listFolder(parent)
    .filter(({ name }) => /^\d+\.\d+\.\d+/.test(name) && !name.endsWith(".dir"))
    .map(({ name }) => path.join(parent, name));
}

/** The files in which CMake describes the compilers that it detected, such as CMakeCXXCompiler.cmake. */
export function compilerFiles(folder: string): string[] {
  return platformFolders(folder)
    .flatMap((platform) => listFolder(platform).map(({ name }) => path.join(platform, name)))
    .filter((file) => file.endsWith("Compiler.cmake"));
}

/** Ninja deletes its manifest if Ctrl-C comes just after CMake has written it. */
export function lacksNinjaManifest(folder: string, generator: string | null): boolean {
  return (generator?.includes("Ninja") ?? false) && !statOf(path.join(folder, "build.ninja"));
}

/** The folder of each target that the present configuration has. CMake does not document the file that lists them. */
export function targetFolders(folder: string): string[] {
  const lines = readText(path.join(folder, "CMakeFiles", "TargetDirectories.txt"))?.split("\n") ?? [];
  return lines.filter((line) => path.isAbsolute(line));
}
