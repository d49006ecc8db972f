// Which environment variables select a build's toolchain or its packages, as an SDK's script sets them.

import { searchFolders } from "../../../system/environment.js";
import { statOf } from "../../../system/files.js";
import { isBuiltinVariable, TOOL_VARIABLE } from "../../../system/known-variables.js";
import { modulesFolderOf } from "../../reads/file-origin.js";
import type { Observations } from "../../reads/observations.js";

/** Such as PICO_SDK_PATH, ZEPHYR_BASE, VCPKG_ROOT, JAVA_HOME or QTDIR. */
const LOCATION = /(SDK|NDK|SYSROOT|TOOLCHAIN)|(ROOT|HOME|PATH|BASE|PREFIX|DIR)$/i;

function isInstalledPath(value: string | null): boolean {
  return searchFolders(value).some((place) => statOf(place) !== null);
}

/** A variable that does not select the toolchain counts as the project's. `value` is null for a secret. */
export function selectsToolchain(
  name: string,
  value: string | null,
  observations: Observations | null,
): boolean {
  if (isBuiltinVariable(name) || TOOL_VARIABLE.test(name) || observations?.toolVariables.includes(name))
    return true;
  if (LOCATION.test(name) && isInstalledPath(value)) return true;
  // Otherwise it selects the toolchain if one of CMake's modules, a toolchain file or a package reads it.
  const readers =
    observations && Object.hasOwn(observations.variables, name) ? observations.variables[name] : [];
  return (readers ?? [])
    .map((reader) => reader.replace(/:\d+$/, ""))
    .some((file) => modulesFolderOf(file) !== null || observations?.indirectFiles.includes(file));
}
