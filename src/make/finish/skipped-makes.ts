// A sub-make that the makefile does not start cannot be compared, so its folder is named after the build.

import type { Build } from "../build.js";

/** The folders in which no make ran, although a target that we forced has read one of their targets. */
export function skippedFolders({ makes, watched, records }: Build): string[] {
  const forced = [...watched.values()].filter(({ cause }) => cause !== null);
  const read = new Set(
    forced.flatMap(({ key }) => records.get(key)?.own.files.files.map(({ path }) => path) ?? []),
  );
  const folders = new Set(
    [...read].flatMap((file) => (!watched.has(file) && records.get(file)?.maker.folder) || []),
  );
  // A rule that forwards to a sub-make stands for all that the sub-make would do.
  const isFollowed = (folder: string): boolean =>
    makes.some(({ make }) => make.folder === folder) ||
    [...watched.values()].some(
      ({ key, recipe }) => key !== recipe.file && records.get(recipe.file)?.maker.folder === folder,
    );
  return [...folders].filter((folder) => !isFollowed(folder));
}
