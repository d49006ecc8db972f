// What a configure looked for, and what a search path would give it now.

import path from "node:path";
import { searchFolders } from "../../system/environment.js";
import { DiskView, isWithinAny } from "../disk/disk-view.js";
import { isFind } from "../formats/variable-references.js";
import { commandLinesOf } from "./command-effects.js";
import { Finder, type Search } from "./find-simulator.js";
import type { Step } from "./trace-step.js";

/** A search with all that its command says about where to look. */
export interface SearchCall extends Search {
  /** The cache entry that gets the result. Null where a program is run by its bare name. */
  result: string | null;
  /** Each is a folder, or `$NAME` for the folders in an environment variable. */
  hints: string[];
  paths: string[];
  /** The NO_* keywords. */
  skips: string[];
}

const KINDS: Readonly<Record<string, Search["kind"]>> = {
  find_program: "program",
  find_library: "library",
  find_package: "package",
};
const KEYWORD =
  /^(NAMES|NAMES_PER_DIR|HINTS|PATHS|PATH_SUFFIXES|VALIDATOR|REQUIRED|OPTIONAL|REGISTRY_VIEW|NO_[A-Z_]+|(ONLY_)?CMAKE_FIND_ROOT_PATH(_BOTH)?)$/;
const PACKAGE_KEYWORD =
  /^(CONFIGS?|MODULE|QUIET|EXACT|GLOBAL|(OPTIONAL_)?COMPONENTS|BYPASS_PROVIDER|UNWIND_INCLUDE)$/;
/** Without one of these, the first word is the only name and the others are paths. */
const LONG_FORM = ["NAMES", "HINTS", "PATHS", "PATH_SUFFIXES", "REQUIRED", "OPTIONAL"];

/** Keyword -> the words that follow it. Those before any keyword stand under "". */
function sectionsOf(words: readonly string[], isPackage: boolean): Map<string, string[]> {
  const sections = new Map<string, string[]>([["", []]]);
  let keyword = "";
  for (let index = 0; index < words.length; index++) {
    const word = words[index] ?? "";
    // CMake takes these three out first, so they do not end the list that they stand in.
    if (word === "DOC") index++;
    else if (word === "ENV") sections.get(keyword)?.push(`$${words[++index]}`);
    else if (word === "NO_CACHE") sections.set(word, []);
    else if (KEYWORD.test(word) || (isPackage && PACKAGE_KEYWORD.test(word))) {
      keyword = word;
      sections.set(word, sections.get(word) ?? []);
    } else if (word !== "") sections.get(keyword)?.push(word);
  }
  return sections;
}

function findSearch({ command, words, environment, folders }: Step): SearchCall {
  const kind = KINDS[command] ?? "file";
  const [first = ""] = words;
  const sections = sectionsOf(words.slice(1), kind === "package");
  const of = (keyword: string): string[] => sections.get(keyword) ?? [];
  const leading = kind === "package" ? (sections.has("NAMES") ? [] : [first]) : of("");
  const nameCount = LONG_FORM.some((keyword) => sections.has(keyword)) ? leading.length : 1;
  const absolute = (places: readonly string[]): string[] =>
    places.map((place) => (/^[$~]/.test(place) ? place : path.resolve(folders.sourceDir, place)));
  const skips = [...sections.keys()].filter((keyword) => keyword.startsWith("NO_"));
  if (sections.has("MODULE") || sections.has("NO_SYSTEM_PATH")) skips.push("NO_DEFAULT_PATH");
  const skipsPath = skips.includes("NO_DEFAULT_PATH") || skips.includes("NO_SYSTEM_ENVIRONMENT_PATH");
  const [hints, paths] = [absolute(of("HINTS")), absolute([...leading.slice(nameCount), ...of("PATHS")])];
  const chosenUnseen = kind === "package" || sections.has("VALIDATOR");
  return {
    kind,
    names: [...leading.slice(0, nameCount), ...of("NAMES")],
    order: chosenUnseen ? "any" : sections.has("NAMES_PER_DIR") ? "folders" : "names",
    suffixes: of("PATH_SUFFIXES"),
    usesPath: environment.includes("PATH") || !skipsPath,
    ...(sections.has("CONFIGS") ? { configs: of("CONFIGS") } : {}),
    result: kind === "package" ? `${first}_DIR` : first,
    hints,
    paths,
    skips,
  };
}

/** The programs that a command runs or resolves, as it names them. */
function programsNamedBy({ command, words }: Step): string[] {
  if (command === "execute_process") return commandLinesOf(words).map(([program = ""]) => program);
  if (command === "exec_program") return words.slice(0, 1);
  if (command !== "get_filename_component" && command !== "separate_arguments") return [];
  if (!words.includes("PROGRAM")) return [];
  // This is how CC="ccache gcc" and PKG_CONFIG are resolved.
  const line = command === "get_filename_component" ? words[1] : words.at(-1);
  return (line ?? "").trim().split(/\s+/, 1);
}

/** The search that a shell makes for a program. */
export function searchOnPath(name: string): SearchCall {
  const places = { suffixes: [], hints: [], paths: ["$PATH"], skips: ["NO_DEFAULT_PATH"] };
  return { kind: "program", names: [name], order: "names", usesPath: true, result: null, ...places };
}

/** The searches that one command makes. */
export function searchesBy(step: Step): SearchCall[] {
  if (isFind(step.command)) return [findSearch(step)];
  return programsNamedBy(step)
    .filter((name) => /^[\w.+-]+$/.test(name))
    .map(searchOnPath);
}

/** What was looked for through PATH -> what this PATH gives. Two PATHs with equal records give the same configure. */
export function pathEffect(
  observations: { searches: readonly Search[] },
  searchPath: string | null,
  ignored: readonly string[] = [],
): Record<string, string> {
  const folders = searchFolders(searchPath);
  const prefixes = [...new Set(folders.map((folder) => folder.replace(/\/s?bin$/, "") || "/"))];
  const finder = new Finder(new DiskView((file) => isWithinAny(ignored, file)));
  const effect = new Map<string, Set<string>>();
  for (const search of observations.searches.filter(({ usesPath }) => usesPath)) {
    const found = finder.candidates(search, search.kind === "package" ? prefixes : folders);
    const key = `${search.kind} ${search.names.join(" or ")}`;
    const winners = (search.order === "any" ? found : found.slice(0, 1)).map((file) => path.normalize(file));
    effect.set(key, new Set([...(effect.get(key) ?? []), ...winners]));
  }
  return Object.fromEntries([...effect].map(([key, files]) => [key, [...files].join(", ")]));
}
