// A sub-make that does not start cannot be compared. Redis, for one, makes its deps/ only when its own check of the
// flags asks for it, and that check leaves out CC. Where the command of such a sub-make is a plain one, the plan runs
// it again. Any other skipped folder is named after the build.

import path from "node:path";
import { digestOf } from "../env/stored-value.js";
import { valueIn } from "../system/environment.js";
import { isWithin, isWithinAny } from "../system/files.js";
import type { Build, PlannedMake } from "./build.js";
import { folderOf, onlyUsesResults, parseArguments } from "./command-line.js";
import type { Invocation } from "./expansion.js";
import { READ_BY_SUB_MAKE } from "./observation.js";
import {
  actionsOf,
  type FolderRecord,
  readRecord,
  recordedFolders,
  type SubMake,
  writeRecord,
} from "./record.js";

/** `cd DIR && make GOALS` or `make -C DIR GOALS`. It assigns no variable, so it holds no secret either. */
const PLAIN_SUB_MAKE = /^\(?\s*(?:cd ([\w./+-]+) && )?make((?: +[\w./+-]+)*)\s*\)?$/;

function settingsOf({ args, env }: Invocation): string {
  return digestOf(
    "",
    JSON.stringify([args.assignments.toSorted(), READ_BY_SUB_MAKE.map((name) => valueIn(env, name))]),
  );
}

/** The sub-makes that the phony targets of this make's goals start, except those that clean, install or test. */
function subMakesOf({ make, expansion }: Pick<PlannedMake, "make" | "expansion">): SubMake[] {
  return expansion.phonyCommands.flatMap((command) => {
    const [, place = ".", words] = PLAIN_SUB_MAKE.exec(command) ?? [];
    if (words === undefined) return [];
    const args = parseArguments(words.match(/\S+/g) ?? []);
    const folder = folderOf(args, path.resolve(make.folder, place));
    if (isWithin(folder, make.folder) || onlyUsesResults(args, () => false)) return [];
    const goals = make.args.goals.join(" ");
    return [{ goals, command, folder, settings: settingsOf(make) }];
  });
}

/**
 * The sub-makes that these goals once started under other arguments or compilers, and do not start now, although
 * the recipe of a forced target names a file that was made there.
 */
export function staleSubMakes(
  build: Build,
  { make, workspace, expansion }: Pick<PlannedMake, "make" | "workspace" | "expansion">,
  record: FolderRecord,
  forced: readonly string[],
): SubMake[] {
  const isSkipped = ({ goals, folder, settings }: SubMake): boolean =>
    goals === make.args.goals.join(" ") &&
    settings !== settingsOf(make) &&
    !expansion.phonyCommands.some((command) => command.includes(path.basename(folder))) &&
    !build.makes.some((other) => other.make.folder === folder);
  const skipped = build.takesWhatWasBuilt ? [] : record.subMakes.filter(isSkipped);
  if (skipped.length === 0) return [];
  const words = forced.flatMap(
    (target) => expansion.recipes.get(target)?.commands.join(" ").split(/\s+/) ?? [],
  );
  const named = new Set(words.map((word) => path.resolve(make.folder, word)));
  const isUsed = (folder: string): boolean =>
    [...readRecord(workspace, folder).targets.keys()].some((name) => named.has(path.resolve(folder, name)));
  const used = recordedFolders(workspace).filter((folder) => folder !== make.folder && isUsed(folder));
  return skipped.filter(({ folder }) => used.some((inner) => isWithin(folder, inner)));
}

/** Call it after a build that succeeded. */
export function saveSubMakes(planned: PlannedMake): void {
  const { make, workspace, addedSubMakes } = planned;
  const ran = [
    // Of several for one folder, the first is kept.
    ...subMakesOf(planned).toReversed(),
    ...addedSubMakes.map((each) => ({ ...each, settings: settingsOf(make) })),
  ];
  if (ran.length === 0) return;
  const record = readRecord(workspace, make.folder);
  const byName = [...record.subMakes, ...ran].map((each) => [`${each.goals}\0${each.folder}`, each] as const);
  const subMakes = [...new Map(byName).values()];
  if (JSON.stringify(subMakes) !== JSON.stringify(record.subMakes))
    writeRecord(workspace, make.folder, { ...record, subMakes });
}

/** The folders in which no make ran, although a target that we forced has read one of their targets. */
export function skippedFolders({ makes }: Build): string[] {
  const forcing = makes.filter(({ watched }) => [...watched.values()].some(({ cause }) => cause !== null));
  const visited = new Set(makes.map(({ make }) => make.folder));
  const workspaces = new Map(forcing.map(({ workspace }) => [workspace.root, workspace]));
  const recorded = new Map([...workspaces].map(([root, workspace]) => [root, recordedFolders(workspace)]));
  return forcing.flatMap(({ make, workspace, watched }) => {
    const skipped = recorded.get(workspace.root)?.filter((folder) => !visited.has(folder)) ?? [];
    if (skipped.length === 0) return [];
    const { targets, subMakes } = readRecord(workspace, make.folder);
    const unchanged = subMakes.flatMap(({ folder, settings }) =>
      settings === settingsOf(make) ? [folder] : [],
    );
    const forced = [...targets].filter(([name]) => watched.get(name)?.cause);
    const inputs = new Set(forced.flatMap(([, target]) => actionsOf(target)));
    const read = new Set([...inputs].flatMap(({ files }) => files.files.map((file) => file.path)));
    return skipped.filter(
      (folder) =>
        !isWithinAny(unchanged, folder) &&
        [...readRecord(workspace, folder).targets.keys()].some((name) =>
          read.has(path.resolve(folder, name)),
        ),
    );
  });
}
