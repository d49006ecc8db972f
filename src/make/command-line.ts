// GNU Make's arguments: what a make was asked to do, and which of them decide how its recipes expand.

import fs from "node:fs";
import path from "node:path";
import type { Environment } from "../system/environment.js";
import { attempt } from "../system/failure.js";
import { commandLineOf, environmentOf, workingFolderOf } from "../system/process/processes.js";

export interface MakeArguments {
  /** Each option by its letter, or by its long name if we know no letter for it. */
  options: [name: string, value: string][];
  /** Such as `CFLAGS=-O2`. */
  assignments: string[];
  goals: string[];
}

/** One running make. A recursive build has several. */
export interface Invocation {
  program: string;
  folder: string;
  args: MakeArguments;
  env: Environment;
}

const LETTERS: Readonly<Record<string, string>> = {
  directory: "C",
  "environment-overrides": "e",
  eval: "E",
  file: "f",
  makefile: "f",
  help: "h",
  "include-dir": "I",
  "just-print": "n",
  "dry-run": "n",
  recon: "n",
  "old-file": "o",
  "assume-old": "o",
  question: "q",
  "no-builtin-rules": "r",
  "no-builtin-variables": "R",
  touch: "t",
  version: "v",
  "what-if": "W",
  "new-file": "W",
  "assume-new": "W",
  jobs: "j",
  "load-average": "l",
  "max-load": "l",
};
const NEEDS_VALUE = /^[CEfIoW]$/;
const MAY_TAKE_NUMBER = /^[jl]$/;
const SHAPES_RECIPES = /^[eEfIrR]$/;
const USES_RESULTS =
  /^(.*[/_-])?((un)?install|(dist|real|mostly|maintainer-)?clean|(install)?check|tests?|dist|help)([/_-].*)?$/;

/** Make accepts any unambiguous start of a long name. */
function letterOf(long: string): string {
  const name = Object.keys(LETTERS).find((each) => each.startsWith(long));
  return LETTERS[name ?? ""] ?? long;
}

function optionsIn(word: string): [name: string, value: string | undefined][] {
  const [, long, value] = /^--([^=]+)(?:=(.*))?$/s.exec(word) ?? [];
  if (long !== undefined) return [[letterOf(long), value]];
  const [, flags = "", last, rest] = /^-([^CEfIoWjlO]*)(.)?(.+)?$/s.exec(word) ?? [];
  return [...flags, ...(last ?? "")].map((letter) => [letter, letter === last ? rest : undefined]);
}

export function parseArguments(args: readonly string[]): MakeArguments {
  const parsed: MakeArguments = { options: [], assignments: [], goals: [] };
  const words = [...args];
  let takesOptions = true;
  for (let word = words.shift(); word !== undefined; word = words.shift()) {
    if (takesOptions && word === "--") takesOptions = false;
    else if (takesOptions && word.startsWith("-")) {
      for (const [name, value] of optionsIn(word)) {
        const takesNext =
          NEEDS_VALUE.test(name) || (MAY_TAKE_NUMBER.test(name) && /^[\d.]+$/.test(words[0] ?? ""));
        parsed.options.push([name, value ?? (takesNext ? words.shift() : "") ?? ""]);
      }
    } else (word.includes("=") ? parsed.assignments : parsed.goals).push(word);
  }
  return parsed;
}

/** In MAKEFLAGS a backslash escapes a space, `$` is doubled, and the first word may lack its dash. */
function wordsOfFlags(flags = ""): string[] {
  const words = (flags.match(/(\\.|\S)+/gs) ?? []).map((word) => word.replace(/\\(.)|\$(\$)/gs, "$1$2"));
  return words.map((word, index) => (index === 0 && /^\w+$/.test(word) ? `-${word}` : word));
}

/** A sub-make inherits most of its arguments through the environment. */
export function allArguments(args: readonly string[], env: Environment): MakeArguments {
  const parts = [wordsOfFlags(env.GNUMAKEFLAGS), wordsOfFlags(env.MAKEFLAGS), args].map(parseArguments);
  return {
    options: parts.flatMap(({ options }) => options),
    assignments: parts.flatMap(({ assignments }) => assignments),
    goals: parts.at(-1)?.goals ?? [],
  };
}

export function invocationOf(pid: number): Invocation | null {
  const [words, env, folder] = [commandLineOf(pid), environmentOf(pid), workingFolderOf(pid)];
  if (!words || !env || folder === null) return null;
  const program = attempt(() => fs.readlinkSync(`/proc/${pid}/exe`));
  return program === null ? null : { program, folder, env, args: allArguments(words.slice(1), env) };
}

export function valuesOfOption({ options }: MakeArguments, name: string): string[] {
  return options.flatMap(([each, value]) => (each === name ? [value] : []));
}

export function hasOption({ options }: MakeArguments, letters: string): boolean {
  return options.some(([name]) => name.length === 1 && letters.includes(name));
}

export function folderOf(parsed: MakeArguments, cwd: string): string {
  return path.resolve(cwd, ...valuesOfOption(parsed, "C"));
}

export function assignedName(assignment: string): string {
  return assignment.replace(/\s*[:+?!]*=.*/s, "");
}

/** The arguments under which the same recipes expand, without those that steer one run, such as -j and -s. */
export function expansionArguments({ options, assignments, goals }: MakeArguments): string[] {
  const kept = options.filter(([name]) => SHAPES_RECIPES.test(name));
  const words = kept.flatMap(([name, value]) =>
    NEEDS_VALUE.test(name) ? [`-${name}`, value] : [`-${name}`],
  );
  return [...words, "--", ...assignments, ...goals];
}

/** Whether every goal installs, tests or cleans, as `install-strip` does. A file such as `test_io.o` does none. */
export function onlyUsesResults({ goals }: MakeArguments, isFile: (goal: string) => boolean): boolean {
  return goals.length > 0 && goals.every((goal) => USES_RESULTS.test(goal) && !isFile(goal));
}
