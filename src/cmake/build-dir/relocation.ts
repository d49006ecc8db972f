// A build directory that was copied or moved. Its cache still names the old place, which CMake refuses.

import path from "node:path";
import { textsOf, toStoredValues } from "../../env/stored-value.js";
import { isWithin, listFolder, readText, realPath, remove, statOf, writeAtomic } from "../../system/files.js";
import { mapStrings } from "../../system/json.js";
import { type Cache, cached, cacheFile, parseCache } from "../formats/cmake-cache.js";
import { gateFile, targetFolders } from "./layout.js";
import { applyEvents, readLedger } from "./store.js";

/** Where the directory was made, if that is not where it is. */
export function formerPlace(folder: string, cache: Cache): string | null {
  const made = cached(cache, "CMAKE_CACHEFILE_DIR");
  return made !== null && realPath(made) !== folder ? made : null;
}

/** Where `file` is now, if it was moved or copied together with the build directory. */
export function movedAlong(folder: string, cache: Cache, file: string): string {
  const former = formerPlace(folder, cache);
  return former === null ? file : path.resolve(folder, path.relative(former, file));
}

export function sourceOf(folder: string, cache: Cache): string | null {
  const recorded = cached(cache, "CMAKE_HOME_DIRECTORY");
  if (recorded === null) return null;
  const moved = movedAlong(folder, cache, recorded);
  return statOf(path.join(moved, "CMakeLists.txt")) ? moved : recorded;
}

/** What can stand before a path in a value: a separator, and then perhaps a flag such as `-I`, or `file://`. */
const BEFORE_PATH = /(?<=(?:^|[\s;:,="'(<>[])(?:-[A-Za-z-]+|@|\/\/)?)/;
/** What can follow a folder's name: more of the path, or a separator. */
const AFTER_FOLDER = /(?=$|[/\s;:,="')>\]\\])/;

/** Gives a function that rewrites each path in a text which begins with one of the old folders. */
export function pathRewriter(places: ReadonlyMap<string, string>): (text: string) => string {
  const olds = [...places.keys()]
    .sort((a, b) => b.length - a.length)
    .map((old) => old.replace(/[^\w/]/g, "\\$&"));
  const pattern = new RegExp(`${BEFORE_PATH.source}(?:${olds.join("|")})${AFTER_FOLDER.source}`, "g");
  return (text) =>
    text.replace(pattern, (old, at: number) => {
      // A space can also be part of a neighbour's name, as in "/work/app copy/sdk".
      const more = /^ [^/;"\n]+/.exec(text.slice(at + old.length))?.[0];
      return more !== undefined && statOf(old + more) ? old : (places.get(old) ?? old);
    });
}

/**
 * Removes the objects and records that name the sources by their old paths. A build tool would take an object for
 * current if the file at the new path is older. `move` gives the present path of a folder that CMake has listed.
 */
export function forgetOldSources(
  folder: string,
  move: (listed: string) => string = (listed) => listed,
): void {
  const targets = targetFolders(folder)
    .map((listed) => realPath(move(listed)))
    .filter((target) => isWithin(folder, target) && /\/CMakeFiles\/[^/]+\.dir$/.test(target));
  const ofFetching = listFolder(path.join(folder, "_deps"))
    .filter(({ name }) => name.endsWith("-subbuild"))
    .map(({ name }) => path.join(folder, "_deps", name));
  const ofTools = ["CMakeFiles", ".ninja_deps"].map((name) => path.join(folder, name));
  const ofGate = ["expected", "record"].map((name) => gateFile(folder, name));
  for (const file of [...ofGate, ...targets, ...ofFetching, ...ofTools]) remove(file);
}

/** Rewrites the cache and the ledger for the new place. Nothing in the old place is touched. */
export function relocateBuildDir(folder: string): void {
  const text = readText(cacheFile(folder)) ?? "";
  const cache = parseCache(text);
  const former = formerPlace(folder, cache);
  const [oldSource, source] = [cached(cache, "CMAKE_HOME_DIRECTORY"), sourceOf(folder, cache)];
  if (former === null || oldSource === null || source === null) return;

  const places = new Map([
    [oldSource, source],
    [former, folder],
  ]);
  // An option may also name a folder of the workspace that lies beside the sources.
  const oldRoot = cached(cache, "UNSTALE_WORKSPACE");
  if (oldRoot !== null && source !== oldSource && isWithin(oldRoot, former))
    places.set(oldRoot, movedAlong(folder, cache, oldRoot));
  const move = pathRewriter(places);

  const ledger = readLedger(folder);
  forgetOldSources(folder, move);
  if (ledger) {
    // A stored value is found by its digest, so a rewritten one needs a new digest.
    const defaults = { ...ledger.defaults, ...toStoredValues(mapStrings(textsOf(ledger.defaults), move)) };
    applyEvents(ledger, { kind: "moved", folder, rewrite: move }, { kind: "defaultsChanged", defaults });
  }
  writeAtomic(cacheFile(folder), move(text));
}
