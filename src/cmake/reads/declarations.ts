// What only the trace can tell of a configure: which listfiles ran, who set each cache entry, and what the project
// declared for its build. Of the arguments it keeps only names and paths.

import path from "node:path";
import { isWithin, statOf } from "../../system/files.js";
import { isOurPreload } from "../../workspace/preload-file.js";
import type { Call } from "../formats/listfile.js";
import { isFind, variablesReadBy } from "../formats/variable-references.js";
import type { Directories } from "./file-origin.js";
import type { Assignment, ExternalProject, Observations } from "./observations.js";
import type { Frame, TraceCommand, TracedFile } from "./trace/trace-command.js";

type Declared = Pick<
  Observations,
  | "entries"
  | "listfiles"
  | "indirectFiles"
  | "mentioned"
  | "buildOutputs"
  | "targets"
  | "targetsLeaveBuildDir"
  | "growsOnRerun"
  | "externalProjects"
>;

export const PLACES_KEPT = 8;

const MOVES_TARGETS = /_OUTPUT_(DIRECTORY(_\w+)?|PATH)$/;
const DECLARES_OUTPUT = /^(add_(executable|library|custom_command|custom_target)|set_target_properties)$/;
const DECLARES_TARGET = /^add_(executable|library|custom_target)$/;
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

/** The cache variable that a command gives a value, or the normal variable that may hide one. */
function assignmentBy(command: string, words: readonly string[]): [string, Assignment["how"]] | null {
  const [name = ""] = words;
  if (command === "option") return [name, "declared"];
  if (command === "find_package") return [`${name}_DIR`, "found"];
  if (isFind(command) || command === "try_compile" || command === "try_run") return [name, "found"];
  if (command === "set_property") {
    return name === "CACHE" && words[words.indexOf("PROPERTY") + 1] === "VALUE"
      ? [words[1] ?? "", "forced"]
      : null;
  }
  if (command !== "set" || name.startsWith("ENV{")) return null;
  const cache = words.lastIndexOf("CACHE");
  const braced = /^CACHE\{(.*)\}$/.exec(name)?.[1];
  if (cache < 1 && braced === undefined) return [name, "set"];
  const forced = words.includes("FORCE") || words.includes("INTERNAL", Math.max(cache, 0));
  return [braced ?? name, forced ? "forced" : "declared"];
}

/** Whether a file runs because the project includes it, rather than inside a search or `project()`. */
function isDirect(callers: readonly Frame[]): boolean {
  const isOwn = ({ source, name }: Frame): boolean =>
    source.origin === "project" && !/^(find_package|project|enable_language|try_\w+)$/.test(name);
  const top = callers.findIndex(({ source }) => source.file.endsWith("/CMakeLists.txt"));
  return (
    top >= 0 &&
    callers.slice(top).every(isOwn) &&
    /^(include|add_subdirectory)$/.test(callers.at(-1)?.name ?? "")
  );
}

export class ProjectDeclarations {
  readonly #dirs: Directories;
  readonly #entries = new Map<string, Map<string, Assignment>>();
  readonly #listfiles = new Set<string>();
  readonly #indirectFiles = new Set<string>();
  readonly #mentioned = new Set<string>();
  readonly #buildOutputs = new Set<string>();
  readonly #targets = new Map<string, Observations["targets"][string]>();
  readonly #externalProjects = new Map<string, ExternalProject>();
  readonly #setsSeen = new WeakMap<TracedFile, Map<string, number>>();
  #targetsLeaveBuildDir = false;
  #growsOnRerun = false;

  constructor(dirs: Directories) {
    this.#dirs = dirs;
  }

  enter({ file: spelled, origin, calls }: TracedFile, callers: readonly Frame[]): void {
    const file = path.normalize(spelled);
    if (origin === "gate" || origin === "scratch" || isOurPreload(file) || !statOf(file)) return;
    this.#listfiles.add(file);
    const isTop = file === path.join(this.#dirs.sourceDir, "CMakeLists.txt");
    if (origin === "project" && !isTop && !isDirect(callers)) this.#indirectFiles.add(file);
    if (origin === "project" || /\/Find\w+\.cmake$/.test(file)) this.mention(variablesReadIn(calls));
  }

  /** A loop may run a million plain `set` commands, so this looks at no more than it must. */
  wants({ name, source }: Frame, bytes: string): boolean {
    if (name !== "set") {
      if (name === "set_property") return bytes.startsWith("CACHE") || bytes.includes(" _EP_");
      return (
        name === "option" ||
        DECLARES_TARGET.test(name) ||
        (source.origin === "project" && DECLARES_OUTPUT.test(name))
      );
    }
    if (bytes.includes("CACHE")) return true;
    if (source.origin !== "project") return false;
    const variable = bytes.slice(0, bytes.indexOf(" "));
    return (this.#entries.get(variable)?.size ?? 0) < PLACES_KEPT && !this.#isRepeated(source, variable);
  }

  take(command: TraceCommand): void {
    const { name, source } = command;
    if (name === "set_property") this.#noteExternalProject(command);
    if (name === "find_package") this.mention(["_ROOT", "_DIR"].map((end) => command.words[0] + end));
    if (DECLARES_TARGET.test(name)) this.#noteTarget(command);
    if (source.origin === "project") this.#noteBuildOutputs(command);
    if (/^(set|set_property|option|try_compile|try_run)$/.test(name) || isFind(name))
      this.#noteAssignment(command);
  }

  mention(variables: readonly string[]): void {
    for (const name of variables) this.#mentioned.add(name);
  }

  result(): Declared {
    const entries = [...this.#entries]
      .map(([name, places]): [string, Assignment[]] => [name, [...places.values()]])
      .filter(([name, places]) => /^(CMAKE|BUILD)_/.test(name) || places.some(({ how }) => how !== "set"));
    return {
      entries: Object.fromEntries(entries),
      listfiles: [...this.#listfiles],
      indirectFiles: [...this.#indirectFiles],
      mentioned: [...this.#mentioned].filter((name) => /^[\w.+-]+$/.test(name)),
      buildOutputs: [...this.#buildOutputs],
      targets: Object.fromEntries(this.#targets),
      targetsLeaveBuildDir: this.#targetsLeaveBuildDir,
      growsOnRerun: this.#growsOnRerun,
      externalProjects: [...this.#externalProjects.values()].filter(({ binaryDir }) => binaryDir !== ""),
    };
  }

  /** Whether this file has set the variable more often than there are places to keep. */
  #isRepeated(source: TracedFile, variable: string): boolean {
    const counts = this.#setsSeen.get(source) ?? new Map<string, number>();
    const count = counts.get(variable) ?? 0;
    if (count < PLACES_KEPT) this.#setsSeen.set(source, counts.set(structuredClone(variable), count + 1));
    return count >= PLACES_KEPT;
  }

  #noteTarget({ name, words: [target = "", ...rest] }: TraceCommand): void {
    if (rest.includes("IMPORTED") || rest[0] === "ALIAS") return;
    this.#targets.set(target, name === "add_custom_target" && rest[0] !== "ALL" ? "utility" : "product");
  }

  #noteExternalProject({ words, place: at }: TraceCommand): void {
    const [scope, name = "", , property = "", value] = words;
    const field = scope === "TARGET" && property.startsWith("_EP_") ? PROJECT_FOLDERS[property] : undefined;
    if (!field || value === undefined) return;
    const known = this.#externalProjects.get(name);
    const blank = { name, at, sourceDir: "", binaryDir: "", stampDir: "", tmpDir: "" };
    this.#externalProjects.set(name, { ...(known ?? blank), [field]: value });
  }

  #noteAssignment(command: TraceCommand): void {
    const { words, source, written, place: at } = command;
    const [name, how] = assignmentBy(command.name, words) ?? [];
    if (!name || !how || (how === "set" && source.origin !== "project")) return;
    const places = this.#entries.get(name) ?? new Map<string, Assignment>();
    const end = written.findIndex(({ text }) => text === "CACHE");
    const value =
      command.name === "option" ? written.slice(2) : written.slice(1, end === -1 ? undefined : end);
    const computed =
      how === "found" || value.some(({ kind, text }) => kind !== "bracket" && /\$\w*\{/.test(text));
    if (places.size < PLACES_KEPT && !places.has(at))
      this.#entries.set(name, places.set(at, { how, at, computed }));
    if (how === "forced" && source.origin === "project") {
      const text = value.map((arg) => arg.text).join(";");
      this.#growsOnRerun ||= text.includes(`\${${name}}`) && text !== `\${${name}}`;
    }
  }

  #noteBuildOutputs(command: TraceCommand): void {
    const { name } = command;
    const { buildDir, sourceDir } = this.#dirs;
    if (name === "add_executable" || name === "add_library") {
      if (!command.mentions(" IMPORTED ")) this.#buildOutputs.add(command.text.split(" ", 1)[0] ?? "");
    } else if (command.mentions("OUTPUT_") && (name === "set" || name === "set_target_properties")) {
      command.words.forEach((word, index, words) => {
        const value = words[index + 1] ?? "";
        if (word.endsWith("OUTPUT_NAME")) this.#buildOutputs.add(value);
        if (MOVES_TARGETS.test(word) && path.isAbsolute(value))
          this.#targetsLeaveBuildDir ||= !isWithin(buildDir, path.resolve(value));
      });
    } else if (name === "add_custom_command" || name === "add_custom_target") {
      const current = path.join(buildDir, path.relative(sourceDir, command.sourceDirs[0] ?? sourceDir));
      let isOutput = false;
      for (const word of command.words) {
        if (/^[A-Z_]+$/.test(word)) isOutput = word === "OUTPUT" || word === "BYPRODUCTS";
        else if (isOutput) this.#buildOutputs.add(path.resolve(current, word));
      }
    }
  }
}
