// Whose code a listfile is.

import { isWithin, statOf } from "../../system/files.js";
import { integration } from "../../system/install-paths.js";
import { GATE_FOLDER, STATE_FOLDER } from "../../workspace/paths.js";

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

const [INSTALLED_PACKAGE, INSTALLED_GATE] = [integration("cmake"), integration("gate")];

const modulesFolders = new Set<string>();

/** The folder of CMake's modules, if the file is one. Projects have folders named Modules too. */
export function modulesFolderOf(file: string): string | null {
  const at = file.lastIndexOf("/Modules/");
  if (at < 0) return null;
  const folder = `${file.slice(0, at)}/Modules`;
  if (!modulesFolders.has(folder) && statOf(`${folder}/CMakeGenericSystem.cmake`)) modulesFolders.add(folder);
  return modulesFolders.has(folder) ? folder : null;
}

export function originOf(file: string, { buildDir }: Directories): FileOrigin {
  const gate = `${buildDir}/${GATE_FOLDER}`;
  if (isWithin(`${gate}/cmake`, file) || isWithin(INSTALLED_PACKAGE, file)) return "package";
  if (isWithin(gate, file) || isWithin(INSTALLED_GATE, file)) return "gate";
  if (file.endsWith(`/${STATE_FOLDER}/bring-gate.cmake`)) return "gate";
  if (isWithin(buildDir, file) && file.includes("/CMakeFiles/", buildDir.length)) return "scratch";
  return modulesFolderOf(file) === null ? "project" : "module";
}
