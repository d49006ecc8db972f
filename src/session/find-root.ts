// Which workspace a folder belongs to.

import fs from "node:fs";
import path from "node:path";
import { movedAlong } from "../cmake/build-dir/relocation.js";
import type { Cache } from "../cmake/formats/cmake-cache.js";
import { cached, parseCache } from "../cmake/formats/cmake-cache.js";
import { attempt } from "../system/failure.js";
import { isWithin, realPath, statOf } from "../system/files.js";
import { CONFIG_FILE, GATE_FOLDER, STATE_FOLDER, type Workspace, workspaceAt } from "../workspace/paths.js";

const STICKY = 0o1000;
const MAKEFILES = ["GNUmakefile", "makefile", "Makefile"];
const INCLUDES_RULES = /^[ \t]*[-s]?include[ \t]+(?:[^#\n]*[ \t])?((?:\.\.?\/)*)\.unstale\/rules\.mk/m;

function has(folder: string, name: string): boolean {
  return statOf(path.join(folder, name)) !== null;
}

/** Empty for whatever is not a readable file: these are folders that we only pass through. */
function textIn(folder: string, name: string): string {
  const file = path.join(folder, name);
  return (statOf(file)?.isFile() && attempt(() => fs.readFileSync(file, "utf8"))) || "";
}

/**
 * The folder and those above it, nearest first. Anyone can leave an unstale.toml in a folder like /tmp,
 * so the search stops below it. It also stops at a linked git worktree, which is a copy in its own right.
 */
function upwards(folder: string): string[] {
  const parent = path.dirname(folder);
  const shared = ((statOf(parent)?.mode ?? 0) & STICKY) !== 0;
  const last = parent === folder || shared || /\/worktrees\/[^/]+$/.test(textIn(folder, ".git"));
  return last ? [folder] : [folder, ...upwards(parent)];
}

/** The workspaces whose `.unstale/rules.mk` this folder's Makefile includes, as the parent for `../.unstale/rules.mk`. */
function includedRoots(folder: string): string[] {
  const ways = MAKEFILES.flatMap((name) => INCLUDES_RULES.exec(textIn(folder, name))?.[1] ?? []);
  return ways.map((way) => path.resolve(folder, way));
}

function isMarked(folder: string): boolean {
  return has(folder, STATE_FOLDER) || has(folder, CONFIG_FILE) || includedRoots(folder).includes(folder);
}

function isProject(folder: string): boolean {
  return has(folder, "CMakeLists.txt");
}

function cacheIn(build: string): Cache {
  return parseCache(textIn(build, "CMakeCache.txt"));
}

/** A path that a build directory records is true of the place where it was made, which a copy has left. */
function relocated(build: string, cache: Cache, recorded: string | null): string | null {
  if (recorded === null || !path.isAbsolute(recorded)) return null;
  const hasCache = cached(cache, "CMAKE_CACHEFILE_DIR") !== null;
  if (!hasCache && !isWithin(recorded, build) && upwards(build).some(isMarked)) return null;
  const folder = movedAlong(build, cache, realPath(recorded));
  return isMarked(folder) || isProject(folder) ? realPath(folder) : null;
}

function adopterOf(build: string): string | null {
  const recorded = textIn(build, path.join(GATE_FOLDER, "workspace")).replace(/\n$/, "");
  return recorded === "" ? null : relocated(build, cacheIn(build), recorded);
}

function sourceOf(build: string): string | null {
  const cache = cacheIn(build);
  return relocated(build, cache, cached(cache, "CMAKE_HOME_DIRECTORY"));
}

function findRoot(start: string): string {
  const folders = upwards(start);
  const nearestProject = folders.find(isProject);
  const included = folders.flatMap(includedRoots);
  let source: string | null = null;
  for (const folder of folders) {
    const adopter = has(folder, STATE_FOLDER) ? null : adopterOf(folder);
    if (adopter !== null) return adopter;
    // A cache above a project is a stray one. Of nested ones the outer counts: the inner is a dependency's.
    const stray: boolean =
      source === null && nearestProject !== undefined && !isWithin(nearestProject, folder);
    source = (stray ? null : sourceOf(folder)) ?? source;
    const isRoot = isMarked(folder) || included.includes(folder);
    if (isRoot && (source === null || isWithin(folder, source))) return folder;
  }
  if (source !== null) return upwards(source).find(isMarked) ?? source;
  if (nearestProject === undefined) return start;
  const chain = upwards(nearestProject);
  return chain.find((folder) => !isProject(path.dirname(folder))) ?? chain.at(-1) ?? nearestProject;
}

/** Nothing here is ours or could be. A `.unstale/` made in such a folder would claim every project below it. */
export function isBare({ root }: Workspace): boolean {
  return !isMarked(root) && !isProject(root);
}

export function findWorkspace(folder: string): Workspace {
  return workspaceAt(findRoot(realPath(folder)));
}
