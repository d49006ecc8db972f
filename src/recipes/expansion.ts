// Has make print every recipe as it would expand now, without running any. See integrations/recipes/expand.mk.

import { spawn } from "node:child_process";
import { once } from "node:events";
import fs from "node:fs";
import path from "node:path";
import { type Environment, filterEnvironment, valueIn } from "../system/environment.js";
import { remove } from "../system/files.js";
import { makeTempFolder } from "../system/temp-folder.js";
import { assignedName, expansionArguments, type MakeArguments } from "./command-line.js";

/** One running make. A recursive build has several. */
export interface Invocation {
  program: string;
  folder: string;
  args: MakeArguments;
  env: Environment;
}

export interface Recipe {
  commands: string[];
  prerequisites: string[];
  /** Whether make runs it in order to remake a makefile, which it does even under -n. */
  isForMakefile: boolean;
  /** The unexpanded text of the variables that a makefile or an argument sets, as this target sees them. */
  texts: string[];
}

export interface Expansion {
  /** By target. Phony targets are left out. */
  recipes: Map<string, Recipe>;
  phony: Set<string>;
  /** The commands of the phony targets that the goals need. */
  phonyCommands: string[];
  makefiles: string[];
  /** The global variables that a makefile or an argument sets, expanded and unexpanded. */
  values: Map<string, string>;
  texts: Map<string, string>;
  /** The variables whose values were asked for. */
  names: ReadonlySet<string>;
  /** Make 4.2 lacks .EXTRA_PREREQS. */
  hasExtraPrerequisites: boolean;
  /** Whether an error stopped make before it had printed every recipe. */
  isCutShort: boolean;
}

/** Stands for all the `NAME=value` arguments, which a sub-make inherits. */
export const ARGUMENTS_VARIABLE = "MAKEOVERRIDES";

const ALWAYS_WANTED = ["PATH", "LD_PRELOAD", "ASAN_OPTIONS"];
const MARK = "<|>";
const OPTIONS = ["-nBkp", "-j1", "-Onone", "--trace", "--no-print-directory", ".SHELLFLAGS=$(unstale.flags)"];
const STEERS_ONE_RUN =
  /^((GNU)?MAKEFLAGS|MFLAGS|MAKEOVERRIDES|MAKE_(RESTARTS|TERMOUT|TERMERR)|UNSTALE_OBSERVER)$/;
const OWN_LINE = /^(make(\[\d+\])?: |\S.*: (update target|target) '|<\|>)/;

function entryOf(field: string): [string, string] {
  return [assignedName(field), field.slice(field.indexOf("=") + 1).trim()];
}

function wordsOf(text = ""): string[] {
  return text.split(" ").filter((word) => word !== "");
}

/** What follows a command may be the $(info) of another recipe, so only .ONESHELL makes a command of several lines. */
function commandAt(lines: readonly string[], start: number, isOneShell: boolean): string {
  let end = start;
  const continues = (): boolean => isOneShell || end === start || lines[end - 1]?.endsWith("\\") === true;
  while (end < lines.length && continues() && !OWN_LINE.test(lines[end] ?? "")) end++;
  return lines.slice(start, end).join("\n").trim();
}

/** The lines of make's database that begin so, without that beginning. The database of git's Makefile has 14 MB. */
function linesAfter(database: Buffer, start: string): string[] {
  const lines: string[] = [];
  for (let at = database.indexOf(`\n${start}`); at >= 0; at = database.indexOf(`\n${start}`, at + 1))
    lines.push(database.toString("utf8", at + start.length + 1, database.indexOf("\n", at + 1)));
  return lines;
}

function parseExpansion(output: Buffer, errors: string, names: ReadonlySet<string>): Expansion {
  const end = output.lastIndexOf("\n# GNU Make ");
  const [lines, database] = [output.subarray(0, end).toString().split("\n"), output.subarray(end)];
  const isOneShell = linesAfter(database, ".ONESHELL:").length > 0;
  const expansion: Expansion = {
    recipes: new Map(),
    phony: new Set(linesAfter(database, ".PHONY: ").flatMap((line) => wordsOf(line))),
    phonyCommands: [],
    makefiles: [],
    values: new Map(),
    texts: new Map(),
    names,
    hasExtraPrerequisites: !linesAfter(database, "# GNU Make ")[0]?.startsWith("4.2"),
    isCutShort: end < 0 || /\*\*\* .*Stop\.$|: write error/m.test(errors),
  };
  for (const [index, line] of lines.entries()) {
    const [, kind, ...fields] = line.startsWith(MARK) ? line.split(MARK).map((field) => field.trim()) : [];
    if (kind === "makefiles") expansion.makefiles = wordsOf(fields[0]);
    if (kind === "values" || kind === "texts") expansion[kind] = new Map(fields.map(entryOf));
    const [target = "", phase, prerequisites, ...texts] = fields;
    if (kind !== "target") continue;
    const command = commandAt(lines, index + 1, isOneShell);
    if (expansion.phony.has(target)) {
      if (command !== "") expansion.phonyCommands.push(command);
      continue;
    }
    const recipe = expansion.recipes.get(target) ?? {
      commands: [],
      prerequisites: wordsOf(prerequisites),
      isForMakefile: phase === "",
      texts,
    };
    if (command !== "") recipe.commands.push(command);
    if (recipe.commands.length > 0) expansion.recipes.set(target, recipe);
  }
  return expansion;
}

/** Make writes each line by itself, which is much quicker into a file than into a pipe. Recipes may hold secrets. */
function openNamelessFile(): { writer: number; reader: number } {
  const folder = makeTempFolder("unstale-make-");
  const file = path.join(folder, "recipes");
  try {
    return { writer: fs.openSync(file, "a"), reader: fs.openSync(file, "r") };
  } finally {
    remove(folder);
  }
}

/** `names` are the variables whose values are wanted. Each of `ignored` is empty in the expansion. */
export async function expand(
  { program, folder, args, env }: Invocation,
  names: Iterable<string>,
  ignored: readonly string[],
  observed: (env: Environment) => Environment = (plain) => plain,
): Promise<Expansion> {
  const assignments = [...args.assignments, ...ignored.map((name) => `${name}=`)];
  const wanted = new Set([...ALWAYS_WANTED, ...names]);
  const { writer, reader } = openNamelessFile();
  const child = spawn(program, [...OPTIONS, ...expansionArguments({ ...args, assignments })], {
    argv0: "make",
    cwd: folder,
    env: observed({
      ...filterEnvironment(env, (name) => !STEERS_ONE_RUN.test(name)),
      // This keeps make's messages in English, and leaves the locale of $(shell) commands as it is.
      LANGUAGE: "C",
      UNSTALE_EXPANDING: [...wanted].join(" "),
    }),
    stdio: ["ignore", writer, "pipe"],
  });
  let errors = "";
  child.stderr?.setEncoding("utf8").on("data", (text: string) => {
    errors += text;
  });
  try {
    await once(child, "close");
    return parseExpansion(fs.readFileSync(reader), errors, wanted);
  } finally {
    for (const descriptor of [writer, reader]) fs.closeSync(descriptor);
  }
}

/** The value that a recipe finds in its environment if the variable is exported. Null if it is unset. */
export function valueFor(
  name: string,
  recipe: Recipe,
  expansion: Expansion,
  make: Invocation,
): string | null {
  const given = (): string => [...new Set(make.args.assignments)].sort().join("\n");
  if (name === ARGUMENTS_VARIABLE) return given();
  const field = recipe.texts.find((each) => each.startsWith(`${name}=`));
  const [, text] = field === undefined ? [] : entryOf(field);
  if (text === undefined || text === expansion.texts.get(name))
    return expansion.values.get(name) ?? valueIn(make.env, name);
  // We have only the unexpanded text of a target's own value, so what it may expand from counts with it.
  const referenced = [...text.matchAll(/\$[({](\w+)/g)].map(([, inner = ""]) => valueIn(make.env, inner));
  return referenced.length === 0 ? text : JSON.stringify([text, referenced, given()]);
}
