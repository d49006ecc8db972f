// A command line of cmake, ccmake or cmake-gui that configures.

import path from "node:path";
import { PROJECT_FILE_ENTRY, parseEntry } from "./cmake-cache.js";
import type { UserOption } from "./user-options.js";

export interface Arguments {
  choices: UserOption[];
  generator: string | null;
  preset: string | null;
  presetsFile: string | null;
  sourceDir: string | null;
  buildDir: string | null;
  /** The folder in which the command runs. */
  cwd: string;
  /** Whether a build started this CMake, to regenerate its own files. */
  regenerates: boolean;
  /** The words that are none of the above. */
  rest: string[];
  /** The options among `rest` that may change the result for all we know, as those of a later CMake can. */
  unknownOptions: string[];
}

const WITH_VALUE =
  /^(?:(-[DUCGSHBW])=?(.*)|(--(?:preset|presets-file|project-file|toolchain|install-prefix|log-?level))(?:=(.*))?)$/s;
/** The options without a value that every later configure of ours repeats. */
const LASTING_FLAG = /^--((compile|link)-no-warning-as-error|no-warn-unused-cli|log-context)$/;
/** The options that ask for a report on one run or act on it alone. CMake's own regeneration drops them too. */
const FOR_ONE_RUN =
  /^(-L\w*|-N|--(fresh|graphviz|sarif-output|warn-uninitialized|check-system-vars|(trace|debug|profiling)[\w-]*)(=.*)?)$/s;

function take(parsed: Arguments, option: string, value: string): void {
  const define = (name: string, type: string): number =>
    parsed.choices.push({ kind: "define", name, type, value });
  const file = path.resolve(parsed.cwd, value);
  const entry = option === "-D" ? parseEntry(value) : null;
  if (entry) parsed.choices.push({ kind: "define", ...entry });
  else if (option === "-U") parsed.choices.push({ kind: "unset", glob: value });
  else if (option === "-C") parsed.choices.push({ kind: "script", file });
  else if (option === "-W") parsed.choices.push({ kind: "flag", text: `-W${value}` });
  else if (option.startsWith("--log")) parsed.choices.push({ kind: "flag", text: `--log-level=${value}` });
  else if (option === "--toolchain") define("CMAKE_TOOLCHAIN_FILE", "FILEPATH");
  else if (option === "--install-prefix") define("CMAKE_INSTALL_PREFIX", "PATH");
  else if (option === "--project-file") define(PROJECT_FILE_ENTRY, "INTERNAL");
  else if (option === "--preset") parsed.preset = value;
  else if (option === "--presets-file") parsed.presetsFile = file;
  else if (option === "-G") parsed.generator = value;
  else if (option === "-B") parsed.buildDir = file;
  else if (option === "-S" || option === "-H") parsed.sourceDir = file;
  else parsed.rest.push(option + value);
}

/** `args` does not hold the program's name. */
export function parseArguments(args: readonly string[], cwd: string): Arguments {
  const parsed: Arguments = {
    choices: [],
    generator: null,
    preset: null,
    presetsFile: null,
    sourceDir: null,
    buildDir: null,
    cwd,
    regenerates: args.includes("--regenerate-during-build") || args.includes("--check-build-system"),
    rest: [],
    unknownOptions: [],
  };
  for (let index = 0; index < args.length; index++) {
    const word = args[index] ?? "";
    const [, short, joined, long, assigned] = WITH_VALUE.exec(word) ?? [];
    const option = short ?? long;
    const value = option === undefined ? undefined : joined || assigned || args[++index];
    if (option !== undefined && value !== undefined) take(parsed, option, value);
    else if (LASTING_FLAG.test(word)) parsed.choices.push({ kind: "flag", text: word });
    else parsed.rest.push(word);
  }
  // Only the name is kept, since the value could be a secret.
  parsed.unknownOptions = parsed.rest
    .filter((word) => word.startsWith("-") && !FOR_ONE_RUN.test(word))
    .map((word) => word.replace(/=.*/s, ""));
  return parsed;
}
