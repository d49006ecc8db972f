// What a configure looked for, and what a search path would give it now.

import fs from "node:fs";
import path from "node:path";
import { isProgram, searchFolders } from "../system/environment.js";
import { statOf } from "../system/files.js";
import { isFind } from "./references.js";

export interface Search {
  kind: "program" | "library" | "file" | "package";
  names: string[];
  /** Which candidate wins. With `any`, something that we cannot see chooses: a version, a validator. */
  order: "names" | "folders" | "any";
  /** HINTS and PATHS. */
  folders: string[];
  suffixes: string[];
  usesPath: boolean;
}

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

/** Answers many searches from one reading of each folder. Make a new one to look again. */
export class Finder {
  readonly #listings = new Map<string, ReadonlySet<string>>();
  readonly #packageFolders = new Map<string, string[]>();

  /** All that a search could find in these folders, best first. For a package, they are prefixes. */
  candidates(search: Search, folders: readonly string[]): string[] {
    if (search.kind === "package") {
      return folders.flatMap((prefix) =>
        search.names.flatMap((name) => this.#configs(prefix, name.toLowerCase(), 0)),
      );
    }
    const places = folders.flatMap((folder) => [...search.suffixes.map((end) => `${folder}/${end}`), folder]);
    const at = (place: string, name: string): string[] =>
      (search.kind === "library" ? [name, `lib${name}.so`, `lib${name}.a`] : [name])
        .filter((file) => file.includes("/") || this.#list(place).has(file))
        .map((file) => `${place}/${file}`)
        .filter((file) => (search.kind === "program" ? isProgram(file) : statOf(file) !== null));
    return search.order === "names"
      ? search.names.flatMap((name) => places.flatMap((place) => at(place, name)))
      : places.flatMap((place) => search.names.flatMap((name) => at(place, name)));
  }

  #list(folder: string): ReadonlySet<string> {
    let names = this.#listings.get(folder);
    if (!names) {
      try {
        names = new Set(statOf(folder)?.isDirectory() ? fs.readdirSync(folder) : []);
      } catch {
        // CMake passes over a folder that it cannot read, too.
        names = new Set();
      }
      this.#listings.set(folder, names);
    }
    return names;
  }

  /** A walk that takes in every layout of find_package's search procedure, and a few more. */
  #configs(folder: string, name: string, depth: number): string[] {
    let entries = this.#packageFolders.get(folder);
    if (!entries) {
      entries = [...this.#list(folder)].filter((entry) => !/\.(so|a)(\.[\d.]+)?$/.test(entry));
      this.#packageFolders.set(folder, entries);
    }
    return entries.flatMap((entry) => {
      const lower = entry.toLowerCase();
      const own = lower.startsWith(name);
      if (own && /^(-?config\.cmake|\.cps)$/.test(lower.slice(name.length))) return [`${folder}/${entry}`];
      const leadsOn = own || /^(cmake|cps|share|lib(x?32|64)?|\w+-linux-\w+)$/.test(lower);
      return leadsOn && depth < 5 ? this.#configs(`${folder}/${entry}`, name, depth + 1) : [];
    });
  }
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
