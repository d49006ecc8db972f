// `unstale completions SHELL`, and the hidden `unstale complete -- WORDS...` that its scripts call.
//
// The scripts contain no command names. They call `unstale complete`, so a saved script stays correct after
// an upgrade. The answer is a line for each candidate (the word, a tab, a description), and the line FOLDERS
// where the shell should offer folders too.

import fs from "node:fs";
import path from "node:path";
import type { Argument, Command, Option } from "commander";
import { findWorkspace } from "../../session/find-root.js";
import { throwIfBug } from "../../system/failure.js";
import { integration } from "../../system/install-paths.js";
import { homeFolder } from "../../system/xdg.js";
import { print } from "../terminal/output.js";

type Candidate = readonly [word: string, description: string];

/** The state of parsing after the words before the cursor. */
interface Position {
  command: Command;
  operands: number;
  /** The option whose value comes next. */
  pending: Option | null;
  folder: string;
}

const FOLDERS = ":folders";
/** Names come from the project, and a shell inserts them unquoted, so only these characters are allowed. */
const PLAIN = /^[\w.+@/=-]+$/;

export function run(shell: string): number {
  print(fs.readFileSync(integration(`completions/unstale.${shell}`), "utf8"));
  return 0;
}

function optionsOf(command: Command): Option[] {
  return [...command.createHelp().visibleOptions(command)];
}

function optionNamed(command: Command | null, word: string): Option | null {
  if (command === null) return null;
  return (
    optionsOf(command).find(({ short, long }) => word === short || word === long) ??
    optionNamed(command.parent, word)
  );
}

function advance(at: Position, word: string): Position {
  // Bash makes three words of `--export=args`.
  if (at.pending && word === "=") return at;
  if (at.pending) {
    const folder = at.pending.short === "-C" ? word.replace(/^~(?=\/|$)/, homeFolder()) : at.folder;
    return { ...at, pending: null, folder };
  }
  if (word.startsWith("-")) {
    const option = optionNamed(at.command, word);
    return { ...at, pending: option?.required ? option : null };
  }
  const inner = at.operands === 0 && at.command.commands.find((command) => command.name() === word);
  if (inner) return { ...at, command: inner };
  return word === "help" && at.command.parent === null ? at : { ...at, operands: at.operands + 1 };
}

/** Returns the names that the workspace knows. Errors are ignored, since they would garble the prompt. */
async function storedNames(kind: string, folder: string): Promise<string[]> {
  try {
    const workspace = findWorkspace(path.resolve(folder));
    return await (await import("../views/known-names.js")).namesFor(workspace, kind);
  } catch (error) {
    throwIfBug(error);
    return [];
  }
}

/** `placeholder` is how the table names the value, such as "dir". */
async function valuesOf(
  { argChoices }: Argument | Option,
  placeholder: string,
  at: Position,
): Promise<Candidate[]> {
  if (argChoices) return argChoices.map((choice) => [choice, ""]);
  if (placeholder.endsWith("dir")) return [[FOLDERS, ""]];
  const names = await storedNames(`${at.command.name()} ${placeholder}`, at.folder);
  return [...new Set(names)].map((name) => [name, ""]);
}

function optionValues(option: Option, at: Position): Promise<Candidate[]> {
  return valuesOf(option, /<(.*)>/.exec(option.flags)?.[1] ?? "", at);
}

async function candidates(at: Position, typed: string): Promise<Candidate[]> {
  const { command, operands, pending } = at;
  if (pending) return await optionValues(pending, at);
  const joined = typed.includes("=") ? optionNamed(command, typed.replace(/=.*/s, "")) : null;
  if (joined) return (await optionValues(joined, at)).map(([word]) => [`${joined.long}=${word}`, ""]);
  if (typed.startsWith("-")) {
    return optionsOf(command).map(({ long, short, description }) => [long ?? short ?? "", description]);
  }
  const inner = operands === 0 ? command.createHelp().visibleCommands(command) : [];
  const last = command.registeredArguments.at(-1);
  const argument = command.registeredArguments[operands] ?? (last?.variadic ? last : null);
  return [
    ...inner.map((each): Candidate => [each.name(), each.description()]),
    ...(argument ? await valuesOf(argument, argument.name(), at) : []),
  ];
}

/** The last word is the one under the cursor, and may be empty. */
export async function complete(program: Command, words: readonly string[]): Promise<number> {
  const [before, typed = ""] = [words.slice(0, -1), words.at(-1)];
  // The words after `--` are CMake's arguments.
  if (before.includes("--")) return 0;
  const start: Position = { command: program, operands: 0, pending: null, folder: "." };
  const lines = (await candidates(before.reduce(advance, start), typed)).flatMap(([word, description]) => {
    if (word === FOLDERS) return [`${FOLDERS}\n`];
    return PLAIN.test(word) && word.startsWith(typed) ? [`${word}\t${description}\n`] : [];
  });
  print(lines.join(""));
  return 0;
}
