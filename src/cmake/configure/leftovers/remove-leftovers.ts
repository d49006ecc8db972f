// Finds and removes the files that a build in an empty directory would not have.

import path from "node:path";
import { remove, statOf } from "../../../system/files.js";
import { quoteShell } from "../../../system/text/quote.js";
import { readBuildRules } from "../../build-dir/build-rules.js";
import type { BuildPaths } from "../../build-dir/ledger.js";
import type { Observations } from "../../reads/observations.js";
import { type BuiltFiles, makeEndMarks, readBuilt, saveBuilt, withPresentRules } from "./built-files.js";
import { leftoversAmong } from "./ownership.js";
import { holdsSources, pathResolver, removable } from "./removable.js";
import { hasDroppedFiles, readWritten, saveWritten } from "./written-files.js";

const MOST_NAMED = 5;

function leftoversOf(paths: BuildPaths, built: BuiltFiles, { filesWritten }: Observations): string[] {
  const { folder } = paths;
  const dropped = hasDroppedFiles(folder) ? readWritten(folder).dropped : [];
  const candidates = leftoversAmong({ dropped, built: built.files, needed: new Set(built.outputs) });
  if (candidates.length === 0) return [];
  const rules = readBuildRules(folder);
  // Every build system has some rule, so these could not be read.
  if (rules.outputs.size + rules.inputs.size === 0 && !statOf(path.join(folder, "Makefile"))) return [];
  const needed = new Set([...filesWritten, ...(holdsSources(paths) ? rules.inputs : [])].map(pathResolver()));
  return removable(
    paths,
    candidates.filter((file) => !needed.has(file)),
  );
}

/** It only reads. What a configure that has yet to run will stop writing is not known. */
export function findLeftovers(paths: BuildPaths, observations: Observations): string[] {
  return leftoversOf(paths, withPresentRules(paths.folder, readBuilt(paths)), observations);
}

/** Returns the files that are gone since the last call, also those that a configure had to remove. */
export function removeLeftovers(paths: BuildPaths, observations: Observations): string[] {
  const { folder } = paths;
  const built = withPresentRules(folder, readBuilt(paths));
  const leftovers = leftoversOf(paths, built, observations);
  for (const file of leftovers) remove(file);
  saveBuilt(folder, built);
  if (!hasDroppedFiles(folder)) return leftovers;
  const written = readWritten(folder);
  // A dropped file that is still there is a source or a rule's output now, and no longer the configure's.
  const files = written.files.filter((file) => !written.dropped.includes(file.path));
  saveWritten(folder, { ...written, files, dropped: [], removed: [] });
  return [...written.removed, ...leftovers];
}

export function describeLeftovers(folder: string, files: readonly string[], most = MOST_NAMED): string {
  const names = files.slice(0, most).map((file) => path.relative(folder, file));
  const more = files.length > most ? `, and ${files.length - most} more` : "";
  return `${files.length} ${files.length === 1 ? "leftover" : "leftovers"}: ${names.join(", ")}${more}`;
}

/**
 * Tests in sh that no output was edited since the last make ended. The next make dates its marks anew, and the edit
 * would then pass for that make's write. Ninja's log makes this needless.
 */
export function uneditedOutputTests(paths: BuildPaths): string[] {
  const { folder } = paths;
  if (statOf(path.join(folder, "build.ninja"))) return [];
  const [mark = ""] = makeEndMarks(folder).map(quoteShell);
  const { links } = readBuildRules(folder);
  // People do not edit what the linker wrote, and each test costs the no-op build two calls of stat.
  const editable = readBuilt(paths).outputs.filter(
    (file) => !links.has(file) && !/\.(pdb|so[.\d]*)$/.test(file),
  );
  return editable.map((file) => `[ ! ${quoteShell(file)} -nt ${mark} ]`);
}
