// The paths that a command of CMake names, and what it wants of them. This tells why CMake touched a path that the
// observer saw it touch. It never adds a path of its own.

import path from "node:path";
import type { Aspect, Use } from "../../observe/file-record.js";
import { isWithin } from "../../system/files.js";
import { FIND_COMMANDS, isCondition, isFind } from "../formats/variable-references.js";
import type { Frame, TraceCommand } from "./trace/trace-command.js";

/** The `how` of the files that a pinned directory follows too, as plain CMake would: listfiles, templates, data. */
export const LOADED = "loaded";

const NAMES_PATHS = new Set([
  ...["file", "include", "configure_file", "add_subdirectory", "aux_source_directory", "load_cache"],
  ...["get_filename_component", "separate_arguments", "cmake_pkg_config", "execute_process", "exec_program"],
  ...["try_compile", "try_run", "project", "enable_language", ...FIND_COMMANDS],
]);
/** The place of the output among the words of `file()`. */
const FILE_OUTPUT: Readonly<Record<string, number>> = {
  WRITE: 1,
  APPEND: 1,
  COPY_FILE: 2,
  DOWNLOAD: 2,
  CREATE_LINK: 2,
};
const TAKES_TREES = /^(COPY|INSTALL|ARCHIVE_CREATE|REMOVE_RECURSE|CHMOD_RECURSE)$/;
const MORE_THAN_TYPE: readonly [RegExp, Aspect][] = [
  [/^TIMESTAMP |\bIS_NEWER_THAN /, "time"],
  [/^(REAL_PATH|READ_SYMLINK) |\b(IS_SYMLINK|REALPATH) /, "link"],
  [/\bIS_(READABLE|WRITABLE|EXECUTABLE) /, "mode"],
  [/^(SIZE|COPY_FILE) /, "content"],
];

/** Whether a line of the trace can explain what CMake did to a path. */
export function namesPaths({ name }: Frame, bytes: string): boolean {
  if (isCondition(name)) return bytes.includes("EXISTS") || bytes.includes("IS_");
  if (name === "get_filename_component") return bytes.includes("REALPATH") || bytes.includes("PROGRAM");
  return NAMES_PATHS.has(name);
}

export function launchesPrograms({ name }: TraceCommand): boolean {
  return name === "execute_process" || name === "exec_program";
}

export function isCheck({ name, source }: TraceCommand): boolean {
  return (
    name === "try_compile" || name === "try_run" || source.file.endsWith("/CMakeDetermineCompilerId.cmake")
  );
}

/** Whether one of the command's words, or the last part of one, is this text. */
export function hasWord({ text }: TraceCommand, word: string): boolean {
  for (let at = text.indexOf(word); at !== -1 && word !== ""; at = text.indexOf(word, at + 1)) {
    const starts = at === 0 || " ;/".includes(text.charAt(at - 1));
    if (starts && /^\/?[ ;]/.test(text.slice(at + word.length, at + word.length + 2))) return true;
  }
  return false;
}

/** `include(Foo)` names Foo.cmake, and `find_package(Foo)` names FindFoo.cmake. */
export function namesFile(command: TraceCommand, name: string): boolean {
  if (hasWord(command, name)) return true;
  const loadsModules = command.name === "include" || command.name === "find_package";
  return loadsModules && name.endsWith(".cmake") && hasWord(command, name.replace(/^Find|\.cmake$/g, ""));
}

/** A command may leave its output alone if that is right already, and then only reads or tests it. */
export function isOutputOf(command: TraceCommand, file: string, buildDir: string): boolean {
  const { name } = command;
  if (name !== "configure_file" && name !== "file") return false;
  if (!command.mentions("DESTINATION") && !hasWord(command, path.basename(file))) return false;
  const { words } = command;
  const position = name === "file" ? FILE_OUTPUT[words[0] ?? ""] : 1;
  const outputs = words[0] === "TOUCH" ? words.slice(1) : words.filter((_, index) => index === position);
  const isAt = (output: string): boolean =>
    path.isAbsolute(output)
      ? path.resolve(output) === file
      : isWithin(buildDir, file) && file.endsWith(`/${path.normalize(output)}`);
  const isBelow = (folder: string): boolean =>
    path.isAbsolute(folder) ? isWithin(path.resolve(folder), file) : isWithin(buildDir, file);
  const after = (keyword: string): string[] => words.filter((_, index) => words[index - 1] === keyword);
  return [...outputs, ...after("OUTPUT")].some(isAt) || after("DESTINATION").some(isBelow);
}

/** Whether the command takes all that lies at or below this path, as `file(COPY)` does. */
export function takesWhole(command: TraceCommand, file: string): boolean {
  if (command.name !== "file" || !TAKES_TREES.test(command.mode)) return false;
  const taken = command.words.filter(
    (word, index, words) => index > 0 && word !== "" && words[index - 1] !== "DESTINATION",
  );
  return command.sourceDirs.some((base) => taken.some((word) => isWithin(path.resolve(base, word), file)));
}

/** What a command may have taken from a `stat` of a path that it names, beside the path's type. */
export function aspectsWantedBy({ text }: TraceCommand): Aspect[] {
  return MORE_THAN_TYPE.flatMap(([mention, aspect]) => (mention.test(text) ? [aspect] : []));
}

/** How a message says what the command did with a path. */
export function howOf(command: TraceCommand): Use {
  const { name } = command;
  if (isCheck(command)) return "checked";
  if (launchesPrograms(command)) return "run";
  if (isFind(name)) return "searched for";
  if (isCondition(name) || command.text.startsWith("TIMESTAMP ")) return "tested";
  if (aspectsWantedBy(command).includes("link")) return "resolved";
  if (name === "aux_source_directory" || (name === "file" && command.text.startsWith("GLOB")))
    return "globbed";
  return /^(include|configure_file|file|add_subdirectory)$/.test(name) ? LOADED : "read";
}
