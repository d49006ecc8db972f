// The words of a command line of cmake, ccmake or cmake-gui, read as Source/cmake.cxx and cmCommandLineArgument.h do.

import path from "node:path";
import { PROJECT_FILE_ENTRY, parseEntry } from "./cmake-cache.js";
import type { UserOption } from "./user-options.js";

/** An absolute path, with the option that gave it. CMake works out what an operand is from what lies there. */
export interface GivenPath {
  option: "-S" | "-B" | "operand";
  path: string;
}

export interface Arguments {
  userOptions: UserOption[];
  generator: string | null;
  preset: string | null;
  presetsFile: string | null;
  /** In their order, since a later one overrides an earlier one. */
  paths: GivenPath[];
  /** The folder in which the command runs. */
  cwd: string;
  /** False for CMake's other modes, such as `--build`, `-P`, `-N` and `--help`. */
  configures: boolean;
  /** Whether a build started this CMake, to regenerate its own files. */
  regenerates: boolean;
  /** The options that ask for a report on one run or act on it alone, such as `--trace` and `--fresh`. */
  oneRunOptions: string[];
  /** The options that may change the result for all we know: malformed ones, and those of a later CMake. */
  unknownOptions: string[];
}

/** These select a mode only as the first word. */
const FIRST_WORD_MODE = /^(-E$|--(build|install|open|workflow)$)/;
const OTHER_MODE =
  /^(-P.*|-[NihH]|-(help|usage|version)|--(help.*|version.*|list-presets.*|find-package|system-information))$/s;
/** The value follows directly, or is the next word. CMake drops an `=` and then one space, so "-B out" is one word. */
const SHORT_WITH_VALUE = /^(-[ABCDGHSTUW])(?:$|=? ?(.*))/s;
/** The same, but a value in the same word needs the `=` or the space. */
const LONG_WITH_VALUE =
  /^(-LRA?H?|--(?:preset|presets-file|project-file|toolchain|install-prefix|log-?level|graphviz|sarif-output|trace-(?:format|source|redirect)|debug-find-(?:pkg|var)|debugger-(?:pipe|dap-log)|profiling-(?:format|output)))(?:$|(?:= ?| )(.*))/s;
/** The options without a value that every later configure of ours repeats. */
const LASTING_FLAG = /^--((compile|link)-no-warning-as-error|no-warn-unused-cli|log-context)$/;
/** CMake's own regeneration drops these too. */
const FOR_ONE_RUN =
  /^(-L\w*|-O|--(fresh|graphviz|sarif-output|warn-uninitialized|check-system-vars|(trace|debug|profiling)[\w-]*))$/;

/** Only the name is kept, since the value could be a secret. */
function setAside(parsed: Arguments, word: string): void {
  const name = word.replace(/[= ].*/s, "");
  (FOR_ONE_RUN.test(name) ? parsed.oneRunOptions : parsed.unknownOptions).push(name);
}

function take(parsed: Arguments, option: string, value: string): void {
  const define = (name: string, type: string): number =>
    parsed.userOptions.push({ kind: "define", name, type, value });
  const file = path.resolve(parsed.cwd, value);
  const entry = option === "-D" ? parseEntry(value) : null;
  if (entry) parsed.userOptions.push({ kind: "define", ...entry });
  else if (option === "-U") parsed.userOptions.push({ kind: "unset", glob: value });
  else if (option === "-C") parsed.userOptions.push({ kind: "script", file });
  else if (option === "-W") parsed.userOptions.push({ kind: "flag", text: `-W${value}` });
  else if (option.startsWith("--log"))
    parsed.userOptions.push({ kind: "flag", text: `--log-level=${value}` });
  else if (option === "--toolchain") define("CMAKE_TOOLCHAIN_FILE", "FILEPATH");
  else if (option === "--install-prefix") define("CMAKE_INSTALL_PREFIX", "PATH");
  else if (option === "--project-file") define(PROJECT_FILE_ENTRY, "INTERNAL");
  else if (option === "--preset") parsed.preset = value;
  else if (option === "--presets-file") parsed.presetsFile = file;
  else if (option === "-G") parsed.generator = value;
  else if (option === "-B") parsed.paths.push({ option, path: file });
  else if (option === "-S" || option === "-H") parsed.paths.push({ option: "-S", path: file });
  else setAside(parsed, option);
}

/** `args` does not hold the program's name. */
export function parseArguments(args: readonly string[], cwd: string): Arguments {
  const parsed: Arguments = {
    userOptions: [],
    generator: null,
    preset: null,
    presetsFile: null,
    paths: [],
    cwd,
    configures: !FIRST_WORD_MODE.test(args[0] ?? ""),
    regenerates: false,
    oneRunOptions: [],
    unknownOptions: [],
  };
  const words = [...args];
  // CMake never takes an option for the value of the one before it.
  const nextValue = (): string | undefined => (words[0]?.startsWith("-") ? undefined : words.shift());
  for (let word = words.shift(); word !== undefined; word = words.shift()) {
    const [, option, joined] = SHORT_WITH_VALUE.exec(word) ?? LONG_WITH_VALUE.exec(word) ?? [];
    if (OTHER_MODE.test(word)) parsed.configures = false;
    if (option !== undefined) {
      const value = joined ?? nextValue();
      if (value) take(parsed, option, value);
      else parsed.unknownOptions.push(option);
      // This is the one option that takes every word up to the next option.
      while (word === "--trace-source" && nextValue() !== undefined);
    } else if (word === "--check-build-system" || word === "--regenerate-during-build") {
      parsed.regenerates = true;
      if (word === "--check-build-system") words.splice(0, 2);
    } else if (LASTING_FLAG.test(word)) parsed.userOptions.push({ kind: "flag", text: word });
    else if (word.startsWith("-")) setAside(parsed, word);
    else if (word !== "") parsed.paths.push({ option: "operand", path: path.resolve(cwd, word) });
  }
  return parsed;
}

export function lastPathOf({ paths }: Arguments, option: GivenPath["option"]): string | null {
  return paths.findLast((given) => given.option === option)?.path ?? null;
}
