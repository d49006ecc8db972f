// An entry in CMake's user package registry, by which `find_package(Unstale)` works before a directory has a gate.

import fs from "node:fs";
import path from "node:path";
import { attempt } from "../../system/failure.js";
import { remove, writeIfChanged } from "../../system/files.js";
import { upwards } from "../../system/git.js";
import { integration } from "../../system/install-paths.js";
import { homeFolder } from "../../system/xdg.js";
import type { Workspace } from "../../workspace/paths.js";

function entryFile({ id }: Workspace): string {
  return path.join(homeFolder(), ".cmake", "packages", "Unstale", id);
}

/** A home that is read-only or missing must not stop a command, since only a first configure by hand needs this. */
export function registerPackage(workspace: Workspace): void {
  attempt(() => writeIfChanged(entryFile(workspace), `${integration("cmake")}\n`));
}

export function unregisterPackage(workspace: Workspace): void {
  attempt(() => {
    remove(entryFile(workspace));
    // Each fails if another workspace or another package has an entry.
    for (const folder of upwards(entryFile(workspace)).slice(1, 4)) fs.rmdirSync(folder);
  });
}
