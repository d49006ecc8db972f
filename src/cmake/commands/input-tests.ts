// The part of the fast check that covers what the commands have read. It has a file of its own, since it changes with
// every build that does work.

import { spawnSync } from "node:child_process";
import fs from "node:fs";
import type { DiskScan } from "../../observe/disk-scan.js";
import { type PathTest, takePathTests, testsFileText, testsOfScan } from "../../observe/path-tests.js";
import { attempt } from "../../system/failure.js";
import { statOf } from "../../system/files.js";
import { decodeBytes, encodeBytes } from "../../system/text/non-utf8.js";
import { generatedMarks } from "../build-dir/build-rules.js";
import { gateFile } from "../build-dir/layout.js";
import { inputTestsFile } from "../gate/fast-check-script.js";

export function removeInputTests(folder: string): void {
  if (statOf(inputTestsFile(folder))?.size) attempt(() => fs.truncateSync(inputTestsFile(folder)));
}

/**
 * Writes the tests that pass while nothing that `scan` has seen changes, and the variables have these digests. Only
 * with `creates` does it add a file to the directory, which the daemon must not do by itself. Returns false if a file
 * is too new for its stat key to tell.
 */
export function writeInputTests(
  folder: string,
  scan: DiskScan,
  digests: ReadonlyMap<string, string>,
  { creates }: { creates: boolean },
): boolean {
  const tests = (): PathTest[] => [
    ...takePathTests({ byStatKey: generatedMarks(folder), present: [] }),
    ...[...digests].map(([name, digest]): PathTest => [`V${digest}`, name]),
    ...testsOfScan(scan),
  ];
  const flags = fs.constants.O_WRONLY | fs.constants.O_TRUNC | (creates ? fs.constants.O_CREAT : 0);
  const descriptor = attempt(() => fs.openSync(inputTestsFile(folder), flags, 0o600));
  if (descriptor === null) return false;
  if (!scan.isRacy) attempt(() => fs.writeFileSync(descriptor, encodeBytes(testsFileText(tests()))));
  fs.closeSync(descriptor);
  return !scan.isRacy;
}

/** The paths whose tests fail, or null if there are no tests. The launcher finds them ten times faster than we could. */
export function differingPaths(folder: string): string[] | null {
  const { status, stdout } = spawnSync(gateFile(folder, "launch"), ["differing", inputTestsFile(folder)], {
    cwd: folder,
  });
  return status === 0 ? decodeBytes(stdout).split("\0").slice(0, -1) : null;
}
