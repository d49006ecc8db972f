// A directory that worked without unstale must go on working if its first configure under unstale fails.

import type { BuildPaths } from "../../cmake/build-dir/ledger.js";
import { backUpBuildDir } from "../../cmake/configure/undo.js";
import { removeGate } from "../../cmake/gate/remove-gate.js";
import { ExpectedError, jobError } from "../../system/failure.js";
import { hasGateLine } from "../../workspace/preload-file.js";

const ADVICE =
  "it is not adopted; if it needs variables that are not set now, set them and run `unstale start`";

/** `configure` installs the gate and runs CMake. If it fails or is interrupted, the directory is put back. */
export async function adoptOrRestore(
  { folder, sourceDir }: BuildPaths,
  configure: () => Promise<void>,
): Promise<void> {
  const backup = backUpBuildDir(folder, sourceDir);
  try {
    await configure();
    backup.discard();
  } catch (error) {
    const place = backup.restore();
    // An earlier adoption was killed, so the gate was there before this one.
    if (hasGateLine(folder)) removeGate(folder);
    if (!(error instanceof ExpectedError) || error.failure.kind !== "job") throw error;
    const kept = place === null ? "" : `; the files that it wrote are kept in ${place}`;
    throw jobError(`${error.failure.cause}${kept}; ${ADVICE}`, error.failure.output);
  }
}
