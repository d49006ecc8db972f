// Where a `find_*` command looks, in CMake's order, and what it meets there up to the file that it found.

import path from "node:path";
import type { Finder, Search } from "../trace/find-simulator.js";
import type { SearchQuestion } from "./questions.js";

/** The values that steer searches. Environment variables stand as `ENV{NAME}`. */
export interface SearchSettings {
  /** From the cache and the environment, in their order. */
  given: Record<string, string[]>;
  /** All that scripts added at any time. Where that stands in the order is not known. */
  added: Record<string, string[]>;
  /** CMAKE_LIBRARY_ARCHITECTURE, or empty. */
  architecture: string;
}

/** Folders that are searched one after another. Unless `isExact`, CMake may not have searched all of them. */
interface Group {
  folders: string[];
  isExact: boolean;
}

const VARIABLES: Readonly<Record<Search["kind"], readonly string[]>> = {
  program: ["PROGRAM", "APPBUNDLE"],
  library: ["LIBRARY", "FRAMEWORK"],
  file: ["INCLUDE", "FRAMEWORK"],
  package: ["FRAMEWORK", "APPBUNDLE"],
};

export function valuesOf({ given, added }: SearchSettings, name: string): string[] {
  return [...new Set([...(given[name] ?? []), ...(added[name] ?? [])])];
}

function below(prefix: string, kind: Search["kind"], architecture: string): string[] {
  const ends = {
    program: ["bin", "sbin"],
    library: ["lib64", "lib32", `lib/${architecture}`, "lib"],
    file: [`include/${architecture}`, "include"],
    package: [],
  }[kind];
  return [...new Set([...ends.map((end) => path.resolve(prefix, end)), prefix])];
}

function groupsOf({ search, packages }: SearchQuestion, settings: SearchSettings): Group[] {
  const { kind, skips } = search;
  const exact = (folders: string[]): Group => ({ folders, isExact: true });
  const variable = (name: string, expand = (folder: string): string[] => [folder]): Group[] => {
    const values = valuesOf(settings, name);
    // CMake's own modules only append to the system's variables, so their order is known.
    const isOrdered = name.startsWith("CMAKE_SYSTEM_") || values.length === settings.given[name]?.length;
    return isOrdered
      ? values.map((value) => exact(expand(value)))
      : [{ folders: values.flatMap(expand), isExact: false }];
  };
  const prefixes = (name: string): Group[] =>
    variable(name, (prefix) => below(prefix, kind, settings.architecture));
  const standard = (spell: (middle: string) => string): Group[] => [
    ...prefixes(spell("PREFIX")),
    ...VARIABLES[kind].flatMap((middle) => variable(spell(middle))),
  ];
  const listed = (places: readonly string[]): Group[] =>
    places.flatMap((place) => {
      if (place.startsWith("$")) return variable(`ENV{${place.slice(1)}}`);
      return [exact([place.replace(/^~/, () => settings.given["ENV{HOME}"]?.[0] ?? "/")])];
    });
  const unless = (keyword: string, groups: Group[]): Group[] =>
    skips.includes(keyword) || skips.includes("NO_DEFAULT_PATH") ? [] : groups;
  // Policies decide whether these are searched at all.
  const roots = packages
    .flatMap((name) => [`${name}_ROOT`, `${name.toUpperCase()}_ROOT`])
    .flatMap((name) => [...prefixes(name), ...prefixes(`ENV{${name}}`)])
    .map((group) => ({ ...group, isExact: false }));
  const systemVariable = { program: [], package: [], library: ["$LIB"], file: ["$INCLUDE"] }[kind];
  const onPath = variable("ENV{PATH}", (folder) => [
    kind === "package" ? folder.replace(/\/s?bin$/, "") || "/" : folder,
  ]);
  return [
    ...unless("NO_PACKAGE_ROOT_PATH", roots),
    ...unless(
      "NO_CMAKE_PATH",
      standard((middle) => `CMAKE_${middle}_PATH`),
    ),
    ...unless("NO_CMAKE_ENVIRONMENT_PATH", [
      ...(kind === "package" ? variable(`ENV{${search.result}}`) : []),
      ...standard((middle) => `ENV{CMAKE_${middle}_PATH}`),
    ]),
    ...listed(search.hints),
    ...unless("NO_SYSTEM_ENVIRONMENT_PATH", [
      ...listed(systemVariable),
      // Since CMake 3.28, only programs and packages are looked for through PATH.
      ...onPath.map((group) =>
        kind === "library" || kind === "file" ? { ...group, isExact: false } : group,
      ),
    ]),
    ...unless(
      "NO_CMAKE_SYSTEM_PATH",
      standard((middle) => `CMAKE_SYSTEM_${middle}_PATH`),
    ),
    ...listed(search.paths),
  ];
}

/** A cross build may search each folder below each root, or not, so no position is certain there. */
function rerooted(groups: Group[], settings: SearchSettings): Group[] {
  const roots = ["CMAKE_FIND_ROOT_PATH", "CMAKE_SYSROOT", "CMAKE_STAGING_PREFIX"].flatMap((name) =>
    valuesOf(settings, name),
  );
  if (roots.length === 0) return groups;
  const folders = groups.flatMap((group) => group.folders);
  return [
    {
      folders: [...roots.flatMap((root) => folders.map((folder) => path.join(root, folder))), ...folders],
      isExact: false,
    },
  ];
}

/** Whether a candidate is the one behind a result, which for `find_path` and `find_package` is a folder. */
export function isResult(candidate: string, found: string | null, { kind, names }: Search): boolean {
  if (found === null) return false;
  if (kind === "package") return path.dirname(candidate) === found;
  return (
    candidate === found || (kind === "file" && names.some((name) => candidate === path.resolve(found, name)))
  );
}

/**
 * Every file that the search meets before it reaches `found`, and that file. If it never does, these are
 * all its candidates: a mistake in the order above can then cost a configure, but not hide a change.
 */
export function candidatesUpTo(
  question: SearchQuestion,
  found: string | null,
  settings: SearchSettings,
  finder: Finder,
): string[] {
  const { search } = question;
  const groups = rerooted(
    groupsOf(question, settings),
    search.result === null ? { ...settings, given: {}, added: {} } : settings,
  );
  const met: string[] = [];
  const rounds = search.order === "names" ? search.names.map((name) => [name]) : [search.names];
  for (const names of rounds) {
    let isFound = false;
    for (const { folders, isExact } of groups) {
      const candidates = finder.candidates({ ...search, names }, folders);
      met.push(...candidates);
      const wins = candidates.some((file) => search.result === null || isResult(file, found, search));
      if (wins && isExact) return met;
      isFound ||= wins;
    }
    if (isFound) break;
  }
  return met;
}
