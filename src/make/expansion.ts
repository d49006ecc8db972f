// Has make print every recipe as it would expand now, without any effect. See integrations/recipes/expand.mk.

import { spawn } from "node:child_process";
import { once } from "node:events";
import fs from "node:fs";
import path from "node:path";
import type { Event, EventLog } from "../observe/event-log.js";
import { openEventLog } from "../observe/library.js";
import { inShadow, writesInSandbox } from "../observe/sandbox.js";
import { type Environment, filterEnvironment, valueIn } from "../system/environment.js";
import { jobError } from "../system/failure.js";
import { entryAt, isWithin, writeAtomic } from "../system/files.js";
import { integration } from "../system/install-paths.js";
import {
  assignedName,
  expansionArguments,
  hasOption,
  type Invocation,
  valuesOfOption,
} from "./command-line.js";

export interface Recipe {
  commands: string[];
  /** The digests of the files that `$(file)` or `$(shell)` writes for it: its target, or one that a command names. */
  generated: string[];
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
  /** Whether a phony target that the goals need has a command. */
  hasPhonyCommand: boolean;
  makefiles: string[];
  /** The global variables that a makefile or an argument sets, expanded and unexpanded. */
  values: Map<string, string>;
  texts: Map<string, string>;
  /** Each file that `$(file)` or `$(shell)` would write -> its new content, or null if it is only appended to. */
  written: Map<string, string | null>;
  /** The files and folders that `$(file)` or `$(shell)` would create. */
  created: string[];
  /** The script by which rules.mk would have the rules of unstale.toml run. Null if no makefile asks for that. */
  rulesScript: string | null;
  /** What make and its children did, if that was asked for. Null too if some events were lost. */
  events: Event[] | null;
  /** The variables whose values were asked for. */
  names: ReadonlySet<string>;
  /** Make 4.2 lacks .EXTRA_PREREQS. */
  hasExtraPrerequisites: boolean;
  /** Whether an error stopped make before it had printed every recipe. */
  isCutShort: boolean;
}

const ALWAYS_WANTED = ["PATH", "LD_PRELOAD", "ASAN_OPTIONS"];
const MARK = "<|>";
const OPTIONS = ["-nBkp", "-j1", "-Onone", "--trace", "--no-print-directory", "IFS=$(unstale.announce)"];
const STEERS_ONE_RUN =
  /^((GNU)?MAKEFLAGS|MFLAGS|MAKEOVERRIDES|MAKE_(RESTARTS|TERMOUT|TERMERR)|UNSTALE_(OBSERVER|MAKE))$/;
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

type Given = Pick<Expansion, "names" | "written" | "created" | "events">;

function generatedFor(target: string, { commands }: Recipe, folder: string, { written }: Given): string[] {
  const isUsed = (file: string): boolean =>
    file === path.resolve(folder, target) ||
    commands.some((command) => command.includes(path.basename(file)));
  return [...written].flatMap(([file, content]) => (content !== null && isUsed(file) ? [content] : []));
}

function parseExpansion(output: Buffer, errors: string, folder: string, given: Given): Expansion {
  const end = output.lastIndexOf("\n# GNU Make ");
  const [lines, database] = [output.subarray(0, end).toString().split("\n"), output.subarray(end)];
  const isOneShell = linesAfter(database, ".ONESHELL:").length > 0;
  const expansion: Expansion = {
    recipes: new Map(),
    phony: new Set(linesAfter(database, ".PHONY: ").flatMap((line) => wordsOf(line))),
    hasPhonyCommand: false,
    makefiles: [],
    values: new Map(),
    texts: new Map(),
    rulesScript: null,
    ...given,
    hasExtraPrerequisites: !linesAfter(database, "# GNU Make ")[0]?.startsWith("4.2"),
    isCutShort: end < 0 || /\*\*\* .*Stop\.$|: write error/m.test(errors),
  };
  for (const [index, line] of lines.entries()) {
    const [, kind, ...fields] = line.startsWith(MARK) ? line.split(MARK).map((field) => field.trim()) : [];
    if (kind === "makefiles") expansion.makefiles = wordsOf(fields[0]);
    if (kind === "rules") expansion.rulesScript = fields.join(MARK);
    if (kind === "values" || kind === "texts") expansion[kind] = new Map(fields.map(entryOf));
    const [target = "", phase, prerequisites, ...texts] = fields;
    if (kind !== "target") continue;
    const command = commandAt(lines, index + 1, isOneShell);
    if (expansion.phony.has(target)) {
      expansion.hasPhonyCommand ||= command !== "";
      continue;
    }
    const recipe = expansion.recipes.get(target) ?? {
      commands: [],
      generated: [],
      prerequisites: wordsOf(prerequisites),
      isForMakefile: phase === "",
      texts,
    };
    if (command !== "") recipe.commands.push(command);
    if (recipe.commands.length > 0 || given.written.has(path.resolve(folder, target)))
      expansion.recipes.set(target, recipe);
  }
  for (const [target, recipe] of expansion.recipes)
    recipe.generated = generatedFor(target, recipe, folder, given);
  return expansion;
}

/**
 * CMake's makefiles have the gate, and a makefile that comes through a pipe cannot be read twice. Under -t and -o,
 * make would not remake what we set aside.
 */
export function canExpand({ folder, args }: Invocation): boolean {
  const isPipe = (file: string): boolean => /^(-|\/dev\/.*|\/proc\/.*)$/.test(file);
  const isOfCMake = ["CMakeCache.txt", "CMakeFiles"].some((name) => entryAt(path.join(folder, name)));
  return !isOfCMake && !hasOption(args, "to") && !valuesOfOption(args, "f").some(isPipe);
}

function environmentFor(env: Environment, log: EventLog, names: ReadonlySet<string>): Environment {
  const observer = Object.entries(log.variables("0")).map(([name, value]) => [
    name,
    env[name] && name !== "UNSTALE_OBSERVER" ? `${env[name]}:${value}` : value,
  ]);
  return {
    ...filterEnvironment(env, (name) => !STEERS_ONE_RUN.test(name)),
    ...Object.fromEntries(observer),
    // A process in the sandbox cannot reach our descriptors, so expand.mk is handed to it as one of its own.
    MAKEFILES: `/proc/self/fd/3 ${env.MAKEFILES?.replace(/\S*\/hook\.mk/g, "") ?? ""}`.trim(),
    // This keeps make's messages in English, and leaves the locale of $(shell) commands as it is.
    LANGUAGE: "C",
    UNSTALE_EXPANDING: [...names].join(" "),
    UNSTALE_SANDBOX: log.folder,
  };
}

async function runExpansion(make: Invocation, log: EventLog, names: ReadonlySet<string>) {
  writeAtomic(inShadow(log, path.join(log.folder, "inside")), "yes");
  // Make writes each line by itself, which is much quicker into a file than into a pipe. The file has no name, since
  // recipes may hold secrets.
  const file = path.join(log.folder, "recipes");
  const [writer, reader] = [fs.openSync(file, "a"), fs.openSync(file, "r")];
  fs.unlinkSync(file);
  const makefile = fs.openSync(integration("recipes/expand.mk"), "r");
  try {
    const child = spawn(make.program, [...OPTIONS, ...expansionArguments(make.args)], {
      argv0: "make",
      cwd: make.folder,
      env: environmentFor(make.env, log, names),
      stdio: ["ignore", writer, "pipe", makefile],
    });
    let errors = "";
    child.stderr?.setEncoding("utf8").on("data", (text: string) => {
      errors += text;
    });
    await once(child, "close");
    return { output: fs.readFileSync(reader), errors };
  } finally {
    for (const descriptor of [writer, reader, makefile]) fs.closeSync(descriptor);
  }
}

/** `wanted` are the variables whose values are needed. Each of `ignored` is empty in the expansion. */
export async function expand(
  make: Invocation,
  wanted: Iterable<string>,
  ignored: readonly string[],
  wantsEvents = false,
): Promise<Expansion> {
  const log = openEventLog({ isSandboxed: true });
  if (typeof log === "string") throw jobError(log);
  try {
    const assignments = [...make.args.assignments, ...ignored.map((name) => `${name}=`)];
    const names = new Set([...ALWAYS_WANTED, ...wanted]);
    const { output, errors } = await runExpansion(
      { ...make, args: { ...make.args, assignments } },
      log,
      names,
    );
    if (output.length === 0 || errors.includes("unstale: no sandbox"))
      throw jobError(`${make.program} cannot run in the observer's sandbox, so its recipes are not compared`);
    let events: Event[] | null = null;
    const readEvents = (): Event[] => (events ??= [...log.read(true)]);
    const { written, created } = writesInSandbox(log, readEvents);
    // The sandbox's own files are gone by the time that anybody looks at them.
    const seen = wantsEvents ? readEvents().filter(({ text }) => !isWithin(log.folder, text)) : null;
    const given = { names, written, created, events: log.isWhole ? seen : null };
    return parseExpansion(output, errors, make.folder, given);
  } finally {
    log.close();
  }
}

export function argumentsText({ args }: Invocation): string {
  return [...new Set(args.assignments)].sort().join("\n");
}

/** The value that a recipe finds in its environment if the variable is exported. Null if it is unset. */
export function valueFor(
  name: string,
  recipe: Recipe,
  expansion: Expansion,
  make: Invocation,
): string | null {
  const field = recipe.texts.find((each) => each.startsWith(`${name}=`));
  const [, text] = field === undefined ? [] : entryOf(field);
  if (text === undefined || text === expansion.texts.get(name))
    return expansion.values.get(name) ?? valueIn(make.env, name);
  // We have only the unexpanded text of a target's own value, so what it may expand from counts with it.
  const referenced = [...text.matchAll(/\$[({](\w+)/g)].map(([, inner = ""]) => valueIn(make.env, inner));
  return referenced.length === 0 ? text : JSON.stringify([text, referenced, argumentsText(make)]);
}
