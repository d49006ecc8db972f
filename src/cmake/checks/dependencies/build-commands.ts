// The commands that a check ran, read from the output of its build, which CMake makes verbose.

import path from "node:path";

export interface BuildCommands {
  /** Each without its source, its object file and its dependency file. */
  compiles: { words: string[]; source: string }[];
  /** Without its object files and its output. Null if no link was started. */
  link: string[] | null;
}

const OWN_FILE = /cmTC_[0-9a-f]{5}/;
const WORD = /(?:[^\s"'\\]|\\.|"(?:[^"\\]|\\.)*"|'[^']*')+/g;
const PIECE = /\\(.)|"((?:[^"\\]|\\.)*)"|'([^']*)'/g;
const WITH_FILE = new Set(["-o", "-MT", "-MF", "-MQ", "-c"]);

/** Null if a shell would do more with the line than split it and remove its quotes. */
export function splitCommand(line: string): string[] | null {
  if (line.replace(WORD, "").trim() !== "") return null;
  const words = line.match(WORD) ?? [];
  const expands = (word: string): boolean =>
    /[$`]/.test(word.replace(/\\.|'[^']*'/g, "")) || /^~|[*?;|<>(]/.test(word.replace(PIECE, ""));
  if (words.some(expands)) return null;
  return words.map((word) =>
    word.replace(
      PIECE,
      (_, escaped, double, single) => escaped ?? single ?? double.replace(/\\([$`"\\])/g, "$1"),
    ),
  );
}

function withoutOwnFiles(words: readonly string[]): string[] {
  return words.filter(
    (word, at) =>
      !WITH_FILE.has(word) &&
      !WITH_FILE.has(words[at - 1] ?? "") &&
      !OWN_FILE.test(word) &&
      !/^-MM?D$/.test(word),
  );
}

/** Null unless every command that names a compiler is understood. */
export function buildCommandsIn(output: string, compilers: readonly string[]): BuildCommands | null {
  const commands: BuildCommands = { compiles: [], link: null };
  // A compiler that is asked to be verbose prints its own commands behind a space.
  const lines = output.split("\n").filter((line) => /^\S.* -o /.test(line) && OWN_FILE.test(line));
  for (const line of lines.filter((text) => compilers.some((compiler) => text.includes(compiler)))) {
    // Ninja puts its progress in front of a command, and ": &&" around a link.
    const words = splitCommand(line.replace(/^(\[[^\]]*\] )?(: && )?| && :$/g, ""));
    if (!words || words.includes("&&")) return null;
    const source = words.at(-2) === "-c" ? words.at(-1) : undefined;
    if (source === undefined) commands.link = withoutOwnFiles(words);
    else if (!commands.compiles.some((known) => known.source === source))
      commands.compiles.push({ words: withoutOwnFiles(words), source });
  }
  return commands.compiles.length > 0 ? commands : null;
}

/** The absolute paths in arguments, also those inside one, as in -Wl,--version-script=/file. */
export function pathsNamedBy(words: readonly string[]): string[] {
  return words
    .flatMap((word) => word.split(/[,=;]/))
    .map((piece) => piece.replace(/^(@|-[A-Za-z]+)(?=\/)/, ""))
    .filter((piece) => path.isAbsolute(piece) && /[^/]/.test(piece) && !/^\/(dev|proc)\/|\n/.test(piece));
}
