// Turns the commands of a trace into observations. Expanded arguments may hold secrets: only names and
// paths are kept.

import path from "node:path";
import { isVariableName } from "../system/environment.js";
import { isWithin, readText, statOf } from "../system/files.js";
import { type Author, authorOf, type Directories, modulesFolderOf } from "./author.js";
import { canCount, isLocaleVariable, readByCommand, unseenReads } from "./builtins.js";
import { assignmentBy, checkedBy, fileReadBy, filesWrittenBy, prefixesAddedBy } from "./effects.js";
import { type Call, elements, type Listfile, parseListfile, readListfile } from "./listfile.js";
import type { Assignment, Observations } from "./observations.js";
import {
  isFind,
  namedEnvironment,
  partsOf,
  readsOfTemplate,
  referencesIn,
  variablesReadBy,
} from "./references.js";
import { Scopes } from "./scopes.js";
import { type Search, searchesBy } from "./search.js";

/** One line of CMake's json-v1 trace. Each argument is expanded, but not yet split into list elements. */
export interface Traced {
  cmd: string;
  args: string[];
  file: string;
  line: number;
  frame: number;
  global_frame?: number;
}

interface Source {
  author: Author;
  calls: Map<number, Call>;
  /** Whether it builds the name of an environment variable from CMake variables. */
  computesNames: boolean;
}

/** A command that is running. */
interface Step {
  command: string;
  words: string[];
  author: Author;
  at: string;
  /** The current source and build folders, against which relative paths are taken. */
  folders: Directories;
}

const PLACES_KEPT = 8;
const TEMPLATE_BYTES = 4_000_000;

function add<T>(table: Map<string, Map<string, T>>, name: string, key: string, item: T): void {
  const items = table.get(name) ?? new Map<string, T>();
  table.set(name, items.set(key, item));
}

export class Observer {
  readonly #dirs: Directories;
  readonly #scopes = new Scopes();
  readonly #sources = new Map<string, Source>();
  readonly #stack: Step[] = [];
  readonly #readers = new Map<string, Map<string, Author | "unseen">>();
  readonly #entries = new Map<string, Map<string, Assignment>>();
  readonly #searches = new Map<string, Search>();
  readonly #lists = {
    listfiles: new Set<string>(),
    filesRead: new Set<string>(),
    mentioned: new Set<string>(),
    prefixes: new Set<string>(),
    checkedHeaders: new Set<string>(),
    checkedPaths: new Set<string>(),
    filesWritten: new Set<string>(),
  };

  constructor(dirs: Directories) {
    this.#dirs = dirs;
    for (const [name, reader] of unseenReads()) add(this.#readers, name, reader, "unseen");
  }

  see(traced: Traced): void {
    const depth = traced.global_frame ?? traced.frame;
    const source = this.#sources.get(traced.file) ?? this.#open(traced.file, readListfile(traced.file));
    const command = traced.cmd.toLowerCase();
    const call = source.calls.get(traced.line);
    const written = call?.name === command && call.args.length === traced.args.length ? call.args : [];
    const words = traced.args.flatMap((arg, index) =>
      (written[index]?.kind ?? "bare") === "bare" ? elements([arg]) : arg,
    );

    if (this.#stack.length >= depth) this.#stack.length = depth - 1;
    this.#scopes.unwind(depth);
    const at = `${traced.file}:${traced.line}`.replace(/(:\d+):(EVAL|DEFERRED)\b.*$/, "$1");
    const step: Step = { command, words, author: source.author, at, folders: this.#currentFolders() };
    this.#stack[depth - 1] = step;

    if (source.computesNames) this.#learn(written.map(partsOf), traced.args);
    if (command === "cmake_language" && words[0] === "EVAL") {
      this.#open(
        `${traced.file}:${traced.line}:EVAL`,
        parseListfile(words.slice(2).join(" ")),
        source.author,
      );
    }
    if (source.author !== "gate" && source.author !== "scratch") this.#record(step, call);
    this.#scopes.apply(command, words, depth);
  }

  result(): Observations {
    const variables = [...this.#readers].map(([name, readers]): [string, string[]] => {
      const rank = (reader: string): number => ["module", "unseen"].indexOf(readers.get(reader) ?? "");
      const ranked = [...readers.keys()].sort((a, b) => rank(a) - rank(b));
      // Whether CMake itself reads a variable decides how far a change reaches, so that is never cut off.
      const own = ranked.filter((reader) => rank(reader) < 0);
      return [name, [...own, ...ranked.slice(own.length, own.length + PLACES_KEPT)]];
    });
    const entries = [...this.#entries]
      .map(([name, places]): [string, Assignment[]] => [name, [...places.values()].slice(0, PLACES_KEPT)])
      .filter(([name, places]) => /^(CMAKE|BUILD)_/.test(name) || places.some(({ how }) => how !== "set"));
    const lists = this.#lists;
    return {
      variables: Object.fromEntries(variables.sort(([a], [b]) => (a < b ? -1 : 1))),
      entries: Object.fromEntries(entries),
      listfiles: [...lists.listfiles],
      filesRead: [...lists.filesRead],
      mentioned: [...lists.mentioned].filter((name) => /^[\w.+-]+$/.test(name)).sort(),
      searches: [...this.#searches.values()],
      prefixes: [...lists.prefixes],
      checkedHeaders: [...lists.checkedHeaders],
      checkedPaths: [...lists.checkedPaths],
      filesWritten: [...lists.filesWritten],
    };
  }

  #open(file: string, listfile: Listfile | null, author = authorOf(file, this.#dirs)): Source {
    const calls = listfile?.calls ?? [];
    const source: Source = {
      author,
      calls: new Map(calls.map((call) => [call.line, call])),
      computesNames: calls.some((call) => call.args.some(({ text }) => /\$ENV\{[^}]*\$/.test(text))),
    };
    this.#sources.set(file, source);
    const onlyLoadsGate = file === path.join(this.#dirs.buildDir, "PreLoad.cmake") && calls.length === 1;
    if (author === "gate" || author === "scratch" || onlyLoadsGate) return source;
    if (statOf(file)) this.#lists.listfiles.add(path.normalize(file));
    if (author === "project" || /\/Find\w+\.cmake$/.test(file))
      this.#keep("mentioned", calls.flatMap(variablesReadBy));
    return source;
  }

  #currentFolders(): Directories {
    const caller = this.#stack.findLast((step) => step !== undefined);
    if (caller?.command !== "add_subdirectory") return caller?.folders ?? this.#dirs;
    const { sourceDir, buildDir } = caller.folders;
    const [source = "", build] = caller.words.filter(
      (word) => word !== "EXCLUDE_FROM_ALL" && word !== "SYSTEM",
    );
    const below = path.resolve(sourceDir, source);
    return { sourceDir: below, buildDir: path.resolve(buildDir, build ?? path.relative(sourceDir, below)) };
  }

  /** An argument with a single ${NAME} in it gives away that variable's value. */
  #learn(args: readonly ReturnType<typeof partsOf>[], expanded: readonly string[]): void {
    for (const [index, parts] of args.entries()) {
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

  #record(step: Step, call: Call | undefined): void {
    const { command, words, folders } = step;
    const names = [...this.#referencedNames(call), ...namedEnvironment(command, words)];
    const evaluatesAgain = words[0] === "CONFIGURE" || this.#scopes.isMacro(command);
    if (evaluatesAgain) names.push(...readsOfTemplate(words.join(" ")).environment);

    const read = fileReadBy(command, words);
    if (read) {
      const file = path.resolve(folders.sourceDir, read);
      const isOutside = !isWithin(this.#dirs.buildDir, file) || this.#dirs.buildDir === this.#dirs.sourceDir;
      const isInput = isOutside && !/^\/(proc|sys|dev)\/|\/CMakeFiles\//.test(file);
      if (isInput && modulesFolderOf(file) === null) this.#lists.filesRead.add(file);
      if (command === "configure_file" && !words.includes("COPYONLY"))
        names.push(...this.#template(file, step));
    }
    for (const name of names) this.#read(name, step);
    for (const name of readByCommand(command, words)) this.#read(name, { ...step, at: this.#place(step) });
    if (command === "find_package") this.#keep("mentioned", readByCommand(command, words));

    const [entry, how] = assignmentBy(command, words) ?? [];
    if (entry && how && (how !== "set" || step.author === "project")) {
      const at = this.#place(step);
      if (!this.#entries.get(entry)?.has(at)) add(this.#entries, entry, at, { how, at });
    }
    for (const search of searchesBy(command, words, names.includes("PATH"))) {
      this.#searches.set(JSON.stringify(search), search);
    }
    const checked = checkedBy(command, words);
    const written = filesWrittenBy(command, words).map((file) => path.resolve(folders.buildDir, file));
    const lasts = (file: string): boolean => !/\/CMakeFiles\/(CMakeScratch|CMakeTmp|\d)/.test(file);
    this.#keep("checkedHeaders", checked.headers);
    this.#keep("checkedPaths", checked.paths.filter(lasts));
    this.#keep("filesWritten", written.filter(lasts));
    this.#keep("prefixes", prefixesAddedBy(command, words));
  }

  #referencedNames(call: Call | undefined): string[] {
    return (call?.args ?? [])
      .filter(({ text }) => text.includes("$ENV{"))
      .flatMap((arg) => referencesIn(partsOf(arg)))
      .filter(({ kind }) => kind === "environment")
      .flatMap(({ name }) => this.#scopes.expand(name, () => "*"))
      .map((name) => name.replace(/\*+/g, "*"));
  }

  #template(file: string, { words, author }: Step): string[] {
    const stat = statOf(file);
    const text = stat?.isFile() && stat.size < TEMPLATE_BYTES ? readText(file) : null;
    const { variables, environment } = readsOfTemplate(text ?? "");
    if (author !== "module") this.#keep("mentioned", variables);
    return words.includes("@ONLY") ? [] : environment;
  }

  #read(name: string, step: Step): void {
    if (!canCount(name)) return;
    // A bare * from a module would make every variable count, the terminal's and the shell's too.
    if (step.author === "module" && (name === "PATH" || name === "*" || isLocaleVariable(name))) return;
    if (name === "PATH" && (isFind(step.command) || step.words[0] === "ENV{PATH}")) return;
    if (step.author === "package" && !isVariableName(name)) return;
    add(this.#readers, name, step.author === "package" ? this.#place(step) : step.at, step.author);
  }

  /** The line of the project that led to a step. */
  #place(step: Step): string {
    return (this.#stack.findLast((caller) => caller?.author === "project") ?? step).at;
  }

  #keep(
    list: "mentioned" | "prefixes" | "checkedHeaders" | "checkedPaths" | "filesWritten",
    items: readonly string[],
  ): void {
    for (const item of items) this.#lists[list].add(item);
  }
}
