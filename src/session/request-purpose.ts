// Finds a request's row in the table of src/env/purposes.ts, for one build directory or for the workspace.

import { goalsOfBuild, isStartedByTest, onlyUsesResults } from "../cmake/build-dir/build-goals.js";
import type { Purpose } from "../env/purposes.js";
import type { Request } from "../protocol/request.js";
import { statOf } from "../system/files.js";
import { processInfo } from "../system/process/processes.js";

/** Under `sudo make install` the step itself drops to the owner, but one of the processes above it is root's. */
function isOtherUsersBuild(pid: number): boolean {
  const owner = statOf(`/proc/${processInfo(pid)?.parent}`)?.uid;
  return owner !== undefined && Number(owner) !== process.getuid?.();
}

function purposeOfStep({ pid, words }: Extract<Request, { kind: "step" }>, buildDir: string | null): Purpose {
  if (isOtherUsersBuild(pid)) return "as last build";
  if (buildDir === null) return "build";
  const goals = goalsOfBuild(pid, buildDir);
  // Below a make or ninja, a configure is CMake's own regeneration and part of that build.
  if (goals === null && words[0] === "configuring") return "configure";
  if (isStartedByTest(pid)) return "as last build";
  return onlyUsesResults(goals ?? []) ? "install" : "build";
}

/**
 * Returns null if the request brings no environment for `buildDir`, so that the snapshot or the last request's
 * applies. `named` are the directories that a command names, and `buildDir` is null for the workspace.
 */
export function purposeOf(
  request: Request,
  buildDir: string | null,
  named: readonly string[],
): Purpose | null {
  const isMeant = buildDir === null || named.length === 0 || named.includes(buildDir);
  switch (request.kind) {
    case "ahead":
    case "pin":
      return null;
    case "step":
      return purposeOfStep(request, buildDir);
    case "sync":
    case "dry-run":
      return request.env && isMeant ? "switch" : null;
    case "configure":
      return buildDir !== null && isMeant ? "configure" : null;
    case "start":
    case "reset":
      return isMeant ? "build" : null;
    case "detach":
      return "as last request";
  }
}
