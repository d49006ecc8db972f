// The part of a fast check that tells, with builtins and one stat, that nothing on disk has changed.

import { findProgram } from "../system/environment.js";
import { exactStatOf, realPath } from "../system/files.js";
import { quoteShell } from "../system/text/quote.js";
import type { WatchedPaths } from "./disk-scan.js";

/** Some paths as they were at one moment, as tests in sh. */
export interface FileTests {
  builtins: string[];
  /** Each path, quoted, and the line that `stat` prints for it. */
  statKeys: [word: string, line: string][];
}

/** By its path where that is known: searching the build's PATH takes a noticeable part of the check's time. */
const STAT = findProgram("stat", { PATH: "/usr/bin:/bin" }) ?? "stat";
const NS_PER_SECOND = 1_000_000_000n;
/** A command line may have 2 MiB under the usual limit on the stack, and the build's environment takes part of that. */
const COMMAND_BYTES = 512 * 1024;
const POINTER_BYTES = 8;

function seconds(nanoseconds: bigint): string {
  return `${nanoseconds / NS_PER_SECOND}.${`${nanoseconds % NS_PER_SECOND}`.padStart(9, "0")}`;
}

function sameFolderTest(folder: string): string {
  const real = realPath(folder);
  return real === folder
    ? `[ -d ${quoteShell(folder)} ]`
    : `[ ${quoteShell(folder)} -ef ${quoteShell(real)} ]`;
}

/** Take them before reading the paths, or check afterwards that the paths have not changed since they were read. */
export function takeFileTests({ byStatKey, present }: WatchedPaths): FileTests {
  const tests: FileTests = { builtins: [], statKeys: [] };
  const needsStatKey = new Set(byStatKey);
  for (const file of new Set([...byStatKey, ...present])) {
    const stat = exactStatOf(file);
    if (!stat) tests.builtins.push(`[ ! -e ${quoteShell(file)} ]`);
    else if (stat.isDirectory() && !file.endsWith("/")) tests.builtins.push(sameFolderTest(file));
    else if (!needsStatKey.has(file) && stat.isFile()) tests.builtins.push(`[ -f ${quoteShell(file)} ]`);
    else tests.statKeys.push([quoteShell(file), `${stat.ino} ${stat.size} ${seconds(stat.ctimeNs)}`]);
  }
  return tests;
}

/** A command that succeeds while all the paths are as they were. */
export function filesTest(all: readonly FileTests[]): string {
  const commands: FileTests["statKeys"][] = [];
  let room = 0;
  for (const statKey of all.flatMap(({ statKeys }) => statKeys)) {
    room -= Buffer.byteLength(statKey[0]) + POINTER_BYTES;
    if (room < 0) [room, commands[commands.length]] = [COMMAND_BYTES, []];
    commands.at(-1)?.push(statKey);
  }
  const statTests = commands.map((statKeys) => {
    const command = `LC_ALL=C exec ${STAT} -L -c '%i %s %.9Z' -- ${statKeys.map(([word]) => word).join(" \\\n  ")}`;
    return `[ "$(${command})" = '${statKeys.map(([, line]) => line).join("\n")}' ]`;
  });
  // A shell runs one long chain of `&&` by recursion, which would exhaust its stack.
  const tests = [...new Set(all.flatMap(({ builtins }) => builtins)), ...statTests];
  return `{\n${tests.map((test) => `${test} || return\n`).join("")}}`;
}
