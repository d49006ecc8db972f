// The part of the fast check that covers what the commands have read. It has a file of its own, since it changes with
// every build that does work.

import fs from "node:fs";
import { type PathTest, takePathTests, testsFileText, testsOfScan } from "../../observe/path-tests.js";
import { attempt } from "../../system/failure.js";
import { statOf } from "../../system/files.js";
import { encodeBytes } from "../../system/text/non-utf8.js";
import { generatedMarks } from "../build-dir/build-rules.js";
import { inputTestsFile } from "../gate/fast-check-script.js";
import { datedSources } from "./dated-sources.js";
import type { Directory } from "./directory.js";
import type { Staleness } from "./staleness.js";

export function removeInputTests(folder: string): void {
  if (statOf(inputTestsFile(folder))?.size) attempt(() => fs.truncateSync(inputTestsFile(folder)));
}

/**
 * Writes the tests that pass while `staleness` holds, and the variables have these digests. Only with `creates` does it
 * add a file to the directory, which the daemon must not do by itself. It writes none if a file is too new for its stat
 * key to tell.
 */
export function writeInputTests(
  directory: Directory,
  staleness: Staleness,
  digests: ReadonlyMap<string, string>,
  { creates }: { creates: boolean },
): void {
  const [{ folder }, { scan }] = [directory, staleness.files];
  const dated = datedSources(directory, staleness);
  const tests = (): PathTest[] => [
    ...takePathTests({ byStatKey: generatedMarks(folder), present: [] }),
    ...[...digests].map(([name, digest]): PathTest => [`V${digest}`, name]),
    ...testsOfScan(scan, dated),
  ];
  const flags = fs.constants.O_WRONLY | fs.constants.O_TRUNC | (creates ? fs.constants.O_CREAT : 0);
  const descriptor = attempt(() => fs.openSync(inputTestsFile(folder), flags, 0o600));
  if (descriptor === null) return;
  if (!scan.isRacy) attempt(() => fs.writeFileSync(descriptor, encodeBytes(testsFileText(tests()))));
  fs.closeSync(descriptor);
}
