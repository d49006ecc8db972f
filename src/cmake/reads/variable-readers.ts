// Which environment variables a configure read, and who read each.

import path from "node:path";
import { canCount } from "../../env/tracked-variables.js";
import type { VariableRead } from "../../observe/activity.js";
import { patternExpression } from "../../observe/name-filter.js";
import { isNoiseVariable } from "../../observe/noise.js";
import { type Environment, valueIn } from "../../system/environment.js";
import { isWithin } from "../../system/files.js";
import { isBuiltinVariable } from "../../system/known-variables.js";
import { isFind, namedEnvironment, readsOfTemplate } from "../formats/variable-references.js";
import { PLACES_KEPT } from "./declarations.js";
import type { Observations } from "./observations.js";
import type { TraceCommand } from "./trace/trace-command.js";

const RANK = { project: 0, module: 1, tool: 2 } as const;
/** What a search asks for without a word in its arguments. */
const READ_BY_SEARCHES = /_(ROOT|DIR)$|^(LIB|INCLUDE|CPS_\w*PATH)$/;

/** The variables that a command names, with `*` for a computed part. */
function namesIn(command: TraceCommand): string[] {
  const { source, line, name } = command;
  const written = source.isParsed ? (source.environment.get(line) ?? []) : ["*"];
  if (!command.mentions("ENV")) return written;
  // A macro and `string(CONFIGURE)` expand their arguments once more.
  return [...written, ...namedEnvironment(name, command.words), ...readsOfTemplate(command.text).environment];
}

export class VariableReaders {
  readonly #sourceDir: string;
  readonly #env: Environment;
  /** Variable -> reader -> its rank. */
  readonly #readers = new Map<string, Map<string, number>>();
  readonly #ofTools = new Set<string>();
  readonly #names = new WeakMap<TraceCommand, string[]>();

  constructor(sourceDir: string, env: Environment) {
    this.#sourceDir = sourceDir;
    this.#env = env;
  }

  /** Takes the names in the template of a `configure_file`. */
  addTemplate(command: TraceCommand, names: readonly string[]): void {
    this.#names.set(command, [...this.#namesOf(command), ...names]);
  }

  /** CMake itself has asked for a variable while one of these commands ran. */
  addReadByCMake(name: string, commands: readonly TraceCommand[]): void {
    const naming = commands.filter((command) => this.#namesOf(command).includes(name));
    const searches = READ_BY_SEARCHES.test(name) ? commands.filter((command) => isFind(command.name)) : [];
    const isAskedAnyway =
      searches.length > 0 || isNoiseVariable(name) || isBuiltinVariable(name) || name.startsWith("CMAKE_");
    const readers =
      naming.length > 0
        ? naming
        : commands.filter((command) => this.#mayCompute(command, name, isAskedAnyway));
    for (const command of readers) this.#addNamed(name, command);
    const search = searches.find(({ words }) => name.toUpperCase().startsWith(`${words[0]}_`.toUpperCase()));
    if (search)
      this.#add(name, search.place, search.source.origin === "project" ? RANK.project : RANK.module, true);
    else if (readers.length === 0 && !isNoiseVariable(name)) this.#add(name, "CMake", RANK.tool, true);
  }

  /** CMake has listed a folder. `find_package` finds the user package registry through HOME. */
  addListingByCMake(folder: string, commands: readonly TraceCommand[]): void {
    if (path.dirname(folder) !== path.resolve(valueIn(this.#env, "HOME") ?? "/", ".cmake/packages")) return;
    const search = commands.findLast(({ name }) => name === "find_package");
    this.#add("HOME", search?.place ?? "CMake", RANK.module, true);
  }

  /** A child has read it. What the project's own scripts and commands name is the project's. */
  addReadByChild({ name, by, reason }: VariableRead, isOfProject: boolean): void {
    if (by === null) this.#add(name, reason.at, isOfProject ? RANK.project : RANK.module, !isOfProject);
    else if (isWithin(this.#sourceDir, by)) this.#add(name, by, RANK.project, false);
    else
      this.#add(
        name,
        path
          .basename(by)
          .replace(/\.\w+$/, "")
          .replace(/[.:]/g, "-"),
        RANK.tool,
        true,
      );
  }

  result(): Pick<Observations, "variables" | "toolVariables"> {
    const variables = [...this.#readers].map(([name, readers]): [string, string[]] => {
      const ranked = [...readers].sort(([, a], [, b]) => a - b);
      const own = ranked.filter(([, rank]) => rank === RANK.project).length;
      return [name, ranked.slice(0, own + PLACES_KEPT).map(([reader]) => reader)];
    });
    return {
      variables: Object.fromEntries(variables.sort(([a], [b]) => (a < b ? -1 : 1))),
      toolVariables: [...this.#ofTools],
    };
  }

  #namesOf(command: TraceCommand): string[] {
    const names = this.#names.get(command) ?? namesIn(command);
    this.#names.set(command, names);
    return names;
  }

  /** CMake asks for some names by itself. A computed name is one of those only if the value shows in the command. */
  #mayCompute(command: TraceCommand, name: string, isAskedAnyway: boolean): boolean {
    const patterns = this.#namesOf(command).filter((pattern) => pattern.includes("*"));
    if (patterns.length === 0 || !patternExpression(patterns).test(name)) return false;
    const value = valueIn(this.#env, name);
    return !isAskedAnyway || (!!value && command.text.includes(value));
  }

  #addNamed(name: string, command: TraceCommand): void {
    const { origin } = command.source;
    // Modules read the locale only to put it back after running a tool, and PATH to search in it.
    if (origin === "gate" || (origin === "module" && isNoiseVariable(name) && name !== "HOME")) return;
    if (name === "PATH" && (isFind(command.name) || command.text.startsWith("ENV{PATH} "))) return;
    const reader = origin === "package" ? command.place : command.at;
    this.#add(name, reader, origin === "module" ? RANK.module : RANK.project, isFind(command.name));
  }

  #add(name: string, reader: string, rank: number, isOfTool: boolean): void {
    if (!canCount(name)) return;
    this.#readers.set(name, (this.#readers.get(name) ?? new Map<string, number>()).set(reader, rank));
    if (isOfTool) this.#ofTools.add(name);
  }
}
