// The part of the gate's fast check that tells, with builtins and one stat, that nothing on disk has changed.

import { findProgram } from "../../system/environment.js";
import { realPath, statOf } from "../../system/files.js";
import { quoteShell } from "../../system/text/quote.js";

/** By its path where that is known: searching the build's PATH takes a noticeable part of the gate's time. */
const STAT = findProgram("stat", { PATH: "/usr/bin:/bin" }) ?? "stat";
const NS_PER_SECOND = 1_000_000_000n;

function seconds(nanoseconds: bigint): string {
  return `${nanoseconds / NS_PER_SECOND}.${`${nanoseconds % NS_PER_SECOND}`.padStart(9, "0")}`;
}

function sameFolderTest(folder: string): string {
  const real = realPath(folder);
  return real === folder
    ? `[ -d ${quoteShell(folder)} ]`
    : `[ ${quoteShell(folder)} -ef ${quoteShell(real)} ]`;
}

/**
 * A test that these paths are as they are now. Take it before reading them. Of a folder it covers the
 * entries if the path ends with a slash, and otherwise only that it is there.
 */
export function filesTest(files: Iterable<string>): string {
  const builtins: string[] = [];
  const stamped: string[] = [];
  const stamps: string[] = [];
  for (const file of new Set(files)) {
    const stat = statOf(file);
    if (!stat) builtins.push(`[ ! -e ${quoteShell(file)} ]`);
    else if (stat.isDirectory() && !file.endsWith("/")) builtins.push(sameFolderTest(file));
    else {
      stamped.push(quoteShell(file));
      stamps.push(`${stat.ino} ${stat.size} ${seconds(stat.ctimeNs)}`);
    }
  }
  const command = `LC_ALL=C exec ${STAT} -L -c '%i %s %.9Z' -- ${stamped.join(" \\\n  ")}`;
  return [...builtins, `[ "$(${command})" = '${stamps.join("\n")}' ]`].join(" &&\n");
}
