// The object files of a build directory.

import path from "node:path";
import { exactStatOf, listFolder, statOf } from "../../../system/files.js";
import { cacheFile } from "../../formats/cmake-cache.js";

/** A target's folder, with CMake's usual names and with its short ones. */
const TARGET_FOLDER = /\/CMakeFiles\/[^/]+\.dir$|\/\.o$/;
const OBJECT = /\.(o|obj|gch|pch)$/;
const NEVER_ENTERED = /^(\.git|\.unstale.*)$/;

/** Also those of targets that the present configuration lacks. A build directory inside it is not entered. */
function* objectFiles(folder: string, inTarget = false): Iterable<string> {
  for (const entry of listFolder(folder)) {
    const file = path.join(folder, entry.name);
    if (!entry.isDirectory()) {
      if (inTarget && OBJECT.test(entry.name)) yield file;
    } else if (inTarget || !(NEVER_ENTERED.test(entry.name) || statOf(cacheFile(file)))) {
      yield* objectFiles(file, inTarget || TARGET_FOLDER.test(file));
    }
  }
}

export function hasCompiledSince(folder: string, sinceNs: bigint): boolean {
  for (const file of objectFiles(folder)) if ((exactStatOf(file)?.mtimeNs ?? 0n) > sinceNs) return true;
  return false;
}
