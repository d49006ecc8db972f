// Decides which of the paths that a configure looked at are its inputs.

import path from "node:path";
import type { Access, Reason } from "../../observe/file-record.js";
import { isWithin } from "../../system/files.js";
import { holdsSecret } from "../../system/text/secret.js";
import { LOADED } from "./command-paths.js";
import { type Directories, originOf } from "./file-origin.js";
import type { OwnFiles } from "./own-files.js";

export interface InputContext {
  dirs: Directories;
  ownFiles: OwnFiles;
  /** Every path that CMake or a child made, changed or removed. */
  written: ReadonlySet<string>;
  /** Whether the project's own code made the access, as opposed to one of CMake's modules. */
  isOfProject(reason: Reason): boolean;
}

export function inputsAmong(accesses: readonly Access[], context: InputContext): Access[] {
  const listed = new Set(accesses.flatMap(({ path: file, aspect }) => (aspect === "listing" ? [file] : [])));
  const missing = new Set(accesses.flatMap(({ path: file, found }) => (found ? [] : [file])));
  return accesses.filter(
    (access) => !isWorkFile(access, missing, context) && isInput(access, listed, context),
  );
}

/**
 * A child's work folder outside the project, such as vcpkg's buildtrees, is rewritten for other projects too.
 * Only a file that the child created because it was missing, in a folder that was there, is the user's from then on.
 */
function isWorkFile(access: Access, missing: ReadonlySet<string>, { dirs, written }: InputContext): boolean {
  if (!access.written || access.reasons[0]?.how !== "run" || isWithin(dirs.sourceDir, access.path))
    return false;
  return access.aspect !== "content" || !missing.has(access.path) || written.has(path.dirname(access.path));
}

function isInput(
  { path: file, aspect, found, reasons, written }: Access,
  listed: ReadonlySet<string>,
  { dirs, ownFiles, isOfProject }: InputContext,
): boolean {
  if (ownFiles.isGenerated(file) || /^(module|gate)$/.test(originOf(`${file}/`, dirs))) return false;
  // A project may test whether a value is a path, and that value may be a secret.
  if (!found && holdsSecret(file)) return false;
  const [reason] = reasons;
  if (aspect === "type" && reason?.filter && listed.has(file)) return false;
  if (!ownFiles.isInBuildDir(file)) return true;
  // The build fills its directory, so only what the project's own commands read or test there counts.
  if (!reason || !isOfProject(reason)) return false;
  if (aspect === "content") return found || reason.how === LOADED;
  return aspect === "type" && !written && (reason.how === "tested" || (reason.how === LOADED && !found));
}
