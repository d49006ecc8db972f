// A build directory that was copied or moved. Its cache still names the old place, which CMake refuses.

import path from "node:path";
import { listFolder, readText, realPath, remove, statOf, writeAtomic } from "../../system/files.js";
import { mapStrings } from "../../system/json.js";
import { type Cache, cached, cacheFile, parseCache } from "../formats/cmake-cache.js";
import { readLedger, saveLedger } from "../ledger/ledger.js";
import { gateFile } from "./layout.js";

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
  const olds = [...places.keys()]
    .sort((a, b) => b.length - a.length)
    .map((old) => old.replace(/[^\w/]/g, "\\$&"));
  const pattern = new RegExp(`(${olds.join("|")})(?![\\w.+-])`, "g");
  const move = (value: string): string => value.replace(pattern, (old) => places.get(old) ?? old);

  const ledger = readLedger(folder);
  for (const name of ["record", "memory", "expected", "reload.cmake"]) remove(gateFile(folder, name));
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
