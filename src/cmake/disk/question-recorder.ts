// Gathers from the steps of a trace what the configure asked the file system.

import path from "node:path";
import { isWithin, statOf } from "../../system/files.js";
import { FIND_COMMANDS, isCondition, isFind } from "../formats/variable-references.js";
import { pathsIn } from "../trace/command-effects.js";
import { type Directories, modulesFolderOf } from "../trace/file-origin.js";
import { searchesBy } from "../trace/find-calls.js";
import type { Step } from "../trace/trace-step.js";
import { askedByCommand, askedByCondition } from "./file-commands.js";
import { askedByPrograms, pathsGivenTo } from "./program-runs.js";
import {
  type DiskReads,
  type Interval,
  keyOf,
  type Question,
  type Subject,
  wasWrittenByProgram,
} from "./questions.js";

const STEERS_SEARCHES =
  /^(ENV\{(\w*PATH|\w+_(ROOT|DIR)|PKG_CONFIG_LIBDIR|LIB|INCLUDE)\}|CMAKE_((SYSTEM_)?(PREFIX|INCLUDE|LIBRARY|PROGRAM|FRAMEWORK|APPBUNDLE)_PATH|MODULE_PATH|FIND_ROOT_PATH|SYSROOT|STAGING_PREFIX|FIND_LIBRARY_SUFFIXES|REQUIRED_(INCLUDES|FLAGS|DEFINITIONS|LIBRARIES|LINK_OPTIONS|LINK_DIRECTORIES))|\w+_ROOT)$/;
const MOVES_ARTIFACTS = /_OUTPUT_(DIRECTORY(_\w+)?|PATH)$/;
const SETS_VARIABLE = new Set(["set", "list", "string", "file", "get_filename_component"]);
const ASKS = new Set([
  ...["file", "aux_source_directory", "get_filename_component", "load_cache", "cmake_pkg_config"],
  ...["execute_process", "exec_program", "separate_arguments", ...FIND_COMMANDS],
]);
const UNFINISHED = Number.MAX_SAFE_INTEGER;
const HEADER = /^\w[\w./+-]*\.(h|hh|hpp|hxx)$/;

/** The variable to which a command gives a value that it has among its arguments. */
function variableSetBy(step: Step): string | undefined {
  const { command } = step;
  if (!SETS_VARIABLE.has(command)) return undefined;
  const { args } = step;
  if (command === "set" || command === "get_filename_component") return args[0];
  if (command === "list" || command === "string")
    return /^(APPEND|PREPEND|INSERT)$/.test(args[0] ?? "") ? args[1] : undefined;
  return command === "file" && /^(TO_CMAKE_PATH|REAL_PATH)$/.test(args[0] ?? "") ? args[2] : undefined;
}

function checkedBy({ command, words }: Step): Subject[] {
  const included = words.flatMap((word) => [...word.matchAll(/#\s*include\s*[<"]([\w./+-]+)[>"]/g)]);
  const lists = words.flatMap((word) => word.split(";"));
  const named = command.startsWith("check_include_file")
    ? (words[0] ?? "").split(";")
    : lists.filter((word) => HEADER.test(word));
  const headers = [...new Set([...named, ...included.map(([, header = ""]) => header)])];
  const libraries = command === "check_library_exists" ? (words[0] ?? "").split(";") : [];
  return headers.length + libraries.length > 0 ? [{ kind: "check", headers, libraries }] : [];
}

export class QuestionRecorder {
  readonly #dirs: Directories;
  readonly #questions = new Map<string, Question>();
  readonly #searchVariables = new Map<string, Set<string>>();
  readonly #buildOutputs = new Set<string>();
  readonly #targets = new Set<string>();
  readonly #programRuns: Interval[] = [];
  /** Each file that programs were given -> the first step that did, and their runs. */
  readonly #arguments = new Map<string, { step: Step; programRuns: Interval[] }>();
  /** The previous step, if it was a `find_package`. */
  #package: { step: Step; question: Question } | null = null;
  #artifactsLeaveBuildDir: boolean;

  constructor(dirs: Directories) {
    this.#dirs = dirs;
    this.#artifactsLeaveBuildDir = isWithin(dirs.buildDir, dirs.sourceDir);
  }

  record(step: Step): void {
    this.#closePrevious(step);
    const { command, source } = step;
    if (source.origin !== "project" && source.origin !== "module") return;
    if (isCondition(command)) {
      for (const subject of askedByCondition(step)) this.#ask(subject, step);
      return;
    }
    const variable = variableSetBy(step);
    if (variable !== undefined) this.#noteVariable(variable, step);
    if (ASKS.has(command)) {
      for (const subject of askedByCommand(step)) this.#ask(subject, step);
      this.#noteSearches(step);
      if (command === "execute_process" || command === "exec_program") this.#notePrograms(step);
    } else if (command === "include") {
      if (!/[/.]/.test(step.words[0] ?? "")) this.#noteModule(step.words[0], step);
    } else if (command.startsWith("check_") || command.startsWith("try_")) {
      for (const subject of checkedBy(step)) this.#ask(subject, step);
    } else if (source.origin === "project") this.#noteBuildOutputs(step);
  }

  result(): DiskReads {
    for (const [file, given] of this.#arguments) {
      // A file that changed while the program ran is that program's output, and not its input.
      if (!wasWrittenByProgram(file, given)) this.#ask({ kind: "content", path: file }, given.step);
    }
    return {
      questions: [...this.#questions.values()],
      programRuns: this.#programRuns,
      searchVariables: Object.fromEntries(
        [...this.#searchVariables].map(([name, values]) => [name, [...values]]),
      ),
      buildOutputs: [...this.#buildOutputs, ...(this.#artifactsLeaveBuildDir ? this.#targets : [])],
    };
  }

  #closePrevious(step: Step): void {
    const run = this.#programRuns.at(-1);
    if (run?.[1] === UNFINISHED) run[1] = step.time;
    if (!this.#package) return;
    const { step: caller, question } = this.#package;
    this.#package = null;
    if (question.kind === "search" && step.caller === caller)
      question.byModule = /\/Find[^/]+\.cmake$/.test(step.source.file);
  }

  /** Nothing that CMake keeps in the build directory or among its own modules is an input. */
  #isInput(file: string): boolean {
    const { buildDir, sourceDir } = this.#dirs;
    const isOutput = isWithin(buildDir, sourceDir) ? file.includes("/CMakeFiles/") : isWithin(buildDir, file);
    return !isOutput && !/^\/(proc|sys|dev)(\/|$)/.test(file) && modulesFolderOf(file) === null;
  }

  #ask(subject: Subject, step: Step): Question | null {
    const place = "path" in subject ? subject.path : subject.kind === "glob" ? subject.pattern : null;
    if (place !== null && !this.#isInput(path.normalize(place))) return null;
    const key = keyOf(subject);
    const question = this.#questions.get(key) ?? { ...subject, at: step.place, time: step.time };
    this.#questions.set(key, question);
    return question;
  }

  #noteVariable(name: string, step: Step): void {
    if (MOVES_ARTIFACTS.test(name)) this.#noteArtifactFolders(step);
    if (!STEERS_SEARCHES.test(name)) return;
    const given = step.words
      .slice(1)
      .filter((word) => word !== name)
      .flatMap((word) => word.split(";"));
    const values = name.endsWith("_SUFFIXES")
      ? given.filter((word) => /^[._-]/.test(word))
      : [...pathsIn(given), ...given.filter((word) => word === "/")];
    const known = this.#searchVariables.get(name) ?? new Set<string>();
    for (const value of values) known.add(value);
    this.#searchVariables.set(name, known);
  }

  #noteSearches(step: Step): void {
    for (const search of searchesBy(step)) {
      const packages = new Set<string>();
      for (let outer: Step | null = step; outer && isFind(step.command); outer = outer.caller) {
        if (outer.command === "find_package") packages.add(outer.words[0] ?? "");
      }
      const question = this.#ask({ kind: "search", search, packages: [...packages], byModule: false }, step);
      if (search.kind !== "package" || !question) continue;
      this.#package = { step, question };
      this.#noteModule(`Find${step.words[0]}`, step);
    }
  }

  /** A module that appears in CMAKE_MODULE_PATH replaces the one that was used. */
  #noteModule(name: string | undefined, step: Step): void {
    if (step.source.origin !== "project") return;
    for (const folder of this.#searchVariables.get("CMAKE_MODULE_PATH") ?? []) {
      this.#ask({ kind: "exists", path: path.join(folder, `${name}.cmake`) }, step);
    }
  }

  #notePrograms(step: Step): void {
    for (const subject of askedByPrograms(step)) this.#ask(subject, step);
    const run: Interval = [step.time, UNFINISHED];
    this.#programRuns.push(run);
    // Only a file that exists is stored, since any other argument may be a secret.
    for (const file of pathsGivenTo(step).filter((one) => this.#isInput(one) && statOf(one)?.isFile())) {
      const given = this.#arguments.get(file) ?? { step, programRuns: [] };
      given.programRuns.push(run);
      this.#arguments.set(file, given);
    }
  }

  #noteArtifactFolders({ words }: Step): void {
    this.#artifactsLeaveBuildDir ||= words.some(
      (word) => path.isAbsolute(word) && this.#isInput(path.resolve(word)),
    );
  }

  #noteBuildOutputs(step: Step): void {
    const { command } = step;
    if (command === "add_executable" || command === "add_library") this.#targets.add(step.args[0] ?? "");
    else if (command === "set_target_properties") {
      step.words.forEach((word, index, words) => {
        if (word.endsWith("OUTPUT_NAME")) this.#targets.add(words[index + 1] ?? "");
        if (MOVES_ARTIFACTS.test(word)) this.#noteArtifactFolders(step);
      });
    } else if (command === "add_custom_command" || command === "add_custom_target") {
      let isOutput = false;
      for (const word of step.words) {
        const file = /^[A-Z_]+$/.test(word) ? null : path.resolve(step.folders.buildDir, word);
        if (file === null) isOutput = word === "OUTPUT" || word === "BYPRODUCTS";
        else if (isOutput && this.#isInput(file)) this.#buildOutputs.add(file);
      }
    }
  }
}
