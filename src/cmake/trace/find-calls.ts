// What a configure looked for, and what a search path would give it now.

import path from "node:path";
import { searchFolders } from "../../system/environment.js";
import { isFind } from "../formats/variable-references.js";
import { Finder, type Search } from "./find-simulator.js";

const KINDS: Readonly<Record<string, Search["kind"]>> = {
  find_program: "program",
  find_library: "library",
  find_package: "package",
};
const KEYWORD =
  /^(NAMES|NAMES_PER_DIR|HINTS|PATHS|PATH_SUFFIXES|DOC|VALIDATOR|REQUIRED|OPTIONAL|REGISTRY_VIEW|NO_[A-Z_]+|(ONLY_)?CMAKE_FIND_ROOT_PATH(_BOTH)?|CONFIGS?|MODULE|QUIET|EXACT|GLOBAL|(OPTIONAL_)?COMPONENTS)$/;

function findSearch(command: string, [first = "", ...words]: readonly string[], readsPath: boolean): Search {
  const kind = KINDS[command] ?? "file";
  const sections = new Map<string, string[]>();
  let section: string[] = [];
  const leading = section;
  for (const word of words) {
    if (KEYWORD.test(word)) {
      section = sections.get(word) ?? [];
      sections.set(word, section);
    } else section.push(word);
  }
  const of = (keyword: string): string[] => sections.get(keyword) ?? [];
  const names = sections.get("NAMES") ?? (kind === "package" ? [first] : leading.slice(0, 1));
  const skipsPath = ["NO_DEFAULT_PATH", "NO_SYSTEM_ENVIRONMENT_PATH", "MODULE"].some((word) =>
    sections.has(word),
  );
  const chosenUnseen = kind === "package" || sections.has("VALIDATOR");
  return {
    kind,
    names: names.filter((name) => name !== ""),
    order: chosenUnseen ? "any" : sections.has("NAMES_PER_DIR") ? "folders" : "names",
    folders: [...leading, ...of("HINTS"), ...of("PATHS")].filter((folder) => path.isAbsolute(folder)),
    suffixes: of("PATH_SUFFIXES"),
    usesPath: readsPath || !skipsPath,
  };
}

/** The programs that a command runs or resolves by their bare names. */
function bareCommands(command: string, words: readonly string[]): string[] {
  if (command === "execute_process") return words.filter((_, index) => words[index - 1] === "COMMAND");
  if (command === "exec_program") return words.slice(0, 1);
  if (command !== "get_filename_component" && command !== "separate_arguments") return [];
  if (!words.includes("PROGRAM")) return [];
  // This is how CC="ccache gcc" and PKG_CONFIG are resolved.
  const line = command === "get_filename_component" ? words[1] : words.at(-1);
  return (line ?? "").trim().split(/\s+/, 1);
}

/** The searches that one command makes. `readsPath` tells that its own arguments name PATH. */
export function searchesBy(command: string, words: readonly string[], readsPath: boolean): Search[] {
  if (isFind(command)) return [findSearch(command, words, readsPath)];
  return bareCommands(command, words)
    .filter((name) => /^[\w.+-]+$/.test(name))
    .map((name) => ({
      kind: "program",
      names: [name],
      order: "names",
      folders: [],
      suffixes: [],
      usesPath: true,
    }));
}

/** What was looked for through PATH -> what this PATH gives. Two PATHs with equal records are as one. */
export function pathEffect(
  observations: { searches: readonly Search[] },
  searchPath: string | null,
): Record<string, string> {
  const folders = searchFolders(searchPath);
  const prefixes = [...new Set(folders.map((folder) => folder.replace(/\/s?bin$/, "") || "/"))];
  const finder = new Finder();
  const effect = new Map<string, Set<string>>();
  for (const search of observations.searches.filter(({ usesPath }) => usesPath)) {
    const found = finder.candidates(search, search.kind === "package" ? prefixes : folders);
    const key = `${search.kind} ${search.names.join(" or ")}`;
    const winners = (search.order === "any" ? found : found.slice(0, 1)).map((file) => path.normalize(file));
    effect.set(key, new Set([...(effect.get(key) ?? []), ...winners]));
  }
  return Object.fromEntries([...effect].map(([key, files]) => [key, [...files].join(", ")]));
}
