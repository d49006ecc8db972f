// Listfiles and templates that have a new date and their old content, as after a branch and back. For such a file, make
// and Ninja would rerun CMake on the old cache. We either spare them that, or configure afresh before they can.

import fs from "node:fs";
import path from "node:path";
import type { Config } from "../../config/config-types.js";
import { exactStatOf, isWithin, statOf } from "../../system/files.js";
import { gateFile, lastSavedByCMake, saveMarkFile } from "../build-dir/layout.js";
import { reloadNinja } from "../gate/build-file-lines.js";
import { OwnFiles } from "../reads/own-files.js";
import { declaredInputs } from "../reads/static-reads.js";
import { areOutputsIntact } from "./configure-outputs.js";
import type { ConfigureResult } from "./recorded-disk.js";

/** The inputs of the build files that are newer than those. A date in the future counts only when it is set. */
export function touchedInputs(folder: string): string[] {
  const configuredNs = lastSavedByCMake(folder);
  return declaredInputs(folder).flatMap(({ file }) => {
    const stat = isWithin(gateFile(folder), file) ? null : exactStatOf(file);
    return stat && stat.mtimeNs > configuredNs && stat.ctimeNs > configuredNs ? [file] : [];
  });
}

/** A `touch` keeps its uses, such as renewing a timestamp or updating a fetched branch. */
function dependsOnlyOnRecord({ observations, disk }: ConfigureResult): boolean {
  const { isRepeatable, fault, unobserved, gitCommands } = observations;
  const followsGit = disk.followsGit || gitCommands.length === 0;
  return isRepeatable && followsGit && fault === null && unobserved.length === 0;
}

/** Whether the record of the last configure tells all that the new dates of these files could. */
export function canSpareRerun(
  folder: string,
  touched: readonly string[],
  result: ConfigureResult,
  { skipUnchanged }: Config,
): boolean {
  if (!skipUnchanged || !dependsOnlyOnRecord(result) || lastSavedByCMake(folder) === 0n) return false;
  const ownFiles = new OwnFiles(result.disk.dirs, result.observations);
  const recorded = new Set(
    result.inputs.files.files.flatMap(({ path: file, aspect }) => (aspect === "content" ? [file] : [])),
  );
  // No date that we could give to the build files would end the reruns for a file from the future.
  const isPast = (file: string): boolean => (statOf(file)?.mtimeMs ?? 0) <= Date.now() + 1;
  const isFollowed = (file: string): boolean => recorded.has(file) && !ownFiles.isGenerated(file);
  return (
    touched.every(
      (file) => isFollowed(file) && isPast(file) && !result.observations.datesRead.includes(file),
    ) && areOutputsIntact(folder, result)
  );
}

/** For a build that waits at the gate. Ninja dates its manifest when it loads it again. */
export function dateBuildFiles(folder: string): void {
  const now = new Date(Date.now() + 1);
  if (statOf(path.join(folder, "build.ninja"))) reloadNinja(folder);
  else fs.utimesSync(path.join(folder, "Makefile"), now, now);
  fs.utimesSync(saveMarkFile(folder), now, now);
}
