// What is known of the targets of one folder in which make runs. Recipes and private values are stored as digests.

import path from "node:path";
import type { Reason, RecordedFile } from "../observe/file-record.js";
import type { Output } from "../observe/outputs.js";
import { type ActionRecord, NOTHING } from "../record/action-record.js";
import { entryAt, listFolder, sizeAndDate, statKeyOf, statOf } from "../system/files.js";
import { fingerprint } from "../system/hash.js";
import { prepareStateDir, stateFile, type Workspace } from "../workspace/paths.js";
import { keyedDigest } from "../workspace/private-values.js";
import { inspectState, peekState, writeState } from "../workspace/state-file.js";
import type { TargetFile } from "./target-file.js";

/** The parts of a target's command. The second is there only if the recipe starts a make. */
export const RECIPE = "the recipe";
export const SUB_MAKE_ARGUMENTS = "the arguments for a sub-make";

export interface TargetRecord {
  /**
   * The expanded recipe and the project's files that it read. It lacks the recipe if that differs at each expansion.
   * If we have not seen the target being made, it has only the recipe.
   */
  own: ActionRecord;
  /** Its variables, its programs and the toolchain's files. Many targets have the same, so equal ones are stored once. */
  shared: ActionRecord;
  /** The `NAME=value` arguments of that make, as name -> digest. They only serve to explain a changed recipe. */
  assigned: Record<string, string>;
  /** Null if there was none. */
  file: TargetFile | null;
  /** The other files that its recipe wrote, and would overwrite. */
  byproducts: Record<string, Output>;
  /** Whether its recipe has started, and we have not seen it succeed. */
  isUnfinished: boolean;
  /** Whether we have told the user that it is stale but left alone. */
  wasSpared: boolean;
  /** Whether the recipe left no file, as for an intermediate file or a `test:` that is not declared phony. */
  leftNothing: "intermediate" | "phony" | null;
  /** Why it was last remade, if make alone would not have done so. */
  cause: string | null;
}

export interface FolderRecord {
  targets: Map<string, TargetRecord>;
  /** What the recorded files' `reasons` point into. */
  reasons: Reason[];
  /** See changing-words.ts. */
  changingShapes: string[];
  /** The keys of the notes that have been printed, since each is printed once. */
  notes: string[];
  isDamaged: boolean;
  /** Of the file that this was read from. */
  fileStatKey: string;
}

/** Files and records are named by their positions in the tables of `Stored`. */
type StoredAction = Omit<ActionRecord, "files"> & { files: number[] };
type StoredTarget = Omit<TargetRecord, "own" | "shared"> & { own: StoredAction; shared: number };

interface Stored extends Omit<FolderRecord, "targets" | "isDamaged" | "fileStatKey"> {
  folder: string;
  files: RecordedFile[];
  shared: StoredAction[];
  targets: [string, StoredTarget][];
}

const EMPTY: Stored = {
  folder: "",
  files: [],
  shared: [],
  targets: [],
  reasons: [],
  changingShapes: [],
  notes: [],
};

/**
 * A recipe may hold a credential, so its digest is keyed. A compile's is stored without the key too, since its flags
 * are public: a new container has a new key, and that must not recompile the project.
 */
export function withRecipe(action: ActionRecord, digest: string, isPublic: boolean): ActionRecord {
  const value = { digest: keyedDigest(digest), text: isPublic ? digest : null };
  return { ...action, command: { ...action.command, [RECIPE]: value } };
}

export function hasRecipe(target: TargetRecord | undefined, digest: string): target is TargetRecord {
  return target?.own.command[RECIPE]?.digest === keyedDigest(digest);
}

export function actionsOf({ own, shared }: TargetRecord): ActionRecord[] {
  return [own, shared];
}

/** The record of a target that we have not seen being made. */
export function unseenTarget(): TargetRecord {
  return {
    own: NOTHING,
    shared: NOTHING,
    assigned: {},
    file: null,
    byproducts: {},
    isUnfinished: false,
    wasSpared: false,
    leftNothing: null,
    cause: null,
  };
}

/** Tells whether a recipe has rewritten a file. It has no ctime, which a hard link moves too. Null if there is no file. */
export function statKeyOfTarget(file: string): string | null {
  const stat = statOf(file) ?? entryAt(file);
  return stat && `${stat.ino}:${sizeAndDate(stat)}`;
}

function recordFile(workspace: Workspace, folder: string): string {
  return stateFile(workspace, "recipes", fingerprint(folder));
}

/** The folders in which a make has run. */
export function recordedFolders(workspace: Workspace): string[] {
  const records = stateFile(workspace, "recipes");
  return listFolder(records).flatMap(({ name }) => peekState<Stored>(path.join(records, name))?.folder ?? []);
}

/** Returns `earlier` if the file has not changed since that was read. */
export function readRecord(workspace: Workspace, folder: string, earlier?: FolderRecord): FolderRecord {
  const fileStatKey = statKeyOf(recordFile(workspace, folder));
  if (earlier?.fileStatKey === fileStatKey) return earlier;
  const stored = inspectState<Stored>(recordFile(workspace, folder));
  const { files, shared, targets, ...rest } = {
    ...structuredClone(EMPTY),
    ...(stored.kind === "whole" && stored.data),
  };
  const action = (each: StoredAction): ActionRecord => ({
    ...each,
    files: { files: each.files.flatMap((index) => files[index] ?? []), reasons: rest.reasons },
  });
  const actions = shared.map(action);
  const whole = (target: StoredTarget): TargetRecord => ({
    ...target,
    own: action(target.own),
    shared: actions[target.shared] ?? NOTHING,
  });
  return {
    ...rest,
    targets: new Map(targets.map(([name, target]) => [name, whole(target)])),
    isDamaged: stored.kind === "damaged",
    fileStatKey,
  };
}

/** Returns a function that gives an item's position in `table`, and adds the item unless an equal one is there. */
export function sharing<T, Entry>(table: Entry[], toEntry: (item: T) => Entry): (item: T) => number {
  const byIdentity = new Map<T, number>();
  const byText = new Map(table.map((entry, position) => [JSON.stringify(entry), position]));
  return (item) => {
    const known = byIdentity.get(item);
    if (known !== undefined) return known;
    const entry = toEntry(item);
    const text = JSON.stringify(entry);
    const position = byText.get(text) ?? table.push(entry) - 1;
    byText.set(text, position);
    byIdentity.set(item, position);
    return position;
  };
}

export function writeRecord(workspace: Workspace, folder: string, record: FolderRecord): void {
  const { reasons, changingShapes, notes } = record;
  const stored: Stored = {
    folder,
    files: [],
    shared: [],
    targets: [],
    reasons,
    changingShapes,
    notes,
  };
  const fileAt = sharing(stored.files, (file: RecordedFile) => file);
  const toStored = (action: ActionRecord): StoredAction => ({
    ...action,
    files: action.files.files.map(fileAt),
  });
  const sharedAt = sharing(stored.shared, toStored);
  for (const [name, target] of record.targets)
    stored.targets.push([name, { ...target, own: toStored(target.own), shared: sharedAt(target.shared) }]);
  prepareStateDir(workspace);
  writeState(recordFile(workspace, folder), stored);
}
