// What one of CMake's searches could find in some folders, worked out without running CMake.

import path from "node:path";
import type { DiskView } from "../disk/disk-view.js";

export interface Search {
  kind: "program" | "library" | "file" | "package";
  names: string[];
  /** Which candidate wins. With `any`, something that we cannot see chooses: a version, a validator. */
  order: "names" | "folders" | "any";
  suffixes: string[];
  usesPath: boolean;
  /** The names of a package's files, where they are not the usual ones. */
  configs?: string[];
}

const LAYOUT = /^(cmake|cps|share|lib(x?32|64)?|\w+-linux-\w+)$/;
const PACKAGE_DEPTH = 5;

/** Answers many searches from one listing of each folder. Make a new one to see later changes. */
export class Finder {
  readonly #view: DiskView;
  readonly #librarySuffixes: readonly string[];
  /** Folder -> its subfolders and links, each with its name in lower case. */
  readonly #subfolders = new Map<string, [string, string][]>();

  constructor(view: DiskView, librarySuffixes: readonly string[] = []) {
    this.#view = view;
    this.#librarySuffixes = [...new Set([".so", ".a", ...librarySuffixes])];
  }

  /** All that a search could find in these folders, best first. For a package, they are prefixes. */
  candidates(search: Omit<Search, "usesPath">, folders: readonly string[]): string[] {
    const { kind, names, suffixes, order } = search;
    if (kind === "package") {
      return folders.flatMap((prefix) => names.flatMap((name) => this.#configs(search, prefix, name, 0)));
    }
    const places = folders.flatMap((folder) => [...suffixes.map((end) => `${folder}/${end}`), folder]);
    const at = (place: string, name: string): string[] => this.#filesAt(kind, place, name);
    return order === "names"
      ? names.flatMap((name) => places.flatMap((place) => at(place, name)))
      : places.flatMap((place) => names.flatMap((name) => at(place, name)));
  }

  #filesAt(kind: Search["kind"], place: string, name: string): string[] {
    const isAbsolute = name.startsWith("/");
    const listing = isAbsolute ? null : this.#view.list(place);
    if (listing?.size === 0) return [];
    const libraries = this.#librarySuffixes.flatMap((suffix) => [`lib${name}${suffix}`, name + suffix]);
    return [name, ...(kind === "library" ? libraries : [])]
      .filter((file) => listing?.has(file.split("/", 1)[0] ?? "") !== false || file.startsWith("."))
      .map((file) => path.resolve(place, file))
      .filter((file) => {
        if (kind === "program") return this.#view.isProgram(file);
        const type = this.#view.typeOf(file);
        return type === "file" || (type === "folder" && kind === "file");
      });
  }

  /** A walk that takes in every layout of find_package's search procedure, and a few more. */
  #configs(
    search: Pick<Search, "suffixes" | "configs">,
    folder: string,
    name: string,
    depth: number,
  ): string[] {
    const listing = this.#view.list(folder);
    if (listing.size === 0) return [];
    const lower = name.toLowerCase();
    const files = search.configs ?? [
      `${name}Config.cmake`,
      `${lower}-config.cmake`,
      `${name}.cps`,
      `${lower}.cps`,
    ];
    const here = [...new Set(files)]
      .filter((file) => listing.has(file))
      .map((file) => path.join(folder, file));
    if (depth === PACKAGE_DEPTH) return here;
    const subfolders =
      this.#subfolders.get(folder) ??
      [...listing]
        .filter(([entry, type]) => type !== "file" && !/\.(so|a)(\.[\d.]+)?$/.test(entry))
        .map(([entry]): [string, string] => [entry, entry.toLowerCase()]);
    this.#subfolders.set(folder, subfolders);
    const below = [
      ...subfolders.flatMap(([entry, key]) => (key.startsWith(lower) || LAYOUT.test(key) ? [entry] : [])),
      ...search.suffixes.filter((suffix) => listing.has(suffix.split("/", 1)[0] ?? "")),
    ];
    return [
      ...here,
      ...[...new Set(below)].flatMap((entry) =>
        this.#configs(search, path.join(folder, entry), name, depth + 1),
      ),
    ];
  }
}
