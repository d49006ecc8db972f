// The files in `.unstale/` that a plain Makefile includes and runs, and the folder of their stamps.

import { randomBytes } from "node:crypto";
import fs from "node:fs";
import path from "node:path";
import { listFolder, remove, statOf, writeAtomic, writeIfChanged } from "../../system/files.js";
import { integration } from "../../system/install-paths.js";
import { LIMITS } from "../../workspace/limits.js";
import { stateFile, type Workspace } from "../../workspace/paths.js";

/** Each group keeps one stamp, but groups fall out of use. Losing a stamp costs one rebuild. */
function pruneStamps(folder: string): void {
  const names = listFolder(folder)
    .map((entry) => entry.name)
    .filter((name) => /^(env|tree)\./.test(name));
  if (names.length <= LIMITS.makeStamps) return;
  const stamps = names
    .map((name) => path.join(folder, name))
    .map((file) => ({ file, time: Number(statOf(file)?.mtimeMs ?? 0) }));
  stamps.sort((left, right) => right.time - left.time);
  for (const { file } of stamps.slice(LIMITS.makeStamps)) remove(file);
}

export function installMakeFiles(workspace: Workspace): void {
  const salt = stateFile(workspace, "make", "salt");
  if (!statOf(salt)?.size) writeAtomic(salt, `${randomBytes(16).toString("hex")}\n`, 0o600);
  pruneStamps(path.dirname(salt));
  // rules.mk comes last, since a make that finds it runs the others.
  for (const name of ["ask.sh", "make.sh", "rules.mk"]) {
    writeIfChanged(
      stateFile(workspace, name),
      fs.readFileSync(integration(name === "ask.sh" ? name : `make/${name}`)),
    );
  }
}
