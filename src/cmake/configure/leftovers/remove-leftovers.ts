// Finds and removes the files that a build in an empty directory would not have.

import path from "node:path";
import { attempt } from "../../../system/failure.js";
import { entryAt, pathResolver, remove, statOf } from "../../../system/files.js";
import { quoteShell } from "../../../system/text/quote.js";
import { shortList } from "../../../system/text/short-list.js";
import { fitsAmongKept, keepFiles } from "../../../workspace/kept-files.js";
import { readBuildRules } from "../../build-dir/build-rules.js";
import type { BuildPaths } from "../../build-dir/ledger.js";
import type { Observations } from "../../reads/observations.js";
import { type BuiltFiles, makeEndMarks, readBuilt, saveBuilt, withPresentRules } from "./built-files.js";
import { holdsSources, removable, sourcesInUse } from "./removable.js";
import { readWritten, saveWritten, storedWritten, type WrittenFiles } from "./written-files.js";

const MOST_NAMED = 5;

/** Each leftover -> whether we saw it being made. A file that has passed from the configure to a rule, or back, is none. */
export function leftoversAmong(
  written: Pick<WrittenFiles, "files" | "dropped">,
  built: Pick<BuiltFiles, "files" | "outputs">,
  ofConfigure: readonly string[],
): Map<string, boolean> {
  const needed = new Set([...built.outputs, ...ofConfigure]);
  const leftovers: (readonly [string, boolean])[] = [
    ...Object.entries(built.files).flatMap(([file, { origin }]) =>
      origin === "built" ? [[file, false] as const] : [],
    ),
    ...written.dropped.map((file) => [file, written.files[file]?.disposal === "delete"] as const),
  ];
  return new Map(leftovers.filter(([file]) => !needed.has(file)).sort());
}

function leftoversOf(
  paths: BuildPaths,
  built: BuiltFiles,
  { filesWritten }: Observations,
): Map<string, boolean> {
  const { folder } = paths;
  const stored = storedWritten(folder);
  const written = stored.dropped.length > 0 ? readWritten(folder) : stored;
  const leftovers = leftoversAmong(written, built, filesWritten.map(pathResolver()));
  if (leftovers.size === 0) return leftovers;
  const rules = readBuildRules(folder);
  // Every build system has some rule, so these could not be read.
  if (rules.outputs.size + rules.inputs.size === 0 && !statOf(path.join(folder, "Makefile")))
    return new Map();
  const ruleInputs = new Set(holdsSources(paths) ? [...rules.inputs].map(pathResolver()) : []);
  const [inUse, mayGo] = [sourcesInUse(paths), new Set(removable(paths, [...leftovers.keys()]))];
  return new Map(
    [...leftovers].filter(([file, isSeen]) => mayGo.has(file) && !(isSeen ? ruleInputs : inUse).has(file)),
  );
}

/** It only reads. What a configure that has yet to run will stop writing is not known. */
export function findLeftovers(paths: BuildPaths, observations: Observations): string[] {
  return [...leftoversOf(paths, withPresentRules(paths, readBuilt(paths)), observations).keys()];
}

/** Returns the files that are gone since the last call, also those that a configure had to remove. */
export function removeLeftovers(
  paths: BuildPaths,
  observations: Observations,
  say: (message: string) => void,
): string[] {
  const { folder } = paths;
  const built = withPresentRules(paths, readBuilt(paths));
  const leftovers = leftoversOf(paths, built, observations);
  const unseen = [...leftovers].flatMap(([file, isSeen]) => (isSeen ? [] : [file]));
  const named = unseen.map((file) => ({ file, name: path.relative(folder, file) }));
  const place = unseen.length > 0 && fitsAmongKept(unseen) ? attempt(() => keepFiles(named)) : null;
  for (const [file, isSeen] of leftovers) if (isSeen) remove(file);
  // Those that stay are reported once, and then count as the user's.
  for (const file of unseen) delete built.files[file];
  saveBuilt(folder, built);

  const written = storedWritten(folder);
  const gone = [...written.removed, ...[...leftovers.keys()].filter((file) => !entryAt(file))];
  const left = unseen.filter((file) => entryAt(file));
  if (written.dropped.length + written.removed.length > 0) {
    // A dropped file that is still there is a source or a rule's output now, and no longer the configure's.
    const files = Object.entries(written.files).filter(([file]) => !written.dropped.includes(file));
    saveWritten(folder, { ...written, files: Object.fromEntries(files), dropped: [], removed: [] });
  }
  const which = unseen.length < gone.length ? "those that it did not see being made are kept" : "kept";
  if (gone.length > 0)
    say(`removed ${describeLeftovers(folder, gone)}${place ? `; ${which} in ${place}` : ""}`);
  if (left.length > 0)
    say(`left ${describeLeftovers(folder, left)}; there is no room to keep a copy, so delete them yourself`);
  return gone;
}

export function describeLeftovers(folder: string, files: readonly string[], most = MOST_NAMED): string {
  const names = shortList(files, { most, show: (file) => path.relative(folder, file) });
  return `${files.length} ${files.length === 1 ? "leftover" : "leftovers"}: ${names}`;
}

/**
 * Tests in sh that no output was edited since the last make ended. The next make dates its marks anew, and the edit
 * would then pass for that make's write. Ninja's log makes this needless.
 */
export function uneditedOutputTests(paths: BuildPaths): string[] {
  const { folder } = paths;
  if (statOf(path.join(folder, "build.ninja"))) return [];
  const [mark = ""] = makeEndMarks(folder).map(quoteShell);
  const links = new Set(
    [...readBuildRules(folder).byName.values()].flatMap(({ kind, outputs }) =>
      kind === "link" ? outputs : [],
    ),
  );
  // People do not edit what the linker wrote, and each test costs the no-op build two calls of stat.
  const editable = readBuilt(paths).outputs.filter(
    (file) => !links.has(file) && !/\.(pdb|so[.\d]*)$/.test(file),
  );
  return editable.map((file) => `[ ! ${quoteShell(file)} -nt ${mark} ]`);
}
