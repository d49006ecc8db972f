// Recognises build tools, and finds a process that is still writing a file.

import fs from "node:fs";
import { attempt } from "../failure.js";
import { realPath } from "../files.js";
import { allPids, type ProcessInfo, processInfo } from "./processes.js";

export function isBuildTool(name: string): boolean {
  return /^(g?make|ninja(-build)?|samu)$/.test(name);
}

function writes(pid: number, file: string): boolean {
  // A call fails if the process or the descriptor has gone, or is another user's.
  return (attempt(() => fs.readdirSync(`/proc/${pid}/fd`)) ?? []).some((descriptor) => {
    const link = `/proc/${pid}/fd/${descriptor}`;
    // The link's own mode tells how the file was opened.
    return attempt(() => fs.readlinkSync(link) === file && fs.lstatSync(link).mode & fs.constants.S_IWUSR);
  });
}

/** A process that has the file open for writing. */
export function writerOf(file: string): ProcessInfo | null {
  const real = realPath(file);
  const pid = allPids().find((candidate) => writes(candidate, real));
  return pid === undefined ? null : processInfo(pid);
}
