// The commands that are deleting a folder. A file that we wrote into it meanwhile would make them fail.

import path from "node:path";
import { isWithin, realPath } from "../files.js";
import { commandLineOf, type ProcessInfo, workingFolderOf } from "./processes.js";

/** An `rm` of the folder, of one above it or of something in it, or a `git clean` there. */
export function isDeleting({ pid, name }: ProcessInfo, folder: string): boolean {
  const cwd = name === "rm" || name === "git" ? workingFolderOf(pid) : null;
  if (cwd === null) return false;
  const words = commandLineOf(pid)?.slice(1) ?? [];
  const overlaps = (file: string): boolean => isWithin(file, folder) || isWithin(folder, file);
  if (name === "git") return words.includes("clean") && overlaps(cwd);
  return words.some((word) => !word.startsWith("-") && overlaps(realPath(path.resolve(cwd, word))));
}
