// The commands by which CMake's own Find modules ask a tool about itself, as for Python's version or its folders.
// Unlike a project's commands, these are known to print no time, no random number and no state of the machine.

import type { TraceCommand } from "./trace/trace-command.js";

export interface QueryCommand {
  argv: readonly string[];
  /** Whether both streams go into one variable, so that their order matters. */
  mergesOutput: boolean;
}

const OF_FIND_MODULE = /\/Modules\/Find[^/]*(\/[^/]*)?$/;
const KEYWORD =
  /^(COMMAND|WORKING_DIRECTORY|TIMEOUT|ENCODING|(OUTPUT|ERROR|RESULTS?|INPUT|COMMAND|ECHO)_[A-Z_]+)$/;
/** With any other keyword, the command reads input, shows its output, or is part of a pipeline. */
const HARMLESS =
  /^(WORKING_DIRECTORY|RESULT_VARIABLE|(OUTPUT|ERROR)_(VARIABLE|QUIET|STRIP_TRAILING_WHITESPACE))$/;

export function queryIn(command: TraceCommand): QueryCommand | null {
  const { name, source } = command;
  if (name !== "execute_process" || source.origin !== "module" || !OF_FIND_MODULE.test(source.file))
    return null;
  const [first, ...words] = command.words;
  const keywords = words.filter((word) => KEYWORD.test(word));
  if (first !== "COMMAND" || !keywords.every((keyword) => HARMLESS.test(keyword))) return null;
  const after = (keyword: string): string | undefined =>
    keywords.includes(keyword) ? words[words.indexOf(keyword) + 1] : undefined;
  const output = after("OUTPUT_VARIABLE");
  if (output === undefined) return null;
  return {
    argv: words.slice(0, words.indexOf(keywords[0] ?? "")),
    mergesOutput: output === after("ERROR_VARIABLE"),
  };
}
