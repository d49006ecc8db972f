// Which files of a build directory can be leftovers at all. Whether one is ours is a question for the record.

import path from "node:path";
import { entryAt, isWithin, pathResolver, realPath } from "../../../system/files.js";
import { queryGit, workTreeOf } from "../../../system/git.js";
import { absolute, readBuildRules } from "../../build-dir/build-rules.js";
import { isCMakeState, isFetchedFile } from "../../build-dir/cmake-files.js";
import { readDependencyLists } from "../../build-dir/dependency-lists.js";
import type { BuildPaths } from "../../build-dir/ledger.js";

type Directory = Pick<BuildPaths, "folder" | "sourceDir">;

/** CTest's results, and the state of git and of unstale, which an in-source build has inside it. */
const OTHER_STATE = /\/(Testing|\.git|\.unstale|unstale-rules)\//;

/** `file` is a real path. Objects are CMake's state, so a target that comes back needs only a link. */
export function mayBeLeftover(folder: string, file: string): boolean {
  const inner = file.slice(folder.length);
  return isWithin(folder, file) && !isCMakeState(inner) && !isFetchedFile(inner) && !OTHER_STATE.test(inner);
}

/** Whether a text is one piece written several times, as by `file(APPEND)` in several configures. */
export function isRepetition(text: string): boolean {
  return text !== "" && (text + text).indexOf(text, 1) < text.length;
}

/** True for an in-source build, and for `cmake -S src -B .`. */
export function holdsSources({ folder, sourceDir }: Directory): boolean {
  return isWithin(folder, realPath(sourceDir));
}

/** Drops what is no file, what a link has moved out of the directory, and what git tracks. */
export function removable(directory: Directory, files: readonly string[]): string[] {
  const { folder } = directory;
  const resolve = pathResolver();
  const inside = files.filter(
    (file) => mayBeLeftover(folder, file) && resolve(file) === file && entryAt(file)?.isDirectory() === false,
  );
  if (inside.length === 0 || !holdsSources(directory) || workTreeOf(folder) === null) return inside;
  const listing = queryGit(folder, ["ls-files", "-z", "--recurse-submodules"]);
  const tracked = new Set(listing?.split("\0").map((name) => path.join(folder, name)));
  return listing === null ? [] : inside.filter((file) => !tracked.has(file));
}

/**
 * The files that a rule reads or a source includes, if the directory holds the sources. There, a file that we did
 * not see being created may have come with the project, and the build may need it.
 */
export function sourcesInUse(directory: Directory): Set<string> {
  if (!holdsSources(directory)) return new Set();
  const included = [...readDependencyLists(directory.folder).values()]
    .flat()
    .map((file) => absolute(directory.folder, file));
  return new Set([...new Set([...readBuildRules(directory.folder).inputs, ...included])].map(pathResolver()));
}
