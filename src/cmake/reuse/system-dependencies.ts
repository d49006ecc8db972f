// The files outside a project on which a configure's cached results rest: compilers, what searches found
// or would find now, and the headers and libraries that checks could see.

import path from "node:path";
import { type Environment, findProgram, searchFolders, valueIn } from "../../system/environment.js";
import { isWithin, listFolder, statOf } from "../../system/files.js";
import { isSearchVariable, pathsIn } from "../trace/command-effects.js";
import { Finder, type Search } from "../trace/find-simulator.js";
import type { Observations } from "../trace/observations.js";

export interface Configured {
  observations: Observations;
  /** Cache variable -> value. */
  cache: ReadonlyMap<string, string>;
  /** The text of CMake's descriptions of the system and its compilers. */
  toolchain: string;
  buildDir: string;
  env: Environment;
}

const TREE_ENTRIES = 2000;
const SEEN_BY_CHECKS = /\.(h|hh|hpp|hxx|inc|inl|ipp|def|mod|pc|a|so[.\d]*)$|^[a-z_]+$/;
const COMPILER_FOLDERS = ["CPATH", "C_INCLUDE_PATH", "CPLUS_INCLUDE_PATH", "LIBRARY_PATH", "COMPILER_PATH"];

function isFolder(file: string): boolean {
  return statOf(file)?.isDirectory() ?? false;
}

function foldersBelow(prefixes: readonly string[], ends: readonly string[]): string[] {
  return [...new Set(prefixes.flatMap((prefix) => ends.map((end) => path.join(prefix, end))))].filter(
    isFolder,
  );
}

/** The headers and libraries below a folder. Null if there are too many to look at each time. */
function treeOf(root: string, buildDir: string): string[] | null {
  const files: string[] = [];
  const folders = [root];
  let seen = 0;
  for (const folder of folders) {
    for (const entry of listFolder(folder)) {
      if (++seen > TREE_ENTRIES) return null;
      const file = path.join(folder, entry.name);
      if (entry.name.startsWith(".") || file === buildDir) continue;
      if (entry.isDirectory()) folders.push(file);
      else if (SEEN_BY_CHECKS.test(entry.name)) files.push(file);
    }
  }
  return files;
}

function valuesOf(table: Iterable<[string, string]>, wanted: (name: string) => boolean): string[] {
  return [...table].filter(([name]) => wanted(name)).map(([, value]) => value);
}

/** Every file that each search could find now, in more places than CMake looks. */
function searchable({ observations, cache, toolchain, env }: Configured): string[] {
  const arch = /_LIBRARY_ARCHITECTURE "([^"]+)"/.exec(toolchain)?.[1] ?? "";
  const libraries = ["lib", "lib32", "lib64", `lib/${arch}`];
  const fromEnvironment = (name: string): boolean =>
    name !== "PATH" && (isSearchVariable(name) || observations.readByCommands.includes(name));
  const named = [
    ...observations.prefixes,
    ...pathsIn(valuesOf(cache, isSearchVariable)),
    ...pathsIn(
      valuesOf(Object.entries(env), (name) => fromEnvironment(name) && name in observations.variables),
    ),
  ];
  // A sysroot holds the system's prefixes.
  const prefixes = foldersBelow(["/", ...named], ["", "usr", "usr/local"]);
  const ends: Record<Search["kind"], string[]> = {
    program: ["", "bin", "sbin"],
    library: ["", ...libraries],
    file: ["", "include", `include/${arch}`],
    package: [""],
  };
  const common = new Map(Object.entries(ends).map(([kind, below]) => [kind, foldersBelow(prefixes, below)]));
  const onPath = searchFolders(valueIn(env, "PATH"));
  const finder = new Finder();
  const found = observations.searches.flatMap((search) => [
    ...finder.candidates(search, [...search.folders, ...(common.get(search.kind) ?? [])]),
    ...(search.usesPath && search.kind !== "package" ? finder.candidates(search, onPath).slice(0, 1) : []),
    ...(search.kind === "package"
      ? search.names.map((name) => `${valueIn(env, "HOME")}/.cmake/packages/${name}`)
      : []),
  ]);
  if (!cache.has("PKG_CONFIG_EXECUTABLE")) return found;
  const pkgConfig = foldersBelow(prefixes, ["", ...[...libraries, "share"].map((end) => `${end}/pkgconfig`)]);
  const modules = pkgConfig.flatMap((folder) =>
    listFolder(folder).flatMap(({ name }) => (name.endsWith(".pc") ? [path.join(folder, name)] : [])),
  );
  return [...found, ...modules];
}

/** The compilers, and what they could include or link in a check. */
function checkable({ observations, cache, toolchain, buildDir, env }: Configured): string[] {
  const described = [...toolchain.matchAll(/"(\/[^"]*)"/g)].map(([, value = ""]) => value);
  const behindLaunchers = [...toolchain.matchAll(/_COMPILER_ARG1 " *([^" -][^" ]*)/g)];
  const given = [
    ...observations.checkedPaths,
    ...pathsIn([...described, ...valuesOf(cache, (name) => /^CMAKE_\w+_FLAGS/.test(name))]),
    ...COMPILER_FOLDERS.flatMap((name) => searchFolders(valueIn(env, name))),
    // The compiler leaves these out of its account for as long as they do not exist.
    ...["/usr/local/include", "/usr/local/lib"],
    ...behindLaunchers.flatMap(([, name = ""]) => findProgram(name, env) ?? []),
  ];
  return [...new Set(given)].flatMap((place) => {
    if (!isFolder(place) || isWithin(buildDir, place)) return [place];
    // A package manager replaces files by rename, so the system's folders tell of any change themselves.
    const tree = /^\/(usr\/)?(include|lib\w*)(\/|$)/.test(place) ? null : treeOf(place, buildDir);
    const headers = observations.checkedHeaders.map((header) => path.join(place, header));
    const hasHeaders = tree !== null || place.includes("/include");
    return [
      ...(tree ?? [place, ...headers.map((header) => path.dirname(header))]),
      ...(hasHeaders ? headers : []),
    ];
  });
}

/** Some of these do not exist, and it matters that they still do not. */
export function systemDependencies(configured: Configured): string[] {
  const { observations, cache } = configured;
  const wasFound = (name: string): boolean =>
    name === "CMAKE_COMMAND" || (observations.entries[name] ?? []).some(({ how }) => how === "found");
  const found = valuesOf(cache, wasFound).filter((value) => path.isAbsolute(value) && !isFolder(value));
  return [...new Set([...found, ...searchable(configured), ...checkable(configured)])].sort();
}
