// Which environment variables select a build's toolchain or its packages, as an SDK's script sets them.

import path from "node:path";
import { type Environment, findProgram, searchFolders, valueIn } from "../../../system/environment.js";
import { realPath, statOf } from "../../../system/files.js";
import {
  COMPILER_VARIABLES,
  INITIALISES,
  isBuiltinVariable,
  TOOL_VARIABLE,
} from "../../../system/known-variables.js";
import { detectedIn } from "../../build-dir/generated-build.js";
import type { Ledger } from "../../build-dir/ledger.js";
import { definitions } from "../../formats/user-options.js";
import { modulesFolderOf } from "../../reads/file-origin.js";
import type { Observations } from "../../reads/observations.js";

/** Such as ARM_TOOLCHAIN_FILE or LLVM_CONFIG_PATH. */
const LOCATION = /(SDK|NDK|SYSROOT|TOOLCHAIN)|(ROOT|HOME|PATH|BASE|PREFIX|DIR)$/i;
const TOOLCHAIN_FILE = "CMAKE_TOOLCHAIN_FILE";
/** What CMake takes if the variable is unset. */
const DEFAULT_COMPILERS: Environment = { CC: "cc", CXX: "c++" };

/** Any folder counts, as that of CPM_SOURCE_CACHE does. A file counts only if the name is that of a location. */
function namesInstallation(name: string, value: string | null): boolean {
  return searchFolders(value).some((place) => {
    const stat = path.isAbsolute(place) ? statOf(place) : null;
    return stat !== null && (stat.isDirectory() || LOCATION.test(name));
  });
}

/** A variable that does not select the toolchain counts as the project's. `value` is null for a secret. */
export function selectsToolchain(
  name: string,
  value: string | null,
  observations: Observations | null,
): boolean {
  if (isBuiltinVariable(name) || TOOL_VARIABLE.test(name) || observations?.toolVariables.includes(name))
    return true;
  if (namesInstallation(name, value)) return true;
  // Otherwise it selects the toolchain if one of CMake's modules, a toolchain file or a package reads it.
  const readers =
    observations && Object.hasOwn(observations.variables, name) ? observations.variables[name] : [];
  return (readers ?? [])
    .map((reader) => reader.replace(/:\d+$/, ""))
    .some((file) => modulesFolderOf(file) !== null || observations?.indirectFiles.includes(file));
}

/** The same text for two values that lead to the same compiler or file. */
function selection(name: string, value: string, searchPath: string): string {
  if (name === TOOLCHAIN_FILE) return path.isAbsolute(value) ? realPath(value) : value;
  const [program = "", ...args] = statOf(value) ? [value] : value.trim().split(/\s+/);
  const found = findProgram(program, { PATH: searchPath });
  return [found === null ? program : realPath(found), ...args].join(" ");
}

/** Whether `given` names another compiler or toolchain file than `earlier` selects, and no option overrides that. */
export function selectsOtherToolchain(ledger: Ledger, given: Environment, earlier: Environment): boolean {
  const searchPath = [given.PATH, earlier.PATH].filter(Boolean).join(":");
  const options = definitions(ledger.userOptions).flatMap(({ name, yieldsTo }) => (yieldsTo ? [] : [name]));
  return [TOOLCHAIN_FILE, ...COMPILER_VARIABLES].some((name) => {
    const [value, entry = name] = [valueIn(given, name), INITIALISES.get(name)?.[0]];
    if (!value || value === earlier[name] || options.includes(entry)) return false;
    const before = earlier[name] || (earlier[TOOLCHAIN_FILE] ? null : valueIn(DEFAULT_COMPILERS, name));
    if (
      before !== null &&
      selection(name, value, searchPath) === selection(name, before, earlier.PATH ?? searchPath)
    )
      return false;
    return (
      name === TOOLCHAIN_FILE ||
      Object.hasOwn(detectedIn(ledger.folder), entry) ||
      Object.hasOwn(earlier, name)
    );
  });
}
