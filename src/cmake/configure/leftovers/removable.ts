// The last tests on disk before a file is moved or removed.

import path from "node:path";
import { isWithin, realPath } from "../../../system/files.js";
import { queryGit, workTreeOf } from "../../../system/git.js";
import { entryAt } from "../../../system/stat.js";
import type { BuildPaths } from "../../build-dir/ledger.js";
import { mayBeLeftover } from "./ownership.js";

/** Resolves the links in a path's folders, so that each file has one name. The file itself may be a link. */
export function pathResolver(): (file: string) => string {
  const folders = new Map<string, string>();
  return (file) => {
    const folder = path.dirname(file);
    const real = folders.get(folder) ?? realPath(folder);
    folders.set(folder, real);
    return path.join(real, path.basename(file));
  };
}

/** True for an in-source build, and for `cmake -S src -B .`. */
export function holdsSources({ folder, sourceDir }: BuildPaths): boolean {
  return isWithin(folder, realPath(sourceDir));
}

/** Drops what is no file, what a link has moved out of the directory, and what git tracks. */
export function removable(paths: BuildPaths, files: readonly string[]): string[] {
  const { folder } = paths;
  const resolve = pathResolver();
  const inside = files.filter(
    (file) => mayBeLeftover(folder, file) && resolve(file) === file && entryAt(file)?.isDirectory() === false,
  );
  if (inside.length === 0 || !holdsSources(paths) || workTreeOf(folder) === null) return inside;
  const listing = queryGit(folder, ["ls-files", "-z", "--recurse-submodules"]);
  const tracked = new Set(listing?.split("\0").map((name) => path.join(folder, name)));
  return listing === null ? [] : inside.filter((file) => !tracked.has(file));
}
