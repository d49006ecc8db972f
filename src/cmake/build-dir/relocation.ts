// A build directory that was copied or moved. Its cache still names the old place, which CMake refuses.

import path from "node:path";
import { isWithin, listFolder, readText, realPath, remove, statOf, writeAtomic } from "../../system/files.js";
import { mapStrings } from "../../system/json.js";
import { type Cache, cached, cacheFile, parseCache } from "../formats/cmake-cache.js";
import { gateFile } from "./layout.js";
import { readLedger, saveLedger } from "./ledger.js";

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
  for (const name of ["expected", "record", "reload.cmake"]) remove(gateFile(folder, name));
  // Dependency files and FetchContent's helper builds name the old place too.
  remove(path.join(folder, "CMakeFiles"));
  remove(path.join(folder, ".ninja_deps"));
  for (const { name } of listFolder(path.join(folder, "_deps"))) {
    if (name.endsWith("-subbuild")) remove(path.join(folder, "_deps", name));
  }
  if (ledger) {
    saveLedger({ ...mapStrings(ledger, move), folder, freshConfigureReason: "it was copied or moved" });
  }
  writeAtomic(cacheFile(folder), move(text));
}
