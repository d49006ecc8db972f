// The makes whose recipes we must not expand. They run as plain make.

import path from "node:path";
import { entryAt, textAt } from "../system/stat.js";
import { hasOption, valuesOfOption } from "./command-line.js";
import type { Invocation } from "./expansion.js";

const WRITES_TARGET = /\$[({]file\s+>>?\s*\$[({]?@[)}]?\s*[,)}]/;
/** The files of prerequisites that compilers write are many, and hold no recipes. */
const DEPENDENCY_FILE = /\.(d|Pl?o)$/;

/**
 * CMake's makefiles have the gate, and a makefile that comes through a pipe cannot be read twice. Under -t and -o,
 * make would not remake what we remove.
 */
export function canExpand({ folder, args }: Invocation): boolean {
  const isPipe = (file: string): boolean => /^(-|\/dev\/.*|\/proc\/.*)$/.test(file);
  const isOfCMake = ["CMakeCache.txt", "CMakeFiles"].some((name) => entryAt(path.join(folder, name)));
  return !isOfCMake && !hasOption(args, "to") && !valuesOfOption(args, "f").some(isPipe);
}

/** The makefiles that are known before make has read any. */
export function mainMakefiles({ args }: Invocation): string[] {
  return hasOption(args, "f") ? valuesOfOption(args, "f") : ["GNUmakefile", "makefile", "Makefile"];
}

/** `$(file >$@,...)` writes even under -n, so each expansion would make the target newer than what depends on it. */
export function expansionWritesTargets(folder: string, makefiles: readonly string[]): boolean {
  return makefiles.some(
    (name) => !DEPENDENCY_FILE.test(name) && WRITES_TARGET.test(textAt(path.resolve(folder, name)) ?? ""),
  );
}
