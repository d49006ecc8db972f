// One command of a trace, together with the listfile that holds it.

import { type Argument, type Call, elements, type Listfile } from "../formats/listfile.js";
import type { Directories, FileOrigin } from "./file-origin.js";

/** One line of CMake's json-v1 trace. Most lines are of no interest, so the costly fields stay text. */
export interface Traced {
  cmd: string;
  /** A JSON array. Each argument is expanded, but not yet split into list elements. */
  argsText: string;
  file: string;
  line: number;
  /** In seconds. */
  timeText: string;
  frame: number;
  /** Null before CMake 3.24. */
  globalFrame: number | null;
  /** Whether `cmake_language(DEFER)` scheduled it. */
  isDeferred: boolean;
}

/** The folders against which a command takes a relative path. */
export interface Folders extends Directories {
  /** That of CMake's process, which is the same for the whole run. */
  workingDir: string;
}

const ARGS_START = '{"args":'.length;
// Inside a string every quote has a backslash before it, so this cannot match within an argument.
const ARGS_END = '],"cmd":"';
const FIELDS =
  /(\w+)",("defer":"(?:[^"\\]|\\.)*",)?"file":"([^"\\]*)","frame":(\d+),(?:"global_frame":(\d+),)?"line":(\d+),(?:"line_end":\d+,)?"time":([\d.]+)\}$/y;

function parseAnyLine(line: string): Traced | null {
  try {
    const { cmd, args, file, line: number, time, frame, global_frame, defer } = JSON.parse(line);
    if (typeof cmd !== "string" || typeof file !== "string" || !Array.isArray(args)) return null;
    const [argsText, timeText, isDeferred] = [JSON.stringify(args), `${time}`, defer !== undefined];
    return {
      cmd,
      argsText,
      file,
      line: number,
      timeText,
      frame,
      globalFrame: global_frame ?? null,
      isDeferred,
    };
  } catch {
    return null;
  }
}

/** Null for a line that is no command. The usual order of fields is read without a JSON parser, at half the cost. */
export function parseLine(line: string): Traced | null {
  const end = line.lastIndexOf(ARGS_END);
  FIELDS.lastIndex = end + ARGS_END.length;
  const match = end === -1 || !line.startsWith('{"args":[') ? null : FIELDS.exec(line);
  if (!match) return parseAnyLine(line);
  return {
    cmd: match[1] ?? "",
    argsText: line.slice(ARGS_START, end + 1),
    file: match[3] ?? "",
    line: Number(match[6]),
    timeText: match[7] ?? "",
    frame: Number(match[4]),
    globalFrame: match[5] === undefined ? null : Number(match[5]),
    isDeferred: match[2] !== undefined,
  };
}

/** What the text of a listfile tells, in the form in which each line of a trace needs it. */
export interface ListfileIndex {
  calls: ReadonlyMap<number, Call>;
  /** The line of each `foreach` and `block` -> the line that closes it. */
  ends: ReadonlyMap<number, number>;
  /** The lines whose arguments hold the word ENV. */
  linesWithEnv: ReadonlySet<number>;
  /** Whether it builds the name of an environment variable from CMake variables. */
  computesNames: boolean;
}

export interface Source extends ListfileIndex {
  file: string;
  origin: FileOrigin;
}

const NO_LISTFILE: Listfile = { calls: [], whole: false };
const indexes = new WeakMap<Listfile, ListfileIndex>();

function indexOf({ calls }: Listfile): ListfileIndex {
  const ends = new Map<number, number>();
  const open: number[] = [];
  const linesWithEnv = new Set<number>();
  let computesNames = false;
  for (const { name, line, args } of calls) {
    if (name === "foreach" || name === "block") open.push(line);
    if (name === "endforeach" || name === "endblock") ends.set(open.pop() ?? 0, line);
    for (const { text } of args) {
      if (!text.includes("ENV")) continue;
      linesWithEnv.add(line);
      computesNames ||= /\$ENV\{[^}]*\$/.test(text);
    }
  }
  return { calls: new Map(calls.map((call) => [call.line, call])), ends, linesWithEnv, computesNames };
}

export function sourceOf(file: string, origin: FileOrigin, listfile: Listfile | null): Source {
  const parsed = listfile ?? NO_LISTFILE;
  const index = indexes.get(parsed) ?? indexOf(parsed);
  indexes.set(parsed, index);
  return { ...index, file, origin };
}

/** Most commands are of no interest, so what costs time is worked out only when it is asked for. */
export class Step {
  /** As it was called, in lower case. */
  readonly name: string;
  /** The same, except that a builtin which is overridden, and so called as `_name`, has its own name. */
  readonly command: string;
  readonly source: Source;
  readonly caller: Step | null;
  readonly depth: number;
  readonly folders: Folders;
  /** The environment variables that the arguments name, with `*` for a part that is not known. */
  environment: readonly string[] = [];
  readonly #traced: Traced;
  #args: string[] | null = null;
  #words: readonly string[] | null = null;

  constructor(
    traced: Traced,
    facts: Pick<Step, "name" | "command" | "source" | "caller" | "depth" | "folders">,
  ) {
    this.#traced = traced;
    this.name = facts.name;
    this.command = facts.command;
    this.source = facts.source;
    this.caller = facts.caller;
    this.depth = facts.depth;
    this.folders = facts.folders;
  }

  get line(): number {
    return this.#traced.line;
  }

  /** When it began, in milliseconds. */
  get time(): number {
    return Number(this.#traced.timeText) * 1000;
  }

  /** Expanded, but not split into list elements. They may hold secrets. */
  get args(): readonly string[] {
    this.#args ??= JSON.parse(this.#traced.argsText) as string[];
    return this.#args;
  }

  /** Whether an argument holds this text, which must be one that JSON does not escape. */
  mentions(text: string): boolean {
    return this.#traced.argsText.includes(text);
  }

  /** The arguments as written. None for a call that `cmake_language` makes. */
  get written(): readonly Argument[] {
    const call = this.source.calls.get(this.line);
    return call?.name === this.name && call.args.length === this.args.length ? call.args : [];
  }

  /** The arguments as the command receives them. They may hold secrets. */
  get words(): readonly string[] {
    this.#words ??= this.#split();
    return this.#words;
  }

  /** "/file:line". */
  get at(): string {
    const { file } = this.source;
    const at = `${file}:${this.line}`;
    return file.includes(":") ? at.replace(/(:\d+):EVAL\b.*$/, "$1") : at;
  }

  /** The innermost line of the project that led here; `at` if there is none. */
  get place(): string {
    let step: Step | null = this;
    while (step && step.source.origin !== "project") step = step.caller;
    return (step ?? this).at;
  }

  #split(): readonly string[] {
    const { args } = this;
    if (!this.mentions(";") && !args.includes("")) return args;
    const { written } = this;
    const words: string[] = [];
    args.forEach((arg, index) => {
      if ((written[index]?.kind ?? "bare") !== "bare") words.push(arg);
      else if (arg.includes(";")) for (const element of elements([arg])) words.push(element);
      else if (arg !== "") words.push(arg);
    });
    return words;
  }
}
