// Recognises build tools, and finds a process that is still writing a file.

import fs from "node:fs";
import { attempt } from "../failure.js";
import { realPath } from "../files.js";
import { allPids, descriptorLinks, type ProcessInfo, processInfo } from "./processes.js";

export function isBuildTool(name: string): boolean {
  return /^(g?make|ninja(-build)?|samu)$/.test(name);
}

function writes(pid: number, file: string): boolean {
  // The mode of the link itself tells how the file was opened. The descriptor may be closed meanwhile.
  const isForWriting = (link: string): boolean => (fs.lstatSync(link).mode & fs.constants.S_IWUSR) !== 0;
  return descriptorLinks(pid).some((link) =>
    attempt(() => fs.readlinkSync(link) === file && isForWriting(link)),
  );
}

/** A process that has the file open for writing. */
export function writerOf(file: string): ProcessInfo | null {
  const real = realPath(file);
  const pid = allPids().find((candidate) => writes(candidate, real));
  return pid === undefined ? null : processInfo(pid);
}
