// Whose code a listfile is.

import path from "node:path";
import { isWithin, statOf } from "../../system/files.js";
import { integration } from "../../system/install-paths.js";
import { GATE_FOLDER } from "../../workspace/paths.js";

export interface Directories {
  sourceDir: string;
  buildDir: string;
}

export type FileOrigin =
  /** The project, and whatever it brings in: a toolchain file, a package, fetched sources. */
  | "project"
  /** One of CMake's own modules. */
  | "module"
  /** What CMake writes below CMakeFiles: the compilers' descriptions, the projects of checks. */
  | "scratch"
  | "gate"
  /** The package that `find_package(Unstale)` loads. */
  | "package";

const modulesFolders = new Set<string>();

/** The folder of CMake's modules, if the file is one. Projects have folders named Modules too. */
export function modulesFolderOf(file: string): string | null {
  const folder = /^.*\/Modules(?=\/)/.exec(file)?.[0];
  if (folder === undefined) return null;
  if (!modulesFolders.has(folder) && statOf(`${folder}/CMakeGenericSystem.cmake`)) modulesFolders.add(folder);
  return modulesFolders.has(folder) ? folder : null;
}

export function originOf(file: string, { buildDir }: Directories): FileOrigin {
  const gate = path.join(buildDir, GATE_FOLDER);
  if (isWithin(`${gate}/cmake`, file) || isWithin(integration("cmake"), file)) return "package";
  if (isWithin(gate, file) || isWithin(integration("gate"), file)) return "gate";
  if (isWithin(buildDir, file) && file.includes("/CMakeFiles/", buildDir.length)) return "scratch";
  return modulesFolderOf(file) === null ? "project" : "module";
}
