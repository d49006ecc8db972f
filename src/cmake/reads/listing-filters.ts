// What a command of CMake was looking for when it listed a folder. The observer tells which folders were listed,
// so nothing here knows where CMake searches, or in which order.

import path from "node:path";
import { type NameFilter, patternExpression } from "../../observe/name-filter.js";
import type { TraceCommand } from "./trace/trace-command.js";

/** A pattern of `file(GLOB)` or the like, as the parts of an absolute path. */
interface Glob {
  parts: string[];
  /** How many of the first parts have no wildcard. CMake does not list those folders. */
  fixed: number;
  recurses: boolean;
  listsFolders: boolean;
}

const SOURCE_EXTENSIONS = "c C c++ cc cpp cxx cu m M mm mpp ixx cppm ccm cxxm c++m hip ispc".split(" ");
/** The folders between a prefix and a package's files, apart from those that are named after the package. */
const PACKAGE_LAYOUT = ["cmake", "cps", "share", "lib", "lib32", "libx32", "lib64", "*-linux-*"];
const ENDS_LIST =
  /^(NAMES|NAMES_PER_DIR|HINTS|PATHS|PATH_SUFFIXES|DOC|VALIDATOR|REQUIRED|OPTIONAL|REGISTRY_VIEW|NO_[A-Z_]+|(ONLY_)?CMAKE_FIND_ROOT_PATH(_BOTH)?|CONFIGS?|MODULE|QUIET|EXACT|GLOBAL|(OPTIONAL_)?COMPONENTS|BYPASS_PROVIDER|UNWIND_INCLUDE)$/;
const WILDCARD = /[*?[]/;

function literal(name: string): string {
  return name.replace(/[*?[]/g, "[$&]");
}

/** The words that follow a keyword. Those before any keyword, but for the first, follow "". */
function wordsAfter(keyword: string, words: readonly string[]): string[] {
  let current = "";
  return words.slice(1).filter((word, index, all) => {
    // DOC takes one word, and the list that it stands in goes on behind it.
    if (word === "DOC" || all[index - 1] === "DOC") return false;
    if (ENDS_LIST.test(word)) current = word;
    return current === keyword && word !== keyword && word !== "";
  });
}

/** Null for any other command. `libraryPrefixes` are those that the project has added to "lib". */
export function searchFilter(
  { name: command, words }: TraceCommand,
  libraryPrefixes: readonly string[],
): NameFilter | null {
  const suffixes = wordsAfter("PATH_SUFFIXES", words).flatMap((suffix) =>
    suffix.split("/").filter(Boolean).map(literal),
  );
  const given = wordsAfter("NAMES", words);
  if (command === "find_library") {
    const names = [...wordsAfter("", words), ...given].filter((name) => !name.includes("/")).map(literal);
    const files = names.flatMap((name) => [
      name,
      ...["", "lib", ...libraryPrefixes].map((start) => `${start}${name}.*`),
    ]);
    return { names: files, subfolders: suffixes };
  }
  if (command !== "find_package") return null;
  const names = [...words.slice(0, 1), ...given].map(literal);
  const files = names.flatMap((name) => [`${name}Config.cmake`, `${name.toLowerCase()}-config.cmake`]);
  const specifications = names.flatMap((name) => [`${name}.cps`, `${name.toLowerCase()}.cps`]);
  return {
    names: [...new Set([...files, ...specifications, ...wordsAfter("CONFIGS", words).map(literal)])],
    subfolders: [...PACKAGE_LAYOUT, ...names.map((name) => `${name}*`), ...suffixes],
  };
}

/** `base` is the current source folder. */
export function globsOf({ name: command, words }: TraceCommand, base: string): Glob[] {
  const glob = (pattern: string, recurses: boolean, listsFolders: boolean): Glob => {
    const parts = path.resolve(base, pattern).split("/").slice(1);
    const firstWildcard = parts.findIndex((part) => WILDCARD.test(part));
    return { parts, fixed: firstWildcard === -1 ? parts.length - 1 : firstWildcard, recurses, listsFolders };
  };
  if (command === "aux_source_directory")
    return SOURCE_EXTENSIONS.map((extension) => glob(`${words[0]}/*.${extension}`, false, false));
  // A search takes `/*` in its HINTS and PATHS for every folder there.
  if (command.startsWith("find_"))
    return words.flatMap((word) =>
      word.includes("/*") ? [glob(word.replace(/(?<=\*)[^*]*$/, ""), false, true)] : [],
    );
  if (command !== "file" || !words[0]?.startsWith("GLOB")) return [];
  const recurses = words[0] === "GLOB_RECURSE";
  const setting = words.includes("LIST_DIRECTORIES")
    ? (words[words.indexOf("LIST_DIRECTORIES") + 1] ?? "")
    : null;
  const listsFolders = setting === null ? !recurses : /^(1|on|yes|true|y)$/i.test(setting);
  return words
    .filter(
      (word, index) =>
        index > 1 && word !== "" && !/^(RELATIVE|LIST_DIRECTORIES)$/.test(words[index - 1] ?? ""),
    )
    .filter((word) => !/^(RELATIVE|LIST_DIRECTORIES|FOLLOW_SYMLINKS|CONFIGURE_DEPENDS)$/.test(word))
    .map((pattern) => glob(pattern, recurses, listsFolders));
}

/**
 * What these globs take from a folder. Null if none of them lists it. `isNested` says that they list it only on
 * their way down from a folder above, whose filter covers it.
 */
export function globFilter(
  globs: readonly Glob[],
  folder: string,
): { filter: NameFilter; isNested: boolean } | null {
  const names = folder.split("/").filter(Boolean);
  const listing = globs.filter(({ parts, fixed, recurses }) => {
    if (names.length < fixed || (names.length >= parts.length && !recurses)) return false;
    return parts
      .slice(0, Math.min(names.length, parts.length - 1))
      .every((part, index) =>
        index < fixed ? part === names[index] : patternExpression([part]).test(names[index] ?? ""),
      );
  });
  if (listing.length === 0) return null;
  const patterns = listing.flatMap(({ parts, listsFolders }) => {
    if (names.length < parts.length - 1) return [`${parts[names.length]}/`];
    return [`${parts.at(-1)}`, ...(listsFolders ? [`${parts.at(-1)}/`] : [])];
  });
  const recursing = listing.filter(({ parts, recurses }) => recurses && names.length >= parts.length - 1);
  // With LIST_DIRECTORIES, a recursive glob gives every folder, whatever its name.
  const folders = recursing.some(({ listsFolders }) => listsFolders) ? ["*/"] : [];
  return {
    filter: { names: [...patterns, ...folders], subfolders: recursing.length > 0 ? ["*"] : [] },
    isNested: listing.every(({ parts }) => names.length >= parts.length),
  };
}
