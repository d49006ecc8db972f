// Plain CMake can build from sources that are mounted read-only, as in a container. So such a build must be right too.

import fs from "node:fs";
import path from "node:path";
import { isWritable, statOf } from "../system/files.js";
import { prepareRuntime, runtimeOf } from "./daemon-address.js";
import type { Workspace } from "./paths.js";

/** The locks, and the files by which clients find or start a daemon. */
const OF_PROCESSES = /daemon|^engine\.|^restart$/;

/**
 * If `.unstale/` cannot be written, the workspace with a copy of it in the runtime folder. The copy may fall behind,
 * but each record in it is compared with the present before it counts.
 */
export function withWritableState(workspace: Workspace): Workspace {
  const { root, stateDir: original } = workspace;
  if (!statOf(root) || isWritable(statOf(original) ? original : root)) return workspace;
  const runtime = runtimeOf(workspace);
  prepareRuntime(runtime);
  const stateDir = path.join(runtime.folder, "state");
  const filter = (file: string): boolean => !OF_PROCESSES.test(path.relative(original, file));
  if (statOf(original)) fs.cpSync(original, stateDir, { recursive: true, force: false, filter });
  return { ...workspace, stateDir, snapshotFile: path.join(stateDir, path.basename(workspace.snapshotFile)) };
}
