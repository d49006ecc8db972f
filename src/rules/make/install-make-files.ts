// The files in `.unstale/` that a plain Makefile includes and runs, and the folder of their stamps.

import { randomBytes } from "node:crypto";
import fs from "node:fs";
import path from "node:path";
import { keepNewest, statOf, writeAtomic, writeIfChanged } from "../../system/files.js";
import { integration } from "../../system/install-paths.js";
import { LIMITS } from "../../workspace/limits.js";
import { stateFile, type Workspace } from "../../workspace/paths.js";

export function installMakeFiles(workspace: Workspace): void {
  const salt = stateFile(workspace, "make", "salt");
  if (!statOf(salt)?.size) writeAtomic(salt, `${randomBytes(16).toString("hex")}\n`, 0o600);
  // Each group keeps one stamp, but unused groups accumulate. Removing a stamp costs at most one rebuild.
  keepNewest(path.dirname(salt), LIMITS.makeStamps, (name) => /^(env|tree)\./.test(name));
  // rules.mk comes last, since a make that finds it runs the others.
  for (const shipped of ["ask.sh", "make/make.sh", "make/rules.mk"]) {
    writeIfChanged(stateFile(workspace, path.basename(shipped)), fs.readFileSync(integration(shipped)));
  }
}
