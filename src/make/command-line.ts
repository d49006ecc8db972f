// GNU Make's arguments: what a make was asked to do, and which of them decide how its recipes expand.

import path from "node:path";
import { type Environment, parseEnvironment } from "../system/environment.js";
import { linkText, textAt } from "../system/files.js";
import { commandLineOf, workingFolderOf } from "../system/process/processes.js";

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
  "always-make": "B",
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

/** Bytes that are not UTF-8 are kept, since a change among them is a change of the recipes. */
export function processAt(pid: number): { words: string[]; env: Environment; cwd: string } | null {
  const [words, entries, cwd] = [commandLineOf(pid), textAt(`/proc/${pid}/environ`), workingFolderOf(pid)];
  return words && entries !== null && cwd !== null ? { words, env: parseEnvironment(entries), cwd } : null;
}

export function invocationOf(pid: number): Invocation | null {
  const [make, program] = [processAt(pid), linkText(`/proc/${pid}/exe`)];
  if (!make || program === null) return null;
  return { program, folder: make.cwd, env: make.env, args: allArguments(make.words.slice(1), make.env) };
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
