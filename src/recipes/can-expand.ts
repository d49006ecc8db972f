// The makes whose recipes we must not expand. They run as plain make.

import path from "node:path";
import { entryAt } from "../system/stat.js";
import { hasOption, valuesOfOption } from "./command-line.js";
import type { Invocation } from "./expansion.js";

/**
 * CMake's makefiles have the gate, and a makefile that comes through a pipe cannot be read twice. Under -t and -o,
 * make would not remake what we set aside.
 */
export function canExpand({ folder, args }: Invocation): boolean {
  const isPipe = (file: string): boolean => /^(-|\/dev\/.*|\/proc\/.*)$/.test(file);
  const isOfCMake = ["CMakeCache.txt", "CMakeFiles"].some((name) => entryAt(path.join(folder, name)));
  return !isOfCMake && !hasOption(args, "to") && !valuesOfOption(args, "f").some(isPipe);
}
