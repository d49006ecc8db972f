// Earlier releases kept one record for each folder in which make ran, of recipes in another form. An object without a
// record is remade, but an upgrade must recompile nothing.

import { statOf } from "../system/files.js";
import { fingerprint } from "../system/hash.js";
import { stateFile, type Workspace } from "../workspace/paths.js";

/** Until when an earlier release kept the targets of this folder fresh. It is -Infinity if none did. */
export function keptFreshUntilMs(workspace: Workspace, folder: string): number {
  return statOf(stateFile(workspace, "recipes", fingerprint(folder)))?.mtimeMs ?? -Infinity;
}
