// Make starts a simple command without a shell, and make itself is not observed. A program that cannot load the
// observer is traced only if an observed process starts it. So the recipes that run one are made to use their shell.

import fs from "node:fs";
import path from "node:path";
import { attempt } from "../../system/failure.js";
import { statOf } from "../../system/files.js";
import type { Recipe } from "../expansion/parse.js";
import { foldersOf } from "./compare.js";

/** Make hands a command with one of these, outside quotes, to the shell in any case. */
const SHELL_SYNTAX = /[#;"*?[\]&|<>(){}$`^~!]/;
const QUOTED = /'[^']*'|\\./gs;
/** An ELF file names its loader and its notes within this many bytes. */
const HEAD_BYTES = 4096;

function headOf(file: string): string {
  const head = Buffer.alloc(HEAD_BYTES);
  const descriptor = statOf(file)?.isFile() ? attempt(() => fs.openSync(file, "r")) : null;
  if (descriptor === null) return "";
  try {
    return head.toString("latin1", 0, fs.readSync(descriptor, head));
  } finally {
    fs.closeSync(descriptor);
  }
}

/** True for a program with the shell's loader that is not in Go. observer/program.c decides about the others. */
function surelyLoadsObserver(file: string): boolean {
  const interpreter = /^#!\s*(\S+)/.exec(headOf(file))?.[1];
  const head = headOf(interpreter ?? file);
  const loader = /\/[^\0]*\/ld-[^\0]*\0/.exec(headOf("/bin/sh"))?.[0];
  return loader !== undefined && head.includes(loader) && !head.includes("Go\0\0");
}

/** Returns a test for the recipes of one make. It looks at each program once. */
export function shellNeededIn(folder: string): (recipe: Recipe) => boolean {
  const known = new Map<readonly string[], Map<string, boolean>>();
  const needsShell = (program: string, folders: readonly string[]): boolean => {
    // A program of the project may be missing because this make has yet to build it.
    if (program.includes("/")) return !surelyLoadsObserver(path.resolve(folder, program));
    const found = folders
      .map((place) => path.resolve(folder, place, program))
      .find((file) => statOf(file)?.isFile());
    return found !== undefined && !surelyLoadsObserver(found);
  };
  return (recipe) => {
    const folders = foldersOf(recipe);
    const verdicts = known.get(folders) ?? new Map<string, boolean>();
    known.set(folders, verdicts);
    return recipe.commands.some((command) => {
      const program = /^\s*'([^']*)'|\S+/.exec(command);
      const name = program?.[1] ?? program?.[0] ?? "";
      if (!verdicts.has(name)) verdicts.set(name, needsShell(name, folders));
      return verdicts.get(name) && !SHELL_SYNTAX.test(command.replace(QUOTED, ""));
    });
  };
}
