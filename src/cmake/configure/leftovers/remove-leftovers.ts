// Finds and removes the files that a build in an empty directory would not have.

import path from "node:path";
import { attempt } from "../../../system/failure.js";
import { entryAt, pathResolver, remove } from "../../../system/files.js";
import { shortList } from "../../../system/text/short-list.js";
import { fitsAmongKept, keepFiles } from "../../../workspace/kept-files.js";
import { readBuildRules } from "../../build-dir/build-rules.js";
import type { BuildPaths } from "../../build-dir/ledger.js";
import type { Observations } from "../../reads/observations.js";
import { holdsSources, removable, sourcesInUse } from "./removable.js";
import { readWritten, saveWritten, storedWritten, type WrittenFiles } from "./written-files.js";

const MOST_NAMED = 5;

/** Each leftover -> whether we saw it being made. */
type Leftovers = ReadonlyMap<string, boolean>;

/** A file that has passed from the configure to a rule, or back, is `needed`. */
export function leftoversAmong(
  written: Pick<WrittenFiles, "files" | "dropped">,
  ofCommands: Leftovers,
  needed: ReadonlySet<string>,
): Leftovers {
  const dropped = written.dropped.map((file) => [file, written.files[file]?.disposal === "delete"] as const);
  return new Map([...ofCommands, ...dropped].filter(([file]) => !needed.has(file)).sort());
}

function leftoversOf(paths: BuildPaths, { filesWritten }: Observations, ofCommands: Leftovers): Leftovers {
  const { folder } = paths;
  if (storedWritten(folder).dropped.length + ofCommands.size === 0) return ofCommands;
  const rules = readBuildRules(folder);
  const needed = new Set([...rules.outputs, ...filesWritten].map(pathResolver()));
  const leftovers = leftoversAmong(readWritten(folder), ofCommands, needed);
  if (leftovers.size === 0) return leftovers;
  // Every build system has some rule, so these could not be read.
  if (rules.needs.size === 0) return new Map();
  const ruleInputs = new Set(holdsSources(paths) ? [...rules.inputs].map(pathResolver()) : []);
  const [inUse, mayGo] = [sourcesInUse(paths), new Set(removable(paths, [...leftovers.keys()]))];
  return new Map(
    [...leftovers].filter(([file, isSeen]) => mayGo.has(file) && !(isSeen ? ruleInputs : inUse).has(file)),
  );
}

/** It only reads. What a configure that has yet to run will stop writing is not known. */
export function findLeftovers(
  paths: BuildPaths,
  observations: Observations,
  ofCommands: Leftovers,
): string[] {
  return [...leftoversOf(paths, observations, ofCommands).keys()];
}

/** Returns the files that are gone since the last call, also those that a configure had to remove. */
export function removeLeftovers(
  paths: BuildPaths,
  observations: Observations,
  ofCommands: Leftovers,
  say: (message: string) => void,
): string[] {
  const { folder } = paths;
  const leftovers = leftoversOf(paths, observations, ofCommands);
  const unseen = [...leftovers].flatMap(([file, isSeen]) => (isSeen ? [] : [file]));
  const named = unseen.map((file) => ({ file, name: path.relative(folder, file) }));
  const place = unseen.length > 0 && fitsAmongKept(unseen) ? attempt(() => keepFiles(named)) : null;
  for (const [file, isSeen] of leftovers) if (isSeen) remove(file);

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
