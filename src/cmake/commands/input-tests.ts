// `.unstale-gate/input-tests`: the fast check of the commands, which observer/launcher/check.c runs. Each test is a
// letter and what it expects, a NUL, the name of what it tests, and a NUL.
//
//   K  a path's stat key       V  the digest of a variable, or nothing if it is unset
//   T  a path's type           F  a folder's stat key. It never fails; the `E` tests that follow are skipped if it holds.
//   E  the same as T           .  the end, without which the check fails

import fs from "node:fs";
import { type DiskScan, MISSING } from "../../observe/disk-scan.js";
import { attempt } from "../../system/failure.js";
import { statKeyFrom, statOf } from "../../system/files.js";
import { encodeBytes } from "../../system/text/non-utf8.js";
import { generatedMarks } from "../build-dir/build-rules.js";
import { gateFile } from "../build-dir/layout.js";

function testsFile(folder: string): string {
  return gateFile(folder, "input-tests");
}

export function removeInputTests(folder: string): void {
  if (statOf(testsFile(folder))?.size) attempt(() => fs.truncateSync(testsFile(folder)));
}

function pathTests(scan: DiskScan): string[] {
  const tests: string[] = [];
  const byFolder = new Map<fs.Stats, string[]>();
  for (const { file, stat, needsStatKey, parent, parentStat } of scan.seenPaths()) {
    const type = stat ? (stat.isDirectory() ? "folder" : "file") : MISSING;
    if (needsStatKey) tests.push(`K${statKeyFrom(stat)}\0${file}\0`);
    else if (!parentStat) tests.push(`T${type}\0${file}\0`);
    else {
      if (!byFolder.has(parentStat)) byFolder.set(parentStat, [`F${statKeyFrom(parentStat)}\0${parent}\0`]);
      byFolder.get(parentStat)?.push(`E${type}\0${file}\0`);
    }
  }
  return [...tests, ...[...byFolder.values()].flat()];
}

/**
 * Writes the tests that pass while nothing that `scan` has seen changes, and the variables have these digests. Only
 * with `creates` does it add a file to the directory, which the daemon must not do by itself.
 */
export function writeInputTests(
  folder: string,
  scan: DiskScan,
  digests: ReadonlyMap<string, string>,
  { creates }: { creates: boolean },
): void {
  const ofRules = generatedMarks(folder).flatMap((file) => {
    const stat = statOf(file);
    return stat ? [`K${statKeyFrom(stat)}\0${file}\0`] : [];
  });
  const ofVariables = [...digests].map(([name, digest]) => `V${digest}\0${name}\0`);
  const text = scan.isRacy ? "" : [...ofRules, ...ofVariables, ...pathTests(scan), ".\0end\0"].join("");
  const { O_WRONLY, O_TRUNC, O_CREAT } = fs.constants;
  const descriptor = attempt(() =>
    fs.openSync(testsFile(folder), O_WRONLY | O_TRUNC | (creates ? O_CREAT : 0), 0o600),
  );
  if (descriptor === null) return;
  attempt(() => fs.writeFileSync(descriptor, encodeBytes(text)));
  fs.closeSync(descriptor);
}
