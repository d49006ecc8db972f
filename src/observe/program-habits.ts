// What a program's calls mean. Two programs list a whole folder to find one name in it. Taken at face value, every
// unrelated install would count as a change. Their pattern of calls tells such a listing from one that the caller asked for.

import path from "node:path";
import { textAt } from "../system/files.js";
import type { Event, ObservedProcess } from "./event-log.js";
import type { NameFilter } from "./name-filter.js";
import { isPython } from "./script-text.js";

interface Recent {
  file: string;
  /** How often in a row `stat` was asked about it. */
  stats: number;
  missed: boolean;
  /** Python: the folders that it will list again. pkgconf: those that it has searched for a provider. */
  folders: Set<string>;
}

/** Python asks about a folder this often in a row before it first lists the folder for an import. */
const STATS_BEFORE_IMPORT = 3;

/** Make lists the folder of each prerequisite to spare itself a `stat`. That matters only if a makefile has `$(wildcard)`. */
export function isListingByMake({ kind, process }: Event): boolean {
  return kind === "list" && /^g?make$/.test(process.program);
}

/** What pkg_resources and importlib.metadata look for in each folder of `sys.path`. */
export const DISTRIBUTION_ENTRIES = ["*.dist-info", "*.egg-info", "*.egg", "*.egg-link"].flatMap((name) => [
  name,
  `${name}/`,
]);
/** What pkgconf looks for in each folder of its search path, when a module has no file of its own. */
export const PROVIDERS: NameFilter = { names: ["*.pc"], subfolders: [], line: "Provides:" };
const STANDARD_LIBRARY = /\/lib\w*\/python[\d.]+t?$/;

/**
 * Python lists each folder of `sys.path` to find the installed distributions, as when setuptools is imported. That
 * looks like a script's own `os.listdir`, until the standard library's folder is listed in the same way.
 */
export class DistributionSearches<Listing> {
  /** By process, the listings that may yet turn out to be part of a search. */
  readonly #open = new Map<ObservedProcess, Map<string, Listing>>();
  readonly #own: Listing[] = [];
  readonly #searched: Listing[] = [];

  /** Takes a listing, other than for an import, of a folder that an import has listed. */
  add(process: ObservedProcess, folder: string, listing: Listing): void {
    const open = this.#open.get(process) ?? new Map<string, Listing>();
    this.#open.set(process, open);
    const earlier = open.get(folder);
    // One search lists a folder once.
    if (earlier) this.#own.push(earlier);
    open.set(folder, listing);
    if (!STANDARD_LIBRARY.test(folder)) return;
    this.#searched.push(...open.values());
    open.clear();
  }

  result(): { searched: Listing[]; own: Listing[] } {
    const open = [...this.#open.values()].flatMap((listings) => [...listings.values()]);
    return { searched: this.#searched, own: [...this.#own, ...open] };
  }
}

export function hasHabits(program: string): boolean {
  return program === "pkgconf" || isPython(program);
}

export class ProgramHabits {
  readonly #recent = new WeakMap<ObservedProcess, Recent>();
  /** Whether each .pc file has `Provides:`. Each search for a missing module opens them all again. */
  readonly #providers = new Map<string, boolean>();

  /**
   * `import` is a listing in search of a Python module, and `providers` one in search of `PROVIDERS`. `skip` is an
   * event that says nothing about the result.
   */
  classify(event: Event, file: string): "import" | "providers" | "skip" | null {
    const { kind, process } = event;
    if (!hasHabits(process.program)) return null;
    const recent = this.#recent.get(process) ?? {
      file: "",
      stats: 0,
      missed: false,
      folders: new Set<string>(),
    };
    const verdict = isPython(process.program)
      ? ofPython(event, file, recent)
      : ofPkgconf(event, file, recent, this.#providers);
    const stats = kind === "stat" ? (recent.file === file ? recent.stats : 0) + 1 : 0;
    this.#recent.set(process, {
      file,
      stats,
      missed: kind === "read" && event.number === 0 && file.endsWith(".pc"),
      folders: recent.folders,
    });
    return verdict;
  }
}

function ofPython({ kind }: Event, file: string, recent: Recent): "import" | null {
  // Making its cache changes the folder's time, so the next import lists the folder again.
  if (kind === "write" && path.basename(file) === "__pycache__") recent.folders.add(path.dirname(file));
  if (kind !== "list" || recent.file !== file) return null;
  return recent.stats >= STATS_BEFORE_IMPORT || recent.folders.delete(file) ? "import" : null;
}

/** For a module that has no file of its own, pkgconf opens every .pc file to see if one has it under `Provides:`. */
function ofPkgconf(
  { kind }: Event,
  file: string,
  recent: Recent,
  providers: Map<string, boolean>,
): "providers" | "skip" | null {
  // With --list-all, no miss comes first, and the listing counts.
  if (kind === "list" && (recent.missed || recent.folders.size > 0)) {
    recent.folders.add(file);
    return "providers";
  }
  const isByName =
    recent.file === file.replace(/\.pc$/, "-uninstalled.pc") || file.endsWith("-uninstalled.pc");
  const isScanned = recent.folders.has(path.dirname(file)) && !isByName;
  if (!isScanned) return null;
  if (!providers.has(file)) providers.set(file, /^Provides:/m.test(textAt(file) ?? ""));
  return providers.get(file) ? null : "skip";
}

/** The C library reads TZ to format a time. */
export function asksForTime({ kind, text, process }: Event): boolean {
  return process.program === "date" || (kind === "get variable" && text === "TZ" && process.parent !== null);
}
