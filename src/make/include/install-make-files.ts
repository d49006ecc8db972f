// The files in `.unstale/` that a plain Makefile includes and runs, and the folder of their stamps.

import fs from "node:fs";
import path from "node:path";
import { keepNewest, writeIfChanged } from "../../system/files.js";
import { integration } from "../../system/install-paths.js";
import { LIMITS } from "../../workspace/limits.js";
import { stateFile, type Workspace } from "../../workspace/paths.js";
import { moveOutOfTree, privateFile, readOrCreateKey } from "../../workspace/private-folder.js";

export function installMakeFiles(workspace: Workspace): void {
  // The stamps are named with the salt, so one that make.sh or an earlier release made in the tree is kept.
  moveOutOfTree(workspace, stateFile(workspace, "make", "salt"), "salt");
  readOrCreateKey(privateFile(workspace, "salt"));
  const stamps = stateFile(workspace, "make");
  fs.mkdirSync(stamps, { recursive: true });
  // Each group keeps one stamp, but unused groups accumulate. Removing a stamp costs at most one rebuild.
  keepNewest(stamps, LIMITS.makeStamps, (name) => /^(env|tree)\./.test(name));
  // rules.mk comes last, since a make that finds it runs the others.
  for (const shipped of ["ask.sh", "make/make.sh", "make/rules.mk"]) {
    writeIfChanged(stateFile(workspace, path.basename(shipped)), fs.readFileSync(integration(shipped)));
  }
}
