// Make starts a simple command without a shell, and make itself is not observed. A program that cannot load the
// observer is traced only if an observed process starts it. So the recipes that run one are made to use their shell.

import path from "node:path";
import type { CommandRun } from "../observe/command-run.js";
import { USED } from "../observe/file-record.js";
import { headOf, statOf } from "../system/files.js";
import { memoized } from "../system/maps.js";
import { foldersOf, type Recipe } from "./expansion/parse.js";

/** Make hands a command with one of these, outside quotes, to the shell in any case. */
const SHELL_SYNTAX = /[#;"*?[\]&|<>(){}$`^~!]/;
const QUOTED = /'[^']*'|\\./gs;
/** An ELF file names its loader and its notes within this many bytes. */
const HEAD_BYTES = 4096;

/** True for a program with the shell's loader that is not in Go. observer/program.c decides about the others. */
function surelyLoadsObserver(file: string): boolean {
  const textOf = (program: string): string => headOf(program, HEAD_BYTES).toString("latin1");
  const head = textOf(/^#!\s*(\S+)/.exec(textOf(file))?.[1] ?? file);
  const loader = /\/[^\0]*\/ld-[^\0]*\0/.exec(textOf("/bin/sh"))?.[0];
  return loader !== undefined && head.includes(loader) && !head.includes("Go\0\0");
}

function isFile(file: string): boolean {
  return statOf(file)?.isFile() ?? false;
}

function programOf(command: string): string {
  const [word = "", quoted] = /^\s*'([^']*)'|\S+/.exec(command) ?? [];
  return quoted ?? word;
}

function find(program: string, folder: string, searched: readonly string[]): string | undefined {
  const places = program.includes("/") ? [folder] : searched;
  return places.map((place) => path.resolve(folder, place, program)).find(isFile);
}

/** Returns a test for the recipes of one make. It looks at each program once. */
export function shellNeededIn(folder: string): (recipe: Recipe) => boolean {
  const testFor = memoized((searched: readonly string[]) =>
    memoized((program: string) => {
      const found = find(program, folder, searched);
      // A program of the project may be missing because this make has yet to build it.
      return found === undefined ? program.includes("/") : !surelyLoadsObserver(found);
    }),
  );
  return (recipe) =>
    recipe.commands.some(
      (command) =>
        testFor(foldersOf(recipe))(programOf(command)) && !SHELL_SYNTAX.test(command.replace(QUOTED, "")),
    );
}

/**
 * A command logs nothing if its program has turned static since the plan was made, or if its target sets LD_PRELOAD.
 * The program, and the files that the command names, then count as read at `timeMs`.
 */
export function addUnobserved(run: CommandRun, recipe: Recipe, folder: string, timeMs: number): void {
  if (run.commands >= recipe.commands.length) return;
  for (const command of recipe.commands) {
    const program = programOf(command);
    const found = find(program, folder, foldersOf(recipe));
    const hasStarted = [...run.started].some((file) => file === found || /\/\w*sh$/.test(file));
    if (found === undefined || hasStarted || run.started.has(program)) continue;
    // We would have seen this one. So make has left it out, as it does with `$(if $?,...)`.
    if (run.commands > 0 && surelyLoadsObserver(found)) continue;
    run.started.add(found);
    run.unobserved.add(found);
    const named = command.split(/\s+/).slice(1);
    for (const file of [found, ...named.map((word) => path.resolve(folder, word)).filter(isFile)])
      run.activity.look({
        path: file,
        aspect: "content",
        found: true,
        timeMs,
        reasons: [USED],
        written: false,
      });
  }
}
