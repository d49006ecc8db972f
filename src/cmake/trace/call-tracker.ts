// Follows a trace command by command, and adds what each line lacks: who called it, its text as
// written, and the names behind the values.

import path from "node:path";
import {
  type Argument,
  type Call,
  elements,
  type Listfile,
  parseListfile,
  readListfile,
} from "../formats/listfile.js";
import { namedEnvironment, partsOf, readsOfTemplate, referencesIn } from "../formats/variable-references.js";
import { type Directories, type FileOrigin, originOf } from "./file-origin.js";
import { Scopes } from "./scopes.js";

/** One line of CMake's json-v1 trace. Each argument is expanded, but not yet split into list elements. */
export interface Traced {
  cmd: string;
  args: string[];
  file: string;
  line: number;
  /** In seconds. */
  time: number;
  frame: number;
  global_frame?: number;
}

export interface Source {
  file: string;
  origin: FileOrigin;
  calls: ReadonlyMap<number, Call>;
  /** Whether it builds the name of an environment variable from CMake variables. */
  computesNames: boolean;
}

export interface Step {
  command: string;
  /** The arguments as the command receives them. They may hold secrets. */
  words: string[];
  /** The arguments as written. None for a call that `cmake_language` makes. */
  written: readonly Argument[];
  /** The environment variables that the arguments name, with `*` for a part that is not known. */
  environment: string[];
  source: Source;
  /** "/file:line". */
  at: string;
  /** The innermost line of the project that led here; `at` if there is none. */
  place: string;
  /** The current source and build folders, against which relative paths are taken. */
  folders: Directories;
  caller: Step | null;
  /** When it began, in milliseconds. */
  time: number;
}

function foldersInside({ command, words, folders }: Step): Directories {
  if (command !== "add_subdirectory") return folders;
  const [source = "", build] = words.filter((word) => word !== "EXCLUDE_FROM_ALL" && word !== "SYSTEM");
  const sourceDir = path.resolve(folders.sourceDir, source);
  return {
    sourceDir,
    buildDir: path.resolve(folders.buildDir, build ?? path.relative(folders.sourceDir, sourceDir)),
  };
}

function placeOf(step: Step | null): string | null {
  return step && (step.source.origin === "project" ? step.at : placeOf(step.caller));
}

export class CallTracker {
  readonly #dirs: Directories;
  readonly #scopes = new Scopes();
  readonly #sources = new Map<string, Source>();
  /** The commands that are running, with their depths. */
  readonly #stack: [number, Step][] = [];

  constructor(dirs: Directories) {
    this.#dirs = dirs;
  }

  see(traced: Traced): Step {
    // CMake 3.20 lacks global_frame, and starts to count again in each folder.
    const depth = traced.global_frame ?? traced.frame;
    while ((this.#stack.at(-1)?.[0] ?? 0) >= depth) this.#stack.pop();
    this.#scopes.unwind(depth);
    const caller = this.#stack.at(-1)?.[1] ?? null;

    const { file, line, args } = traced;
    const source =
      this.#sources.get(file) ?? this.#open(file, readListfile(file), originOf(file, this.#dirs));
    const command = traced.cmd.toLowerCase();
    const call = source.calls.get(line);
    const written = call?.name === command && call.args.length === args.length ? call.args : [];
    const words: string[] = [];
    for (const [index, arg] of args.entries()) {
      if ((written[index]?.kind ?? "bare") !== "bare") words.push(arg);
      else if (arg.includes(";")) for (const element of elements([arg])) words.push(element);
      else if (arg !== "") words.push(arg);
    }
    if (source.computesNames) this.#learn(written, args);

    const at = file.includes(":")
      ? `${file}:${line}`.replace(/(:\d+):(EVAL|DEFERRED)\b.*$/, "$1")
      : `${file}:${line}`;
    const step: Step = {
      command,
      words,
      written,
      environment: this.#environmentOf(command, call?.args ?? [], words),
      source,
      at,
      place: source.origin === "project" ? at : (placeOf(caller) ?? at),
      folders: caller ? foldersInside(caller) : this.#dirs,
      caller,
      time: traced.time * 1000,
    };
    this.#stack.push([depth, step]);
    if (command === "cmake_language" && words[0] === "EVAL") {
      this.#open(`${file}:${line}:EVAL`, parseListfile(words.slice(2).join(" ")), source.origin);
    }
    this.#scopes.apply(command, words, depth);
    return step;
  }

  #open(file: string, listfile: Listfile | null, origin: FileOrigin): Source {
    const calls = listfile?.calls ?? [];
    const source: Source = {
      file,
      origin,
      calls: new Map(calls.map((call) => [call.line, call])),
      computesNames: calls.some((call) => call.args.some(({ text }) => /\$ENV\{[^}]*\$/.test(text))),
    };
    this.#sources.set(file, source);
    return source;
  }

  /** An argument with a single ${NAME} in it gives away that variable's value. */
  #learn(written: readonly Argument[], expanded: readonly string[]): void {
    for (const [index, parts] of written.map(partsOf).entries()) {
      const [reference, other] = referencesIn(parts);
      if (reference?.kind !== "variable" || other) continue;
      const text = expanded[index] ?? "";
      const position = parts.indexOf(reference);
      const before = parts.slice(0, position).join("");
      const after = parts.slice(position + 1).join("");
      if (!text.startsWith(before) || !text.endsWith(after)) continue;
      this.#scopes.learn(reference.name.join(""), text.slice(before.length, text.length - after.length));
    }
  }

  #environmentOf(command: string, written: readonly Argument[], words: readonly string[]): string[] {
    const names = namedEnvironment(command, words);
    for (const arg of written) {
      if (!arg.text.includes("$ENV{")) continue;
      const references = referencesIn(partsOf(arg)).filter(({ kind }) => kind === "environment");
      names.push(...references.flatMap(({ name }) => this.#scopes.expand(name)));
    }
    const evaluatesAgain = words[0] === "CONFIGURE" || this.#scopes.isMacro(command);
    return evaluatesAgain ? [...names, ...readsOfTemplate(words.join(" ")).environment] : names;
  }
}
