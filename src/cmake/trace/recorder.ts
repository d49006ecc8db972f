// Gathers observations from the steps of a trace. Of their arguments it keeps only names and paths.

import path from "node:path";
import { isWithin, readText, statOf } from "../../system/files.js";
import { QuestionRecorder } from "../disk/question-recorder.js";
import { CLOCK_LAG_MS } from "../disk/questions.js";
import { readCache } from "../formats/cmake-cache.js";
import type { Call } from "../formats/listfile.js";
import {
  FIND_COMMANDS,
  isCondition,
  isFind,
  readsOfTemplate,
  variablesReadBy,
} from "../formats/variable-references.js";
import { assignmentBy, fileReadBy, filesWrittenBy } from "./command-effects.js";
import { type Directories, modulesFolderOf } from "./file-origin.js";
import { searchesBy } from "./find-calls.js";
import type { Search } from "./find-simulator.js";
import { canCount, isLocaleVariable, readByCommand, untracedReads } from "./implicit-env-reads.js";
import type { Assignment, ExternalProject, Observations } from "./observations.js";
import type { Source, Step } from "./trace-step.js";
import { awaitsCache, withCached } from "./variable-writes.js";

type List = { [K in keyof Observations]-?: Observations[K] extends string[] ? K : never }[keyof Observations];

const PLACES_KEPT = 8;
const TEMPLATE_BYTES = 4_000_000;
const SCRATCH = /\/CMakeFiles\/(CMakeScratch|CMakeTmp|\d|CMake\w+\.log$)/;

/** The commands, apart from `set`, that tell more than which variables their arguments name. */
const OF_INTEREST = new Set([
  ...["option", "file", "include", "configure_file", "set_property", "try_compile", "try_run"],
  ...["execute_process", "exec_program", "get_filename_component", "separate_arguments"],
  ...FIND_COMMANDS,
]);
const PROJECT_FOLDERS: Readonly<Record<string, keyof ExternalProject>> = {
  _EP_SOURCE_DIR: "sourceDir",
  _EP_BINARY_DIR: "binaryDir",
  _EP_STAMP_DIR: "stampDir",
  _EP_TMP_DIR: "tmpDir",
};

/** Every configure runs the same modules, so this is kept for as long as a parsed file is. */
const variablesRead = new WeakMap<object, string[]>();

function variablesReadIn(calls: ReadonlyMap<number, Call>): string[] {
  const names = variablesRead.get(calls) ?? [...new Set([...calls.values()].flatMap(variablesReadBy))];
  variablesRead.set(calls, names);
  return names;
}

/** Whether a file runs because the project includes it, rather than inside a search or `project()`. */
function isDirect(caller: Step | null): boolean {
  for (let step: Step | null = caller; step; step = step.caller) {
    if (
      step.source.origin !== "project" ||
      /^(find_package|project|enable_language|try_\w+)$/.test(step.command)
    )
      return false;
  }
  return caller?.command === "include" || caller?.command === "add_subdirectory";
}

export class Recorder {
  readonly #dirs: Directories;
  readonly #seen = new Set<Source>();
  /** Variable -> reader -> its rank: the project, then CMake's modules, then unseen readers. */
  readonly #readers = new Map<string, Map<string, 0 | 1 | 2>>();
  readonly #entries = new Map<string, Map<string, Assignment>>();
  readonly #searches = new Map<string, Search>();
  readonly #lists = new Map<List, Set<string>>();
  readonly #tested = new Set<string>();
  /** Reads whose names come from the cache, which CMake writes only at the end. */
  readonly #deferred = new Map<string, { name: string; step: Step; reader: string }>();
  /** File -> a time just before it was first read. */
  readonly #readAt = new Map<string, number>();
  readonly #externalProjects = new Map<string, ExternalProject>();
  readonly #disk: QuestionRecorder;
  #startedAt: number | null = null;
  #growsOnRerun = false;

  constructor(dirs: Directories) {
    this.#dirs = dirs;
    this.#disk = new QuestionRecorder(dirs);
    for (const [name, reader] of untracedReads()) this.#readers.set(name, new Map([[reader, 2]]));
  }

  record(step: Step): void {
    const { command, source } = step;
    this.#startedAt ??= step.time;
    this.#disk.record(step);
    if (source.origin === "gate" || source.origin === "scratch") return;
    if (!this.#seen.has(source)) this.#noteSource(step);
    for (const name of step.environment)
      this.#noteRead(name, step, source.origin === "package" ? step.place : step.at);
    if (command === "set") {
      if (source.origin === "project" || step.mentions("CACHE")) this.#noteAssignment(step);
    } else if (isCondition(command)) {
      if (step.mentions("EXISTS")) this.#noteTested(step);
    } else if (OF_INTEREST.has(command) || (command === "string" && step.mentions("TIMESTAMP"))) {
      this.#noteCommand(step);
    }
  }

  #noteTested({ args }: Step): void {
    for (const [index, arg] of args.entries())
      if (args[index - 1] === "EXISTS") this.#tested.add(path.normalize(arg));
  }

  #noteCommand(step: Step): void {
    const { command, words } = step;
    const implied = readByCommand(command, words);
    for (const name of implied) this.#noteRead(name, step, step.place);
    if (isFind(command)) this.#keep("readByCommands", [...implied, ...step.environment]);
    if (command === "find_package") this.#keep("mentioned", implied);
    if (command === "set_property") this.#noteExternalProject(step);
    for (const { result, hints, paths, skips, ...search } of searchesBy(step)) {
      this.#searches.set(JSON.stringify(search), search);
    }
    this.#noteAssignment(step);
    this.#noteFiles(step);
  }

  /** `rewrote` tells the cache entries whose final value may not be the one that was read. */
  result(rewrote: (entry: string) => boolean): Observations {
    const cache = this.#deferred.size > 0 ? readCache(this.#dirs.buildDir) : null;
    for (const { name, step, reader } of this.#deferred.values()) {
      const names = withCached(name, (entry) => (rewrote(entry) ? null : cache?.get(entry)?.value));
      for (const one of names) this.#noteRead(one, step, reader);
    }
    const variables = [...this.#readers].map(([name, readers]): [string, string[]] => {
      const ranked = [...readers].sort(([, a], [, b]) => a - b);
      const own = ranked.filter(([, rank]) => rank === 0).length;
      return [name, ranked.slice(0, own + PLACES_KEPT).map(([reader]) => reader)];
    });
    const entries = [...this.#entries]
      .map(([name, places]): [string, Assignment[]] => [name, [...places.values()]])
      .filter(([name, places]) => /^(CMAKE|BUILD)_/.test(name) || places.some(({ how }) => how !== "set"));
    const list = (name: List): string[] => [...(this.#lists.get(name) ?? [])];
    return {
      variables: Object.fromEntries(variables.sort(([a], [b]) => (a < b ? -1 : 1))),
      entries: Object.fromEntries(entries),
      listfiles: list("listfiles"),
      indirectFiles: list("indirectFiles"),
      filesRead: list("filesRead"),
      filesRenewed: [...this.#readAt].flatMap(([file, readAt]) => {
        const changedAt = Number(statOf(file)?.ctimeNs ?? 0n) / 1e6;
        return changedAt > (this.#startedAt ?? 0) - CLOCK_LAG_MS && changedAt < readAt ? [file] : [];
      }),
      filesWritten: [...new Set([...list("filesWritten"), ...list("filesAmended")])],
      filesAmended: list("filesAmended").filter((file) => !this.#lists.get("filesWritten")?.has(file)),
      mentioned: list("mentioned").filter((name) => /^[\w.+-]+$/.test(name)),
      readByCommands: list("readByCommands").filter(canCount),
      searches: [...this.#searches.values()],
      growsOnRerun: this.#growsOnRerun,
      disk: this.#disk.result(),
      externalProjects: [...this.#externalProjects.values()].filter(({ binaryDir }) => binaryDir !== ""),
    };
  }

  #noteSource({ source, caller }: Step): void {
    this.#seen.add(source);
    const { origin, calls } = source;
    const file = path.normalize(source.file);
    const onlyLoadsGate = file === path.join(this.#dirs.buildDir, "PreLoad.cmake") && calls.size === 1;
    if (onlyLoadsGate) return;
    if (statOf(file)) {
      this.#keep("listfiles", [file]);
      if (origin === "project" && caller) this.#noteReadTime(file, caller);
      const isTop = file === path.join(this.#dirs.sourceDir, "CMakeLists.txt");
      if (origin === "project" && !isTop && !isDirect(caller)) this.#keep("indirectFiles", [file]);
    }
    if (origin === "project" || /\/Find\w+\.cmake$/.test(file))
      this.#keep("mentioned", variablesReadIn(calls));
  }

  #noteRead(name: string, step: Step, reader: string): void {
    const { command, words } = step;
    const { origin } = step.source;
    if (awaitsCache(name)) {
      this.#deferred.set(`${name} ${reader}`, { name, step, reader });
      return;
    }
    if (!canCount(name)) return;
    // A bare * that is not the project's own would make every variable count, the terminal's too.
    if (origin !== "project" && name === "*") return;
    if (origin === "module" && (name === "PATH" || isLocaleVariable(name))) return;
    if (name === "PATH" && (isFind(command) || words[0] === "ENV{PATH}")) return;
    const readers = this.#readers.get(name) ?? new Map<string, 0 | 1 | 2>();
    this.#readers.set(name, readers.set(reader, origin === "module" ? 1 : 0));
  }

  #noteExternalProject({ words, place: at }: Step): void {
    const [scope, name = "", , property = "", value] = words;
    const field = scope === "TARGET" && property.startsWith("_EP_") ? PROJECT_FOLDERS[property] : undefined;
    if (!field || value === undefined) return;
    const known = this.#externalProjects.get(name);
    const blank = { name, at, sourceDir: "", binaryDir: "", stampDir: "", tmpDir: "" };
    this.#externalProjects.set(name, { ...(known ?? blank), [field]: value });
  }

  #noteAssignment(step: Step): void {
    const { command, words, source } = step;
    const [name, how] = assignmentBy(command, words) ?? [];
    if (!name || !how || (how === "set" && source.origin !== "project")) return;
    const at = step.place;
    const places = this.#entries.get(name) ?? new Map<string, Assignment>();
    const isNew = places.size < PLACES_KEPT && !places.has(at);
    if (!isNew && how !== "forced") return;
    const { written } = step;
    const end = written.findIndex(({ text }) => text === "CACHE");
    const value = command === "option" ? written.slice(2) : written.slice(1, end === -1 ? undefined : end);
    const computed =
      how === "found" || value.some(({ kind, text }) => kind !== "bracket" && /\$\w*\{/.test(text));
    if (isNew) this.#entries.set(name, places.set(at, { how, at, computed }));
    if (how === "forced" && source.origin === "project") {
      const text = value.map((arg) => arg.text).join(";");
      this.#growsOnRerun ||= text.includes(`\${${name}}`) && text !== `\${${name}}`;
    }
  }

  #noteFiles(step: Step): void {
    const { command, words, folders, source } = step;
    if (source.origin === "package") return;
    const written = filesWrittenBy(step);
    for (const file of written.filter((name) => !SCRATCH.test(name))) {
      const amends = words[0] === "APPEND" || words[0] === "TOUCH" || this.#tested.has(file);
      this.#keep(amends ? "filesAmended" : "filesWritten", [file]);
    }
    const read = fileReadBy(command, words);
    if (!read || (command === "include" && source.origin !== "project")) return;
    const file = path.resolve(folders.sourceDir, read);
    if (modulesFolderOf(file) !== null || /^\/(proc|sys|dev)\//.test(file)) return;
    const { sourceDir, buildDir } = this.#dirs;
    const isOutput = buildDir === sourceDir ? file.includes("/CMakeFiles/") : isWithin(buildDir, file);
    const isListfile = command === "include" && statOf(file) !== null;
    if (!isOutput && !isListfile) this.#keep("filesRead", [file]);
    this.#noteReadTime(file, step);

    const stat = command === "configure_file" && !words.includes("COPYONLY") ? statOf(file) : null;
    if (!stat?.isFile() || stat.size > TEMPLATE_BYTES) return;
    const { variables, environment } = readsOfTemplate(readText(file) ?? "");
    this.#keep("mentioned", variables);
    if (!words.includes("@ONLY")) for (const name of environment) this.#noteRead(name, step, step.place);
  }

  #noteReadTime(file: string, { time }: Step): void {
    if (!this.#readAt.has(file)) this.#readAt.set(file, time);
  }

  #keep(list: List, items: readonly string[]): void {
    if (items.length === 0) return;
    const kept = this.#lists.get(list) ?? new Set<string>();
    for (const item of items) kept.add(item);
    this.#lists.set(list, kept);
  }
}
