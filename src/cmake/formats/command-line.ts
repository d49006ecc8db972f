// A command line of cmake, ccmake or cmake-gui that configures.

import path from "node:path";
import type { UserOption } from "../ledger/user-options.js";
import { parseEntry } from "./cmake-cache.js";

export interface Arguments {
  choices: UserOption[];
  generator: string | null;
  preset: string | null;
  sourceDir: string | null;
  buildDir: string | null;
  /** CMake runs itself, for a build. */
  regenerates: boolean;
  /** What is none of the above. */
  rest: string[];
}

const WITH_VALUE = /^(?:(-[DUCGSHB])=?(.*)|(--(?:preset|toolchain|install-prefix))(?:=(.*))?)$/s;
/** The other options that change what is generated, or whether a configure succeeds. */
const LASTING_FLAG = /^(-W.+|--(compile|link)-no-warning-as-error|--log-level=\w+)$/;

function take(parsed: Arguments, option: string, value: string, cwd: string): void {
  const define = (name: string, type: string): number =>
    parsed.choices.push({ kind: "define", name, type, value });
  const entry = option === "-D" ? parseEntry(value) : null;
  if (entry) parsed.choices.push({ kind: "define", ...entry });
  else if (option === "-U") parsed.choices.push({ kind: "unset", glob: value });
  else if (option === "-C") parsed.choices.push({ kind: "script", file: path.resolve(cwd, value) });
  else if (option === "--toolchain") define("CMAKE_TOOLCHAIN_FILE", "FILEPATH");
  else if (option === "--install-prefix") define("CMAKE_INSTALL_PREFIX", "PATH");
  else if (option === "--preset") parsed.preset = value;
  else if (option === "-G") parsed.generator = value;
  else if (option === "-B") parsed.buildDir = path.resolve(cwd, value);
  else if (option === "-S" || option === "-H") parsed.sourceDir = path.resolve(cwd, value);
  else parsed.rest.push(option + value);
}

/** `args` does not hold the program's name. */
export function parseArguments(args: readonly string[], cwd: string): Arguments {
  const parsed: Arguments = {
    choices: [],
    generator: null,
    preset: null,
    sourceDir: null,
    buildDir: null,
    regenerates: args.includes("--regenerate-during-build") || args.includes("--check-build-system"),
    rest: [],
  };
  for (let index = 0; index < args.length; index++) {
    const word = args[index] ?? "";
    const [, short, joined, long, assigned] = WITH_VALUE.exec(word) ?? [];
    const option = short ?? long;
    const value = option === undefined ? undefined : joined || assigned || args[++index];
    if (option !== undefined && value !== undefined) take(parsed, option, value, cwd);
    else if (LASTING_FLAG.test(word)) parsed.choices.push({ kind: "flag", text: word });
    else parsed.rest.push(word);
  }
  return parsed;
}
