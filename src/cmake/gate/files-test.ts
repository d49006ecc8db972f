// The part of the gate's fast check that tells, with one stat, that no file has changed.

import { findProgram } from "../../system/environment.js";
import { statOf } from "../../system/files.js";
import { quoteShell } from "../../system/quote.js";

/** By its path where that is known: searching the build's PATH takes a noticeable part of the gate's time. */
const STAT = findProgram("stat", { PATH: "/usr/bin:/bin" }) ?? "stat";
const NS_PER_SECOND = 1_000_000_000n;

function seconds(nanoseconds: bigint): string {
  return `${nanoseconds / NS_PER_SECOND}.${`${nanoseconds % NS_PER_SECOND}`.padStart(9, "0")}`;
}

/** A test that these files are as they are now. Take it before reading them. */
export function filesTest(files: Iterable<string>): string {
  const unique = [...new Set(files)];
  const lines = unique.flatMap((file) => {
    const stat = statOf(file);
    return stat ? [`${stat.ino} ${stat.size} ${seconds(stat.ctimeNs)}`] : [];
  });
  const command = `LC_ALL=C exec ${STAT} -L -c '%i %s %.9Z' -- ${unique.map(quoteShell).join(" \\\n  ")}`;
  return `[ "$(${command})" = '${lines.join("\n")}' ]`;
}
