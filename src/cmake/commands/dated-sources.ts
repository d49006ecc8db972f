// After an ordinary edit, make and Ninja run the right commands by themselves, and the gate would mark none. So the fast
// check lets such an edit pass, and the build does not wait for the daemon.

import { MISSING } from "../../observe/disk-scan.js";
import { isWithinAny } from "../../system/files.js";
import { absolute } from "../build-dir/build-rules.js";
import type { Directory } from "./directory.js";
import { withHiddenFollowers } from "./followers.js";
import type { Staleness } from "./staleness.js";

/**
 * Each source that the build tool follows for all its readers -> the date that an edit must exceed to be noticed. It is
 * empty unless every command is up to date.
 */
export function datedSources(
  directory: Directory,
  { needs, changed, files: { scan }, writers }: Staleness,
): Map<string, number> {
  const { folder, commands, store } = directory;
  const sources = new Map<string, number>();
  if (needs.size > 0 || changed.size > 0) return sources;
  const hiding = withHiddenFollowers(directory, writers);
  const [undated, trees] = [new Set<string>(), new Set<string>()];
  for (const command of commands.byName.values()) {
    const record = store.records.get(command.name);
    // With the output's stat key in the fast check, its date cannot overtake an edit unseen.
    const output = record && scan.statOf(command.outputs[0] ?? "");
    if (!record || !output) continue;
    const listed = store.lists
      .get(record.listed[1])
      .map((number) => absolute(folder, store.paths.get(number)));
    const dated = new Set(hiding.has(command) ? [] : [...command.inputs, ...listed]);
    for (const number of store.lists.get(record.inputs[1])) {
      const { path, aspect, state } = store.files.get(number);
      if (aspect === "tree") trees.add(path);
      if (state === MISSING || aspect === "type") continue;
      if (!dated.has(path)) undated.add(path);
      else sources.set(path, Math.max(sources.get(path) ?? 0, record.endMs, output.mtimeMs));
    }
  }
  const wholeTrees = [...trees];
  for (const path of sources.keys())
    if (undated.has(path) || writers.of(path).length > 0 || isWithinAny(wholeTrees, path))
      sources.delete(path);
  return sources;
}
