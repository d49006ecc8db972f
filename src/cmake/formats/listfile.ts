// CMake's language, parsed as far as commands and their arguments. Nothing is evaluated.

import { readText, statOf } from "../../system/files.js";
import { StatCache } from "../../system/stat-cache.js";

export interface Argument {
  kind: "bare" | "quoted" | "bracket";
  /** As written, without the delimiters. An inner parenthesis is a bare argument, as in CMake's trace. */
  text: string;
}

export interface Call {
  /** In lower case. */
  name: string;
  args: Argument[];
  line: number;
}

export interface Listfile {
  calls: Call[];
  /** False if the text does not parse. `calls` then holds what came before the fault. */
  whole: boolean;
}

const BLANK = /(?:\s+|#\[(=*)\[.*?\]\1\]|#[^\n]*)*/sy;
const OPENING = /([A-Za-z_]\w*)[ \t]*\(/y;
const BRACKET = /\[(=*)\[\n?(.*?)\]\1\]/sy;
const QUOTED = /"([^"\\]*(?:\\.[^"\\]*)*)"/sy;
// The last two forms are the legacy ones that CMake still takes as one argument: $(VAR) and -Da="b c".
const BARE = /(?:\$\(\w*\)|[^\s()#"\\]|\\.|"(?:\$\(\w*\)|[^\n()#"\\]|\\.)*")+/sy;

export function parseListfile(source: string): Listfile {
  const text = source.replaceAll("\r\n", "\n");
  const calls: Call[] = [];
  let at = 0;
  let line = 1;
  let nextBreak = text.indexOf("\n");

  const take = (token: RegExp): RegExpExecArray | null => {
    token.lastIndex = at;
    const match = token.exec(text);
    if (match) at = token.lastIndex;
    return match;
  };
  const argument = (): Argument | null => {
    if (text[at] === "(" || text[at] === ")") return { kind: "bare", text: text.charAt(at++) };
    if (text[at] === '"') {
      const quoted = take(QUOTED);
      return quoted && { kind: "quoted", text: quoted[1] ?? "" };
    }
    const bracket = text[at] === "[" ? take(BRACKET) : null;
    if (bracket) return { kind: "bracket", text: bracket[2] ?? "" };
    const bare = take(BARE);
    return bare && { kind: "bare", text: bare[0] };
  };

  for (take(BLANK); at < text.length; take(BLANK)) {
    for (; nextBreak !== -1 && nextBreak < at; line++) nextBreak = text.indexOf("\n", nextBreak + 1);
    const name = take(OPENING)?.[1];
    if (name === undefined) return { calls, whole: false };
    const args: Argument[] = [];
    for (let depth = 1; ; ) {
      take(BLANK);
      if (text[at] === "(") depth++;
      if (text[at] === ")") depth--;
      const next = argument();
      if (!next) return { calls, whole: false };
      if (depth === 0) break;
      args.push(next);
    }
    calls.push({ name: name.toLowerCase(), args, line });
  }
  return { calls, whole: true };
}

const KEPT_FILES = 2000;
const parsed = new StatCache<Listfile>(KEPT_FILES);

/** Null if there is no such file. Every configure runs the same modules, so results are kept. */
export function readListfile(file: string): Listfile | null {
  const stat = statOf(file);
  return stat?.isFile() ? parsed.read(file, stat, () => parseListfile(readText(file) ?? "")) : null;
}

/** A semicolon separates nothing after a backslash or between square brackets. */
function splitGuarded(list: string): string[] {
  const pieces = [""];
  let brackets = 0;
  for (const [token] of list.matchAll(/\\;|[[\];]|[^[\];\\]+|\\/g)) {
    if (token === "[") brackets++;
    if (token === "]") brackets--;
    if (token === ";" && brackets === 0) pieces.push("");
    else pieces[pieces.length - 1] += token === "\\;" ? ";" : token;
  }
  return pieces;
}

/** The elements of arguments that may be lists, as a command receives unquoted ones. */
export function elements(args: readonly string[]): string[] {
  const all: string[] = [];
  for (const arg of args) {
    const pieces = /[[\]\\]/.test(arg) ? splitGuarded(arg) : arg.split(";");
    for (const piece of pieces) if (piece !== "") all.push(piece);
  }
  return all;
}
