// What one of CMake's searches could find in some folders, worked out without running CMake.

import fs from "node:fs";
import { isProgram } from "../../system/environment.js";
import { statOf } from "../../system/files.js";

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

interface Listing {
  names: ReadonlySet<string>;
  /** The names that may lead to a package, each with its lower-case form. */
  leads: readonly (readonly [string, string])[];
}

const EMPTY: Listing = { names: new Set(), leads: [] };
const LAYOUT = /^(cmake|cps|share|lib(x?32|64)?|\w+-linux-\w+)$/;
const KEPT_FOLDERS = 500;
/** A folder that changed this recently could change again without a new timestamp. */
const SETTLE_MS = 2000;
const kept = new Map<string, Listing>();

/** The system's folders are large and seldom change, so a listing is kept for as long as its stamp holds. */
function listingOf(folder: string): Listing {
  const stat = statOf(folder);
  if (!stat?.isDirectory()) return EMPTY;
  const stamp = `${stat.dev}:${stat.ino}:${stat.mtimeNs}:${stat.ctimeNs}`;
  const known = kept.get(stamp);
  if (known) return known;
  let names: string[];
  try {
    names = fs.readdirSync(folder);
  } catch {
    // CMake passes over a folder that it cannot read, too.
    return EMPTY;
  }
  const leads = names
    .filter((name) => !/\.(so|a)(\.[\d.]+)?$/.test(name))
    .map((name) => [name, name.toLowerCase()] as const);
  const listing = { names: new Set(names), leads };
  if (kept.size >= KEPT_FOLDERS) kept.clear();
  if (Date.now() - Number(stat.ctimeMs) > SETTLE_MS) kept.set(stamp, listing);
  return listing;
}

/** Answers many searches from one look at each folder. Make a new one to look again. */
export class Finder {
  readonly #listings = new Map<string, Listing>();

  /** All that a search could find in these folders, best first. For a package, they are prefixes. */
  candidates(search: Search, folders: readonly string[]): string[] {
    const { kind, names, suffixes, order } = search;
    if (kind === "package") {
      return folders.flatMap((prefix) =>
        names.flatMap((name) => this.#configs(prefix, name.toLowerCase(), 0)),
      );
    }
    const places = folders.flatMap((folder) => [...suffixes.map((end) => `${folder}/${end}`), folder]);
    const at = (place: string, name: string): string[] =>
      (kind === "library" ? [name, `lib${name}.so`, `lib${name}.a`] : [name])
        .filter((file) => file.includes("/") || this.#list(place).names.has(file))
        .map((file) => `${place}/${file}`)
        .filter((file) => (kind === "program" ? isProgram(file) : statOf(file) !== null));
    return order === "names"
      ? names.flatMap((name) => places.flatMap((place) => at(place, name)))
      : places.flatMap((place) => names.flatMap((name) => at(place, name)));
  }

  #list(folder: string): Listing {
    const listing = this.#listings.get(folder) ?? listingOf(folder);
    this.#listings.set(folder, listing);
    return listing;
  }

  /** A walk that takes in every layout of find_package's search procedure, and a few more. */
  #configs(folder: string, name: string, depth: number): string[] {
    return this.#list(folder)
      .leads.filter(([, lower]) => lower.startsWith(name) || LAYOUT.test(lower))
      .flatMap(([entry, lower]) => {
        if ([`${name}config.cmake`, `${name}-config.cmake`, `${name}.cps`].includes(lower))
          return [`${folder}/${entry}`];
        return depth < 5 ? this.#configs(`${folder}/${entry}`, name, depth + 1) : [];
      });
  }
}
