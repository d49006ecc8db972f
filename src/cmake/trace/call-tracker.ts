// Follows a trace command by command, and adds what each line lacks: who called it, its text as
// written, and the names behind the values.

import path from "node:path";
import { readText } from "../../system/files.js";
import { parseListfile, readListfile } from "../formats/listfile.js";
import {
  environmentReadBy,
  namedEnvironment,
  partsOf,
  readsOfTemplate,
  referencesIn,
} from "../formats/variable-references.js";
import { CallDepth } from "./call-depth.js";
import { originOf } from "./file-origin.js";
import { Scopes } from "./scopes.js";
import { type Folders, type Source, Step, sourceOf, type Traced } from "./trace-step.js";

/** The folders in which a directory's own listfile runs. Any other file stays in the `outer` ones. */
function foldersOf(file: string, caller: Step | null, outer: Folders): Folders {
  if (path.basename(file) !== "CMakeLists.txt" && caller?.command !== "add_subdirectory") return outer;
  const given = caller?.command === "add_subdirectory" ? caller.words : [];
  const [, build] = given.filter((word) => word !== "EXCLUDE_FROM_ALL" && word !== "SYSTEM");
  const sourceDir = path.dirname(path.normalize(file));
  return {
    ...outer,
    sourceDir,
    buildDir: path.resolve(outer.buildDir, build ?? path.relative(outer.sourceDir, sourceDir)),
  };
}

/** Every environment variable that a text names, in whatever command. */
function namesIn(text: string): string[] {
  return readsOfTemplate(text.replace(/\$?ENV\{/g, "$$ENV{")).environment;
}

export class CallTracker {
  readonly #dirs: Folders;
  readonly #scopes = new Scopes();
  readonly #depths = new CallDepth();
  readonly #sources = new Map<string, Source>();
  /** The commands that are running, the outermost first. */
  readonly #stack: Step[] = [];
  /** File -> variables that it names, where its text on disk may not be what CMake runs or what we can parse. */
  readonly #unparsedReads = new Map<string, string[]>();

  constructor(dirs: Folders) {
    this.#dirs = dirs;
  }

  /** Whether this run has replaced or removed a cache entry, whose final value then tells nothing. */
  rewrote(entry: string): boolean {
    return this.#scopes.rewrote(entry);
  }

  see(traced: Traced): Step {
    const step = this.#stepOf(traced);
    const { command, source } = step;
    this.#stack.push(step);
    this.#scopes.moveTo(step);
    if (source.computesNames) this.#learn(step);
    if (source.linesWithEnv.has(step.line) || step.mentions("ENV")) {
      step.environment = this.#environmentOf(step);
    }
    if (command === "file" && step.mentions("ENV{")) this.#noteWrittenScript(step);
    this.#addUnparsedReads(step);
    if (command === "cmake_language" && step.words[0] === "EVAL") {
      const file = `${source.file}:${step.line}:EVAL`;
      this.#sources.set(file, sourceOf(file, source.origin, parseListfile(step.words.slice(2).join(" "))));
    }
    this.#scopes.apply(step);
    return step;
  }

  #stepOf(traced: Traced): Step {
    const stack = this.#stack;
    const previous = stack.at(-1);
    const name = traced.cmd.toLowerCase();
    // These always follow their `if` directly, and older versions give them their caller's file and depth.
    const continuesIf = previous && (name === "else" || name === "elseif");
    const depth = continuesIf ? previous.depth : (traced.globalFrame ?? this.#depths.depthOf(traced, name));
    const source = continuesIf ? previous.source : this.#sourceOf(traced.file, previous?.source);
    const sibling = stack.findLast((step) => step.depth <= depth);
    while ((stack.at(-1)?.depth ?? 0) >= depth) stack.pop();
    const caller = stack.at(-1) ?? null;
    let folders = sibling?.folders ?? this.#dirs;
    if (traced.frame === 1 && source !== sibling?.source && !traced.isDeferred) {
      folders = foldersOf(source.file, sibling === caller ? caller : null, folders);
    }
    return new Step(traced, { name, command: this.#scopes.commandOf(name), source, caller, depth, folders });
  }

  #sourceOf(file: string, likely: Source | undefined): Source {
    if (likely?.file === file) return likely;
    const known = this.#sources.get(file);
    if (known) return known;
    // A slice of the trace would keep the whole piece that it came from in memory.
    const name = structuredClone(file);
    const listfile = readListfile(name);
    if (listfile?.whole === false) this.#unparsedReads.set(name, namesIn(readText(name) ?? ""));
    const source = sourceOf(name, originOf(name, this.#dirs), listfile);
    this.#sources.set(name, source);
    return source;
  }

  /** A script that is written, included and removed or written again may be gone before we read it. */
  #noteWrittenScript({ words, folders }: Step): void {
    const [operation, name = ""] = words;
    if (operation !== "WRITE" && operation !== "APPEND") return;
    const file = path.resolve(folders.sourceDir, name);
    this.#unparsedReads.set(file, [
      ...(this.#unparsedReads.get(file) ?? []),
      ...namesIn(words.slice(2).join("")),
    ]);
  }

  #addUnparsedReads(step: Step): void {
    const names = this.#unparsedReads.size > 0 ? this.#unparsedReads.get(step.source.file) : undefined;
    if (!names) return;
    step.environment = [...step.environment, ...names];
    this.#unparsedReads.delete(step.source.file);
  }

  /** An argument with a single ${NAME} in it reveals that variable's value. */
  #learn({ written, args }: Step): void {
    written.forEach((arg, index) => {
      if (!arg.text.includes("${")) return;
      const parts = partsOf(arg);
      const [reference, other] = referencesIn(parts);
      if (reference?.kind !== "variable" || other) return;
      const text = args[index] ?? "";
      const position = parts.indexOf(reference);
      const before = parts.slice(0, position).join("");
      const after = parts.slice(position + 1).join("");
      if (!text.startsWith(before) || !text.endsWith(after)) return;
      this.#scopes.learn(reference.name.join(""), text.slice(before.length, text.length - after.length));
    });
  }

  #environmentOf(step: Step): string[] {
    const { command, words } = step;
    const call = step.source.calls.get(step.line);
    // The trace shows a loop's condition once, though a name in it may differ in each round.
    if (command === "while" && call) return [...namedEnvironment(command, words), ...environmentReadBy(call)];
    const names = namedEnvironment(command, words);
    for (const arg of call?.args ?? []) {
      if (!arg.text.includes("$ENV{")) continue;
      const references = referencesIn(partsOf(arg)).filter(({ kind }) => kind === "environment");
      names.push(...references.flatMap(({ name }) => this.#scopes.expand(name)));
    }
    const evaluatesAgain = words[0] === "CONFIGURE" || this.#scopes.isMacro(step);
    return evaluatesAgain ? [...names, ...readsOfTemplate(words.join(" ")).environment] : names;
  }
}
