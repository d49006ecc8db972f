// A sub-make that does not start cannot be compared. Redis, for one, makes its deps/ only when its own check of the
// flags asks for it, and that check leaves out CC. We cannot start that make ourselves, so we name its folder.

import path from "node:path";
import type { Build } from "./build.js";
import { readRecord, recordedFolders } from "./record.js";

/** The folders in which no make ran, although a target that we forced has read one of their targets. */
export function skippedFolders({ makes }: Build): string[] {
  const forcing = makes.filter(({ watched }) => [...watched.values()].some(({ cause }) => cause !== null));
  const visited = new Set(makes.map(({ make }) => make.folder));
  return forcing.flatMap(({ make, workspace, watched }) => {
    const skipped = recordedFolders(workspace).filter((folder) => !visited.has(folder));
    if (skipped.length === 0) return [];
    const forced = [...readRecord(workspace, make.folder).targets].filter(
      ([name]) => watched.get(name)?.cause,
    );
    const inputs = new Set(forced.flatMap(([, target]) => target.inputs));
    const read = new Set([...inputs].flatMap(({ files }) => files.map((file) => file.path)));
    return skipped.filter((folder) =>
      [...readRecord(workspace, folder).targets.keys()].some((name) => read.has(path.resolve(folder, name))),
    );
  });
}
