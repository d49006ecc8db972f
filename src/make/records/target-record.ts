// What is known of one target. Recipes and private values are stored as digests.

import type { Value, Values } from "../../env/stored-value.js";
import type { FileRecord, Reason, RecordedFile } from "../../observe/file-record.js";
import type { Output } from "../../observe/outputs.js";
import { type ActionRecord, NOTHING } from "../../record/action-record.js";
import { Table } from "../../record/table.js";
import { keyedDigest } from "../../workspace/private-values.js";
import { digestOfRecipe } from "../expansion/digest.js";
import type { Recipe } from "../expansion/parse.js";
import { hasPublicRecipe, type TargetFile } from "../target-file.js";

// The parts of a target's command. The folder is stored in the `Maker`, and the arguments only if the recipe starts a make.
export const RECIPE = "the recipe";
export const FOLDER = "the folder in which make runs";
export const SUB_MAKE_ARGUMENTS = "the arguments for a sub-make";

/** No present value equals this one, so a part of a command that has it always counts as changed. */
export const DIFFERENT: Value = { digest: "", text: null };

/** The make that made a target. */
export interface Maker {
  folder: string;
  /** The variables that the user gave, as name -> digest. */
  given: Record<string, string>;
  /** The phony goals that the user named. Empty for the default goal and for files. */
  goals: string;
}

export interface TargetRecord {
  /**
   * The expanded recipe and the project's files that it read. It lacks the recipe if that differs at each expansion.
   * If we have not seen the target being made, it has only the recipe.
   */
  own: ActionRecord;
  /** Its variables, its programs and the toolchain's files. Many targets have the same, so equal ones are stored once. */
  shared: ActionRecord;
  maker: Maker;
  /** Null if there was none. */
  file: TargetFile | null;
  /** The other files that its recipe wrote, and would overwrite. */
  byproducts: Record<string, Output>;
  /** Each generated input that holds the time at which it was written -> its hash without that. See stamped-files.ts. */
  stamped: Record<string, string>;
  /** For a compile or a link that may be skipped: the other files that it left, such as a `.d` file. Null for any other recipe. */
  leftBeside: string[] | null;
  /** See expansion/digest.ts. */
  changingShapes: string[];
  /** Whether its recipe has started, and we have not seen it succeed. */
  isUnfinished: boolean;
  /** Whether we have told the user that it is stale but left alone. */
  wasSpared: boolean;
  /** Whether the recipe left no file, as for an intermediate file or a `test:` that is not declared phony. */
  leftNothing: "intermediate" | "phony" | null;
  /** Why it was last remade, if make alone would not have done so. */
  cause: string | null;
}

/** The record of a target that we have not seen being made. */
export const UNSEEN: TargetRecord = {
  own: NOTHING,
  shared: NOTHING,
  maker: { folder: "", given: {}, goals: "" },
  file: null,
  byproducts: {},
  stamped: {},
  leftBeside: null,
  changingShapes: [],
  isUnfinished: false,
  wasSpared: false,
  leftNothing: null,
  cause: null,
};

/**
 * A recipe may hold a credential, so its digest is keyed. A compile's is stored without the key, since its flags are
 * public: a new container has a new key, and that must not recompile the project.
 */
export function recipePart(recipe: Recipe, changingShapes: readonly string[]): Values {
  const digest = digestOfRecipe(recipe, changingShapes);
  return { [RECIPE]: { digest: hasPublicRecipe(recipe) ? digest : keyedDigest(digest), text: null } };
}

export function hasRecipe(target: TargetRecord | undefined, recipe: Recipe): boolean {
  const stored = target?.own.command[RECIPE]?.digest;
  if (!target || stored === undefined) return false;
  const digest = digestOfRecipe(recipe, target.changingShapes);
  return stored === digest || stored === keyedDigest(digest);
}

/** The record of a file that we take for the result of this command, although we did not see it run. */
export function assumedRecord(command: Values, maker: Maker): TargetRecord {
  return { ...UNSEEN, own: { ...NOTHING, command }, maker };
}

/** A rule that starts a sub-make has a record of its own, since the sub-make may have another rule for the same file. */
export function forwardingKey(file: string, folder: string): string {
  return `${file}\0${folder}`;
}

export function actionsOf({ own, shared }: TargetRecord): ActionRecord[] {
  return [own, shared];
}

/** The files of all records point into this one list, so that records can be joined. A recipe has few reasons. */
const reasons = new Table<Reason>(JSON.stringify);

/** Changes the files so that they can be part of any record. */
export function adoptFiles(record: FileRecord): RecordedFile[] {
  const positions = record.reasons.map((reason) => reasons.add(reason));
  if (positions.some((position, index) => position !== index))
    for (const file of record.files) file.reasons = file.reasons.map((index) => positions[index] ?? 0);
  return record.files;
}

export function fileRecord(files: RecordedFile[]): FileRecord {
  return { files, reasons: reasons.values };
}
