// Finding a workspace's build directories by their CMakeCache.txt.

import path from "node:path";
import { isWithin, listFolder, realPath, statOf } from "../../system/files.js";
import { upwards, workTreeOf } from "../../system/git.js";
import { STATE_FOLDER } from "../../workspace/paths.js";
import { isBuildDir, isCMakeFolder } from "../build-dir/cmake-files.js";
import { formerPlace, sourceOf } from "../build-dir/relocation.js";
import { readLedger } from "../build-dir/store.js";
import { cacheFile, generatorOf, readCache } from "../formats/cmake-cache.js";
import { gateOwner } from "../gate/install-gate.js";
import { parentOf } from "../gate/superbuild/inner-dirs.js";

const DEPTH_INSIDE = 4;
const DEPTH_BESIDE = 2;
/** The workspace's neighbours can be anything, such as a whole home folder. */
const MOST_FOLDERS_BESIDE = 2000;
/** These are large, and hold no build directory of the user's. */
const NEVER_ENTERED = [".git", "node_modules", STATE_FOLDER];
const GENERATORS = /(^| - )(Unix Makefiles|Ninja|Ninja Multi-Config)$/;

export function supportsGenerator(generator: string): boolean {
  return GENERATORS.test(generator);
}

/** Why this workspace cannot adopt the configured directory, or null if it can. */
export function obstacleTo(folder: string, root: string): string | null {
  if (statOf(folder)?.uid !== process.getuid?.()) return "it belongs to another user";
  const cache = readCache(folder) ?? new Map();
  const [source, generator, owner] = [sourceOf(folder, cache), generatorOf(cache), gateOwner(folder)];
  const parent = parentOf(folder);
  if (parent) return `it is part of the superbuild in ${parent.top}`;
  if (source === null) return "its CMakeCache.txt names no source folder";
  if (!isWithin(root, realPath(source))) return `its sources are ${source}, outside this workspace`;
  if (generator !== null && !supportsGenerator(generator)) return `it uses the generator ${generator}`;
  if (owner !== null && owner !== root && statOf(path.join(owner, STATE_FOLDER)))
    return `${owner} has adopted it`;
  return null;
}

/** As under a container's mount. One that has a ledger was adopted, and came here with a copy of its workspace. */
export function wasMadeElsewhere(folder: string): boolean {
  const former = formerPlace(folder, readCache(folder) ?? new Map());
  return former !== null && readLedger(folder)?.folder !== realPath(former);
}

/** The repository inside the workspace, such as a submodule, to which a source folder belongs. */
function nestedRepositoryOf(sourceDir: string, root: string): string | null {
  const top = workTreeOf(realPath(sourceDir));
  return top !== null && top !== root && isWithin(root, top) ? top : null;
}

/** Why the configured directory is adopted only when it is named, or null. */
export function foreignReason(folder: string, root: string): string | null {
  const cache = readCache(folder) ?? new Map();
  if (wasMadeElsewhere(folder)) return `it was configured as ${formerPlace(folder, cache)}`;
  const top = nestedRepositoryOf(sourceOf(folder, cache) ?? root, root);
  return top && `its sources belong to the repository ${path.relative(root, top)}`;
}

/**
 * Whether a directory that is being configured for the first time is adopted without being named. One inside
 * another build directory is a dependency's, and one among listfiles would put the gate among the sources.
 */
export function mayAdoptNew(folder: string, sourceDir: string, root: string): boolean {
  const source = realPath(sourceDir);
  const isOwn = source === root || (isWithin(root, source) && isWithin(root, folder));
  const isNested = upwards(path.dirname(folder)).some((above) => !isWithin(above, root) && isBuildDir(above));
  const isForeign = nestedRepositoryOf(source, root) !== null || parentOf(folder) !== null;
  return isOwn && !isNested && !isForeign && !statOf(path.join(folder, "CMakeLists.txt"));
}

/** Breadth first. A build directory is not entered: those inside it are its dependencies'. */
function cachesBelow(top: string, depth: number, most: number, skip: string | null): string[] {
  const found: string[] = [];
  const pending = [{ folder: top, level: 0 }];
  for (const { folder, level } of pending) {
    for (const entry of listFolder(folder)) {
      const child = path.join(folder, entry.name);
      if (entry.isFile() || child === skip || NEVER_ENTERED.includes(entry.name) || isCMakeFolder(entry.name))
        continue;
      if (statOf(cacheFile(child))) found.push(realPath(child));
      else if (entry.isDirectory() && level + 1 < depth && pending.length < most) {
        pending.push({ folder: child, level: level + 1 });
      }
    }
  }
  return found;
}

/** In the workspace, beside it, and above the current folder. */
export function findBuildDirs(root: string, cwd: string): string[] {
  const around: string[] = [];
  for (let folder = realPath(cwd); folder !== "/"; folder = path.dirname(folder)) around.unshift(folder);
  const candidates = [
    ...[root].filter((folder) => statOf(cacheFile(folder))),
    ...around.filter((folder) => statOf(cacheFile(folder))).slice(0, 1),
    ...cachesBelow(root, DEPTH_INSIDE, Infinity, null),
    ...cachesBelow(path.dirname(root), DEPTH_BESIDE, MOST_FOLDERS_BESIDE, root),
  ];
  return [...new Set(candidates)].filter((folder) => obstacleTo(folder, root) === null);
}
