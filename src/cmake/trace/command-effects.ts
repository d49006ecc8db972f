// What a traced command does to the cache and to files, told from its expanded arguments.

import path from "node:path";
import { isFind } from "../formats/variable-references.js";
import type { Assignment } from "./observations.js";
import type { Step } from "./trace-step.js";

/** The cache variable that a command gives a value, or the normal variable that may hide one. */
export function assignmentBy(command: string, words: readonly string[]): [string, Assignment["how"]] | null {
  const [name = ""] = words;
  if (command === "option") return [name, "declared"];
  if (command === "find_package") return [`${name}_DIR`, "found"];
  if (isFind(command) || command === "try_compile" || command === "try_run") return [name, "found"];
  if (command === "set_property") {
    return name === "CACHE" && words[words.indexOf("PROPERTY") + 1] === "VALUE"
      ? [words[1] ?? "", "forced"]
      : null;
  }
  if (command !== "set" || name.startsWith("ENV{")) return null;
  const cache = words.lastIndexOf("CACHE");
  const braced = /^CACHE\{(.*)\}$/.exec(name)?.[1];
  if (cache < 1 && braced === undefined) return [name, "set"];
  const forced = words.includes("FORCE") || words.includes("INTERNAL", Math.max(cache, 0));
  return [braced ?? name, forced ? "forced" : "declared"];
}

/** Relative to the current source folder. */
export function fileReadBy(command: string, words: readonly string[]): string | undefined {
  const [first = "", second] = words;
  // No trace shows such a file while it is missing, and CMake does not notice when it comes.
  if (command === "include") return words.includes("OPTIONAL") && /[./]/.test(first) ? first : undefined;
  if (command === "configure_file") return first;
  return command === "file" && /^(READ|STRINGS|MD5|SHA\w+|SIZE|COPY_FILE)$/.test(first) ? second : undefined;
}

const OUTPUT_KEYWORDS = new Map([
  ["file", ["OUTPUT", "DESTINATION"]],
  ["try_compile", ["COPY_FILE"]],
  ["try_run", ["COPY_FILE"]],
  ["execute_process", ["OUTPUT_FILE", "ERROR_FILE"]],
]);

export function filesWrittenBy({ command, words, folders }: Step): string[] {
  const [operation = ""] = words;
  const below = (folder: string, files: readonly string[]): string[] =>
    files.map((file) => path.resolve(folder, file));
  if (command === "configure_file") return below(folders.buildDir, words.slice(1, 2));
  if (command === "file") {
    if (operation === "WRITE" || operation === "APPEND") return below(folders.sourceDir, words.slice(1, 2));
    if (operation === "TOUCH") return below(folders.sourceDir, words.slice(1));
    if (operation === "COPY_FILE" || operation === "RENAME")
      return below(folders.sourceDir, words.slice(2, 3));
    if (operation === "DOWNLOAD" || operation === "CREATE_LINK")
      return below(folders.buildDir, words.slice(2, 3));
  }
  const keywords = OUTPUT_KEYWORDS.get(command);
  if (!keywords) return [];
  const named = words.filter((_, index) => keywords.includes(words[index - 1] ?? ""));
  return below(
    command === "execute_process" ? workingFolderOf(words, folders.workingDir) : folders.buildDir,
    named,
  );
}

/** Where the programs of an `execute_process` run. */
export function workingFolderOf(words: readonly string[], workingDir: string): string {
  const index = words.indexOf("WORKING_DIRECTORY");
  return path.resolve(workingDir, index === -1 ? "." : (words[index + 1] ?? "."));
}

const PROCESS_KEYWORD =
  /^(WORKING_DIRECTORY|TIMEOUT|RESULTS?_VARIABLE|(ECHO_)?(OUTPUT|ERROR)_(VARIABLE|FILE|QUIET|STRIP_TRAILING_WHITESPACE)|INPUT_FILE|COMMAND_(ECHO|ERROR_IS_FATAL)|ENCODING|ENVIRONMENT(_MODIFICATION)?)$/;

/** `env A=b tool` and `cmake -E env A=b tool` run the tool. */
function withoutLauncher(argv: string[]): string[] {
  const start = path.basename(argv[0] ?? "") === "env" ? 1 : argv[1] === "-E" && argv[2] === "env" ? 3 : 0;
  const program = argv.findIndex((word, index) => index >= start && !/^-|=/.test(word));
  return start > 0 && program !== -1 ? argv.slice(program) : argv;
}

/** The command lines of an `execute_process`. */
export function commandLinesOf(words: readonly string[]): string[][] {
  const lines: string[][] = [];
  let current: string[] = [];
  for (const word of words) {
    if (word === "COMMAND" || PROCESS_KEYWORD.test(word)) current = [];
    else current.push(word);
    if (word === "COMMAND") lines.push(current);
  }
  return lines.filter((argv) => argv.length > 0).map(withoutLauncher);
}

/** The absolute paths in arguments that may be lists, search paths or flags such as -I/usr/include. */
export function pathsIn(words: readonly string[]): string[] {
  const pieces = words.flatMap((word) => [
    ...word.split(/[;:]/),
    ...(word.startsWith("/") ? [] : word.split(/[\s;:,]/)),
  ]);
  return pieces
    .map((piece) => piece.replace(/^\s*(?:-[\w-]*=|[A-Z]+=|-[ILB]|-isystem|-idirafter)?"?(.*?)"?$/s, "$1"))
    .filter((piece) => /^\/[^/\n][^\n]*$/.test(piece))
    .map((piece) => path.resolve(piece));
}
