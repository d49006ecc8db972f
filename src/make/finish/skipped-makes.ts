// A sub-make that the makefile does not start cannot be compared, so its folder is named after the build.

import path from "node:path";
import type { Build } from "../build.js";
import { actionsOf, readRecord, recordedFolders } from "../record.js";

/** The folders in which no make ran, although a target that we forced has read one of their targets. */
export function skippedFolders({ makes }: Build): string[] {
  const forcing = makes.filter(({ watched }) => [...watched.values()].some(({ cause }) => cause !== null));
  const visited = new Set(makes.map(({ make }) => make.folder));
  const workspaces = new Map(forcing.map(({ workspace }) => [workspace.root, workspace]));
  const recorded = new Map([...workspaces].map(([root, workspace]) => [root, recordedFolders(workspace)]));
  return forcing.flatMap(({ make, workspace, watched }) => {
    const skipped = recorded.get(workspace.root)?.filter((folder) => !visited.has(folder)) ?? [];
    if (skipped.length === 0) return [];
    const forced = [...readRecord(workspace, make.folder).targets].filter(
      ([name]) => watched.get(name)?.cause,
    );
    const actions = new Set(forced.flatMap(([, target]) => actionsOf(target)));
    const read = new Set([...actions].flatMap(({ files }) => files.files.map((file) => file.path)));
    return skipped.filter((folder) =>
      [...readRecord(workspace, folder).targets.keys()].some((name) => read.has(path.resolve(folder, name))),
    );
  });
}
