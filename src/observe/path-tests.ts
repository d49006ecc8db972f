// The tests by which a fast check tells that nothing on disk has changed. The launcher runs them, in
// observer/launcher/check.c, since a shell is too slow for thousands of paths. Each is a letter with what it expects,
// and the name of what it tests.
//
//   K  a path's stat key      F  a folder's stat key. It never fails, and spares the `E` tests that follow.
//   T  a path's type          E  the type of a path in that folder
//   I  a path's inode         V  the digest of a variable, or nothing if it is unset
//   N  a date and a stat key. A file with another stat key passes if it is newer than the date, and the daemon runs.
//   L  a file of more tests, each part of which ends with a NUL. The file ends with the test ".".

import type fs from "node:fs";
import { realPath, statKeyFrom, statOf } from "../system/files.js";
import { quoteShell } from "../system/text/quote.js";
import { type DiskScan, MISSING, type WatchedPaths } from "./disk-scan.js";

export type PathTest = readonly [expected: string, name: string];

/** A command line may have 2 MiB under the usual limit on the stack, and the build's environment takes part of that. */
const COMMAND_BYTES = 512 * 1024;
const POINTER_BYTES = 8;

function typeOf(stat: fs.Stats | null): string {
  return stat ? (stat.isDirectory() ? "folder" : "file") : MISSING;
}

/** Take them before reading the paths, or check afterwards that the paths have not changed since they were read. */
export function takePathTests({ byStatKey, present }: WatchedPaths): PathTest[] {
  const needsStatKey = new Set(byStatKey);
  return [...new Set([...byStatKey, ...present])].map((file) => {
    const stat = statOf(file);
    // A link to a folder must still lead to the same one.
    if (stat?.isDirectory() && !file.endsWith("/"))
      return [realPath(file) === file ? "Tfolder" : `I${stat.ino}`, file];
    return [
      stat && (needsStatKey.has(file) || !stat.isFile()) ? `K${statKeyFrom(stat)}` : `T${typeOf(stat)}`,
      file,
    ];
  });
}

/** One test for each path that the scan has seen, as it was then. The `dated` files may get any later date than theirs. */
export function testsOfScan(scan: DiskScan, dated: ReadonlyMap<string, number> = new Map()): PathTest[] {
  const tests: PathTest[] = [];
  const byFolder = new Map<fs.Stats, PathTest[]>();
  for (const [file, { stat, needsStatKey, parent }, parentStat] of scan.seenPaths()) {
    const kind = dated.has(file) && stat?.isFile() ? `N${dated.get(file)}:` : "K";
    if (needsStatKey) tests.push([kind + statKeyFrom(stat), file]);
    else if (!parentStat) tests.push([`T${typeOf(stat)}`, file]);
    else {
      if (!byFolder.has(parentStat)) byFolder.set(parentStat, [[`F${statKeyFrom(parentStat)}`, parent]]);
      byFolder.get(parentStat)?.push([`E${typeOf(stat)}`, file]);
    }
  }
  return tests.concat(...byFolder.values());
}

export function testWords([expected, name]: PathTest): string {
  return `${quoteShell(expected)} ${quoteShell(name)}`;
}

/** A command of sh that succeeds while all the tests hold. `launch` is the command that starts the launcher. */
export function testsCommand(tests: readonly PathTest[], launch: string): string {
  const commands: string[][] = [];
  let room = 0;
  for (const words of tests.map(testWords)) {
    room -= Buffer.byteLength(words) + 2 * POINTER_BYTES;
    if (room < 0) [room, commands[commands.length]] = [COMMAND_BYTES, []];
    commands.at(-1)?.push(words);
  }
  return commands.map((words) => `(${launch} check \\\n${words.join(" \\\n")})`).join(" &&\n");
}

/** The content of a file for the test `L`. */
export function testsFileText(tests: readonly PathTest[]): string {
  return `${tests.map(([expected, name]) => `${expected}\0${name}\0`).join("")}.\0end\0`;
}
