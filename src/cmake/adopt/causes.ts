// What could have made an entry differ from a scratch configure's, and how likely it is to be the user's doing.

import path from "node:path";
import {
  type Environment,
  filterEnvironment,
  isProgram,
  searchFolders,
  valueIn,
} from "../../system/environment.js";
import { statOf } from "../../system/files.js";
import { INITIALISES, isBuiltinVariable } from "../../system/known-variables.js";
import { withDefaults } from "../configure/inputs/configure-env.js";
import { entriesInitialisedBy, variableInitialising } from "../configure/inputs/env-overrides.js";
import {
  type Cache,
  COMMAND_LINE_HELP,
  cached,
  type Entry,
  isOurs,
  visibleEntries,
} from "../formats/cmake-cache.js";
import type { ScratchResult } from "./scratch-configure.js";

/** In the order in which they are tried: the earlier kinds are more often the causes of the later ones. */
export const RANKS = [
  "toolchain",
  "compiler",
  // Its default stands in the project's text, or is CMake's.
  "literal",
  "computed",
  // CMake's own entries that follow from the project's, such as the flags of a toolchain file that it picks.
  "inherited",
  "searched",
  // A result that no option sets.
  "hidden",
  // The scratch configure made no such entry.
  "absent",
] as const;

export type Rank = (typeof RANKS)[number];

const LINKER_FLAGS = INITIALISES.get("LDFLAGS") ?? [];
const PACKAGE_HELP = /^The directory containing a CMake configuration file/;
const SEARCH_HELP = /^Path to a (program|file|library)\./;
const PACKAGE_SUFFIX = /\/(lib\w*(\/[\w-]+-linux-\w+)?|share)\/(cmake\/[^/]+|[^/]+(\/cmake)?)$/;
const IMPLICIT_FOLDERS = /_IMPLICIT_(INCLUDE|LINK)_DIRECTORIES$/;
const HIDDEN = "HIDDEN";

/** Whether no option can set it, so that only the environment can have made it differ. */
export function isHidden({ type }: Entry): boolean {
  return type === HIDDEN;
}

function pkgConfigFolder({ name, value }: Entry, cache: Cache): string | undefined {
  const stem = /^(.+)_PREFIX$/.exec(name)?.[1];
  if (stem === undefined || !path.isAbsolute(value)) return undefined;
  // With several modules in one call, the entries are named PREFIX_module_PREFIX.
  const parts = stem.split("_");
  const modules = [cached(cache, `${stem}_MODULE_NAME`), ...parts.map((_, at) => parts.slice(at).join("_"))];
  const folders = [
    cached(cache, `${stem}_LIBDIR`),
    ...["lib", "lib64", "share"].map((one) => `${value}/${one}`),
  ];
  return [...folders.map((folder) => `${folder}/pkgconfig`), value].find((folder) =>
    modules.some((module) => statOf(`${folder}/${module}.pc`)),
  );
}

/** The programs, pkg-config packages and compilers that the configure found, and keeps out of the user's sight. */
export function hiddenResults(cache: Cache, detected: Environment): Entry[] {
  const visible = new Set(visibleEntries(cache).map(({ value }) => value));
  const internal = [...cache.values()].filter(({ name, type, value, help }) => {
    if (type !== "INTERNAL" || help === COMMAND_LINE_HELP || name.startsWith("CMAKE_") || isOurs(name))
      return false;
    const isPackage = name.endsWith("_PREFIX") && cache.has(name.replace(/PREFIX$/, "LIBDIR"));
    return (
      path.isAbsolute(value) && (isPackage ? statOf(value) !== null : isProgram(value) && !visible.has(value))
    );
  });
  const compilers = Object.entries(detected)
    .filter(([name, value]) => !cache.has(name) && (IMPLICIT_FOLDERS.test(name) || isProgram(value)))
    .map(([name, value]) => ({ name, value, help: "" }));
  return [...internal, ...compilers].map((entry) => ({ ...entry, type: HIDDEN }));
}

/** The folders that a variable had added to a compiler's own. Another compiler gives none. */
function addedFolders({ name, value }: Entry, trial: ScratchResult): string[] {
  const [had, has] = [value.split(";"), trial.detected[name]?.split(";") ?? [""]];
  return has.every((one) => had.includes(one)) ? had.filter((one) => !has.includes(one) && statOf(one)) : [];
}

/** The value of an entry or a hidden result in a scratch configure. */
export function valueAfter({ name }: Entry, { cache, detected }: ScratchResult): string | null {
  return cached(cache, `UNSTALE_UNDER_${name}`) ?? cached(cache, name) ?? valueIn(detected, name);
}

export function isReproduced(entry: Entry, trial: ScratchResult): boolean {
  if (isHidden(entry) && IMPLICIT_FOLDERS.test(entry.name)) return addedFolders(entry, trial).length === 0;
  return valueAfter(entry, trial) === entry.value;
}

/** Whether its help is one that CMake's find commands write. */
export function isSearchResult({ help }: Entry): boolean {
  return SEARCH_HELP.test(help) || PACKAGE_HELP.test(help);
}

export function isMissingPath(value: string): boolean {
  return path.isAbsolute(value) && !statOf(value);
}

/** Null for what cannot be a choice. */
export function rankOf(entry: Entry, trial: ScratchResult): Rank | null {
  const { name, value, help } = entry;
  const places = trial.observations.entries[name] ?? [];
  const searched = isSearchResult(entry) || places.some(({ how }) => how === "found");
  const present = trial.cache.has(name);
  if (isHidden(entry)) return "hidden";
  if (name === "CMAKE_TOOLCHAIN_FILE") return present ? "inherited" : "toolchain";
  // A toolchain file that the project picks also picks the compilers.
  if (/^CMAKE_[A-Za-z]+_COMPILER$/.test(name))
    return trial.cache.has("CMAKE_TOOLCHAIN_FILE") || !present ? "searched" : "compiler";
  const isFailedSearch = value.endsWith("-NOTFOUND") || (searched && value === "NOTFOUND");
  if (isFailedSearch || name.endsWith("_COMPILER_ARG1")) return null;
  // The project no longer makes this search.
  if (searched && !present && trial.succeeded) return null;
  // `find_package` replaces a folder that is gone. The other find commands keep any path, since the user may
  // have named a library that is not built yet.
  if (PACKAGE_HELP.test(help) && isMissingPath(value)) return null;
  if (!present) return "absent";
  if (searched) return "searched";
  if (!name.startsWith("CMAKE_"))
    return places.some(({ computed, how }) => computed || how === "forced") ? "computed" : "literal";
  const fromToolchain = name.includes("_FLAGS") && trial.cache.has("CMAKE_TOOLCHAIN_FILE");
  return fromToolchain || /^CMAKE_INSTALL_\w+DIR$/.test(name) ? "inherited" : "literal";
}

function variablesForProgram(program: string): Environment {
  const [folder, prefix] = [path.dirname(program), path.dirname(path.dirname(program))];
  if (statOf(`${prefix}/pyvenv.cfg`)) return { PATH: folder, VIRTUAL_ENV: prefix };
  return statOf(`${prefix}/conda-meta`) ? { PATH: folder, CONDA_PREFIX: prefix } : { PATH: folder };
}

function variablesForHidden(entry: Entry, cache: Cache, trial: ScratchResult): Environment | null {
  const implicit = IMPLICIT_FOLDERS.exec(entry.name)?.[1];
  if (implicit)
    return { [implicit === "LINK" ? "LIBRARY_PATH" : "CPATH"]: addedFolders(entry, trial).join(":") };
  if (isProgram(entry.value)) return variablesForProgram(entry.value);
  const folder = pkgConfigFolder(entry, cache);
  return folder === undefined ? null : { PKG_CONFIG_PATH: folder };
}

/** A variable's flags stand before those of the toolchain file, while `-D` replaces them. */
function variablesForFlags({ name, value }: Entry, cache: Cache, trial: ScratchResult): Environment | null {
  const isLinker = LINKER_FLAGS.includes(name);
  const variable = name.endsWith("_FLAGS") ? variableInitialising(name) : null;
  const own = cached(trial.cache, name) ?? "";
  if (variable === null || value === "") return null;
  if (own !== "" && value.endsWith(` ${own}`)) return { [variable]: value.slice(0, -own.length).trim() };
  return isLinker && LINKER_FLAGS.every((other) => cached(cache, other) === value)
    ? { LDFLAGS: value }
    : null;
}

/** The variables that must have been set, where the entry looks otherwise than `-D` would have left it. */
export function variablesBehind(
  entry: Entry,
  cache: Cache,
  trial: ScratchResult,
  env: Environment,
): Environment | null {
  const { name, type, value, help } = entry;
  if (isHidden(entry)) return variablesForHidden(entry, cache, trial);
  const compiler = name.endsWith("_COMPILER") ? variableInitialising(name) : null;
  if (compiler && type === "FILEPATH" && help !== COMMAND_LINE_HELP) {
    if (trial.cache.has("CMAKE_TOOLCHAIN_FILE") && trial.observations.variables[compiler] === undefined)
      return { PATH: path.dirname(value) };
    return { [compiler]: `${value} ${cached(cache, `${name}_ARG1`)?.trim() ?? ""}`.trim() };
  }
  // FindPython searches into an internal entry, which gets this help only if no option spared it the search.
  const isSearch = (other: Entry): boolean =>
    other.type === "INTERNAL" && other.value === value && SEARCH_HELP.test(other.help);
  if (isProgram(value) && [...cache.values()].some(isSearch)) return variablesForProgram(value);
  // `find_package` writes this help only for a folder that it had to search for.
  if (PACKAGE_HELP.test(help) && valueIn(env, "CMAKE_PREFIX_PATH") === null)
    return { CMAKE_PREFIX_PATH: value.replace(PACKAGE_SUFFIX, "") };
  return variablesForFlags(entry, cache, trial);
}

/**
 * The variable that would have left the entry just as `-D` does, so that the cache cannot tell which of the two the
 * user gave. `trial` is a configure that had neither.
 */
export function indistinctVariable(entry: Entry, trial: ScratchResult): string | null {
  const { name, help } = entry;
  // `variablesBehind` can tell for a compiler, for the linker's flags, and for flags that a toolchain file adds to.
  const isDistinct =
    name.endsWith("_COMPILER") ||
    LINKER_FLAGS.includes(name) ||
    (name.endsWith("_FLAGS") && cached(trial.cache, name));
  if (isDistinct || help === COMMAND_LINE_HELP || isSearchResult(entry)) return null;
  const candidates = [
    variableInitialising(name) ?? [],
    isBuiltinVariable(name) ? name : [],
    Object.keys(trial.observations.variables),
  ].flat();
  return (
    candidates.find((variable) => entriesInitialisedBy(variable, trial.observations).includes(name)) ?? null
  );
}

/** Search paths add up, and otherwise the later value wins. */
export function mergeVariables(all: readonly Environment[]): Environment {
  const merged: Record<string, string> = {};
  for (const [name, value] of all.flatMap((variables) => Object.entries(variables)))
    merged[name] = name.endsWith("PATH") ? searchFolders(`${merged[name] ?? ""}:${value}`).join(":") : value;
  return merged;
}

/** As a directory's defaults apply, except that these also replace a variable that is set. */
export function withVariables(env: Environment, variables: Environment): Environment {
  return { ...withDefaults(variables, env), ...filterEnvironment(variables, (name) => name !== "PATH") };
}
