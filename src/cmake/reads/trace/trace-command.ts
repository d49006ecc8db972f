// One command of CMake's trace, together with the listfile that holds it.

import path from "node:path";
import { decodeBytes } from "../../../system/text/non-utf8.js";
import { type Argument, type Call, elements, type Listfile } from "../../formats/listfile.js";
import { environmentReadBy } from "../../formats/variable-references.js";
import type { Directories, FileOrigin } from "../file-origin.js";

/** What the text of a listfile tells, in the form in which each line of a trace needs it. */
interface ListfileIndex {
  calls: ReadonlyMap<number, Call>;
  /** Each line inside a function or macro -> the line that begins that definition. */
  definitions: ReadonlyMap<number, number>;
  /** Each line that reads environment variables -> their names, with `*` for a computed part. */
  environment: ReadonlyMap<number, string[]>;
}

export interface TracedFile extends ListfileIndex {
  file: string;
  origin: FileOrigin;
  /** False if the file is gone or does not parse, so that any of its lines may read any variable. */
  isParsed: boolean;
}

/** The line that is running in one file or function. */
export interface Frame {
  source: TracedFile;
  line: number;
  /** The command on that line, in lower case. */
  name: string;
}

const NO_LISTFILE: Listfile = { calls: [], whole: false };
/** A reference or an escape, whose expansion may be anything. */
const EXPANDED = /\$\w*\{|\\|@\w+@/;

const indexes = new WeakMap<Listfile, ListfileIndex>();

function indexOf({ calls }: Listfile): ListfileIndex {
  const definitions = new Map<number, number>();
  const environment = new Map<number, string[]>();
  const open: number[] = [];
  for (const call of calls) {
    const [definition, names] = [open.at(-1), environmentReadBy(call)];
    if (definition !== undefined) definitions.set(call.line, definition);
    if (names.length > 0) environment.set(call.line, names);
    if (call.name === "function" || call.name === "macro") open.push(call.line);
    if (call.name === "endfunction" || call.name === "endmacro") open.pop();
  }
  return { calls: new Map(calls.map((call) => [call.line, call])), definitions, environment };
}

export function tracedFile(file: string, origin: FileOrigin, listfile: Listfile | null): TracedFile {
  const parsed = listfile ?? NO_LISTFILE;
  const index = indexes.get(parsed) ?? indexOf(parsed);
  indexes.set(parsed, index);
  return { ...index, file, origin, isParsed: parsed.whole };
}

/** "/file:line". Code that `cmake_language(EVAL)` runs gets the line of that command. */
export function placeOf({ source, line }: Pick<Frame, "source" | "line">): string {
  return `${source.file}:${line}`.replace(/(:\d+):EVAL\b.*$/, "$1");
}

/** The text at the start and at the end of an argument that no expansion can change. */
function fixedEnds({ kind, text }: Argument): [start: string, end: string, isWhole: boolean] {
  const first = kind === "bracket" ? -1 : text.search(EXPANDED);
  if (first === -1) return [text, text, true];
  return [text.slice(0, first), /(?<=[}@])[^}@\\]*$/.exec(text)?.[0] ?? "", false];
}

/**
 * The trace puts a space after each argument and quotes none, so an argument with a space in it is found by
 * comparing with the call as written. Null if the two do not fit.
 */
export function splitArguments(text: string, written: readonly Argument[]): string[] | null {
  const pieces = text.split(" ").slice(0, -1);
  if (pieces.length === written.length) return pieces;
  const ends = written.map(fixedEnds);
  const args: string[] = [];
  let at = 0;
  for (const [index, [start, end, isWhole]] of ends.entries()) {
    const [nextStart = "", , nextIsWhole] = ends[index + 1] ?? [];
    const fits = (arg: string): boolean => {
      if (index === ends.length - 1) return at === pieces.length;
      if (isWhole) return arg === start;
      const next = pieces[at] ?? "";
      const [nextWord = ""] = nextStart.split(" ", 1);
      return (
        arg.length >= start.length &&
        arg.endsWith(end) &&
        (nextIsWhole ? next === nextWord : next.startsWith(nextWord))
      );
    };
    let arg = pieces[at++] ?? "";
    while (!fits(arg) && at < pieces.length) arg += ` ${pieces[at++]}`;
    if (at > pieces.length || !fits(arg)) return null;
    args.push(arg);
  }
  return args;
}

/** Most commands are of no interest, so what costs time is worked out only when it is asked for. */
export class TraceCommand {
  /** In lower case. A builtin that the project has overridden, and calls as `_name`, has its own name. */
  readonly name: string;
  readonly source: TracedFile;
  readonly line: number;
  /** The frames that led here, the outermost first. */
  readonly callers: readonly Frame[];
  /** Its place in the trace, in bytes. For a command that runs other files, the end is where they have returned. */
  readonly start: number;
  end = Number.POSITIVE_INFINITY;
  /** As Latin-1, so that a character is a byte. */
  readonly #bytes: string;
  readonly #dirs: Directories;
  #text: string | null = null;
  #words: readonly string[] | null = null;

  constructor(frame: Frame, callers: readonly Frame[], start: number, bytes: string, dirs: Directories) {
    this.name = frame.name;
    this.source = frame.source;
    this.line = frame.line;
    this.callers = callers;
    this.start = start;
    this.#bytes = bytes;
    this.#dirs = dirs;
  }

  /** The expanded arguments, each followed by a space. They may hold secrets. */
  get text(): string {
    this.#text ??= decodeBytes(Buffer.from(this.#bytes, "latin1"));
    return this.#text;
  }

  /** Whether the arguments hold this text, which must be ASCII. */
  mentions(text: string): boolean {
    return this.#bytes.includes(text);
  }

  /** The first argument, such as the APPEND of `file(APPEND ...)`. Splitting all of a long call takes much longer. */
  get mode(): string {
    return /^[^ ;]*/.exec(this.#bytes)?.[0] ?? "";
  }

  /** The arguments as written. None for a call that `cmake_language` makes. */
  get written(): readonly Argument[] {
    const call = this.source.calls.get(this.line);
    return call?.name.endsWith(this.name) ? call.args : [];
  }

  /** The arguments as the command receives them. They may hold secrets. */
  get words(): readonly string[] {
    if (this.#words) return this.#words;
    const { written } = this;
    // Most spaces inside an argument come from the names of these two folders.
    const folders = [this.#dirs.buildDir, this.#dirs.sourceDir].filter((folder) => folder.includes(" "));
    const text = folders.reduce(
      (rest, folder) => rest.replaceAll(folder, () => folder.replaceAll(" ", "\0")),
      this.text,
    );
    const args = splitArguments(text, written);
    const words = args?.flatMap((arg, index) => (written[index]?.kind === "bare" ? elements([arg]) : [arg]));
    this.#words = (words ?? elements(text.split(" "))).map((word) => word.replaceAll("\0", " "));
    return this.#words;
  }

  get at(): string {
    return placeOf(this);
  }

  /** The innermost line of the project that led here; `at` if there is none. */
  get place(): string {
    const isOwn = ({ source }: Pick<Frame, "source">): boolean => source.origin === "project";
    return placeOf(isOwn(this) ? this : (this.callers.findLast(isOwn) ?? this));
  }

  /**
   * The possible values of CMAKE_CURRENT_SOURCE_DIR, the likeliest first. There are several only where a function
   * runs in a subdirectory and in its parent at once, since the trace does not say which of the two a line belongs to.
   */
  get sourceDirs(): string[] {
    const frames = [...this.callers, this].reverse();
    const functions = frames.flatMap(({ source, line }) =>
      source.definitions.has(line) ? [`${source.file}:${source.definitions.get(line)}`] : [],
    );
    const folders = frames
      .filter(({ source, line }) => source.file.endsWith("/CMakeLists.txt") && !source.definitions.has(line))
      .map(({ source }) => path.dirname(source.file));
    // The top listfile has another name under `--project-file`.
    const all = [...new Set([...folders, this.#dirs.sourceDir])];
    return new Set(functions).size < functions.length ? all : all.slice(0, 1);
  }
}
