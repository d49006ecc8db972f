// Lets a scratch configure use the sources that FetchContent has fetched for the real directory.

import path from "node:path";
import { readText, statOf } from "../../../system/files.js";
import { integration } from "../../../system/install-paths.js";
import type { Ledger } from "../../build-dir/ledger.js";
import { parseCache } from "../../formats/cmake-cache.js";
import { type Definition, definitions, type UserOption } from "../../formats/user-options.js";

/**
 * Definitions that let FetchContent use the sources that it has, each with the value it would have had. These also work
 * before project(). `fetchArguments` covers the sources that lie in other places.
 */
export function fetchedSources(
  ledger: Ledger,
  userOptions: readonly UserOption[],
  prefix: string,
): Map<Definition, string> {
  const chosen = new Map(definitions(userOptions).map(({ name, value }) => [name, value]));
  const define = (name: string, value: string): Definition => ({ kind: "define", name, type: null, value });
  const cache = parseCache(ledger.lastCacheText);
  const base = cache.get("FETCHCONTENT_BASE_DIR");
  if (!base) return new Map();
  const usualBase = chosen.get(base.name) ?? `${ledger.buildDir}/_deps`;
  const reused = new Map([[define(base.name, prefix + path.resolve(ledger.buildDir, usualBase)), usualBase]]);
  for (const { name, value } of cache.values()) {
    const dependency = /^FETCHCONTENT_SOURCE_DIR_(.+)$/.exec(name)?.[1];
    const sources = value || `${base.value}/${dependency?.toLowerCase()}-src`;
    if (!dependency || chosen.get(name) || !statOf(sources)) continue;
    reused.set(define(name, sources), "");
    // FetchContent declares this option only on its way to a download.
    const option = `FETCHCONTENT_UPDATES_DISCONNECTED_${dependency}`;
    if (!chosen.has(option)) reused.set(define(option, "OFF"), "OFF");
  }
  return reused;
}

/** The script enters through CMAKE_PROJECT_INCLUDE, so a project that uses that variable goes without it. */
export function fetchArguments({ lastCacheText, sourceDir }: Ledger, prefix: string): string[] {
  const listfile = readText(path.join(sourceDir, "CMakeLists.txt")) ?? "";
  if (!lastCacheText.includes("\nFETCHCONTENT_BASE_DIR:") || /\bCMAKE_PROJECT_INCLUDE\b/.test(listfile))
    return [];
  return [`-DUNSTALE_SCRATCH_PREFIX:INTERNAL=${prefix}`, `-C${integration("gate/fetch/scratch.cmake")}`];
}
