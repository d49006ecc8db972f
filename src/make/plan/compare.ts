// Compares the records of targets with the present.

import path from "node:path";
import { digestOf, toPublicValue, type Value, type Values } from "../../env/stored-value.js";
import type { RecordedFile } from "../../observe/file-record.js";
import { type ActionRecord, type Given, NOTHING, type Present } from "../../record/action-record.js";
import { type Change, changes } from "../../record/changes.js";
import { searchFolders } from "../../system/environment.js";
import { statOf } from "../../system/files.js";
import { isPublicVariable } from "../../system/known-variables.js";
import { digestOfRecipe } from "../changing-words.js";
import { assignedName, type Invocation } from "../command-line.js";
import { argumentsText, type Expansion, type Recipe, valueFor } from "../expansion.js";
import {
  actionsOf,
  type FolderRecord,
  RECIPE,
  SUB_MAKE_ARGUMENTS,
  type TargetRecord,
  withRecipe,
} from "../record.js";
import type { Differences } from "./decide.js";

/** The arguments and the environment of one make, in the form in which a record holds them. */
export class Settings {
  readonly assigned: Record<string, string>;
  /** All the `NAME=value` arguments, which a sub-make inherits. */
  readonly arguments: Value;
  readonly #make: Invocation;
  readonly #expansion: Expansion;
  readonly #values = new Map<string, Value>();
  readonly #folders = new Map<string | null, string[]>();

  constructor(make: Invocation, expansion: Expansion) {
    [this.#make, this.#expansion] = [make, expansion];
    const digests = make.args.assignments.map((text) => [
      assignedName(text),
      digestOf("", text).slice(0, 16),
    ]);
    this.assigned = Object.fromEntries(digests);
    this.arguments = { digest: digestOf("", argumentsText(make)), text: null };
  }

  /** Nothing restores these values, so a private one needs only its digest. */
  values(names: readonly string[], recipe: Recipe): Values {
    const values: Values = {};
    for (const name of names) {
      const text = valueFor(name, recipe, this.#expansion, this.#make);
      if (text === null) continue;
      const value =
        this.#values.get(`${name}=${text}`) ??
        (isPublicVariable(name) ? toPublicValue(name, text) : { digest: digestOf(name, text), text: null });
      this.#values.set(`${name}=${text}`, value);
      values[name] = value;
    }
    return values;
  }

  searchFolders(recipe: Recipe): string[] {
    const text = valueFor("PATH", recipe, this.#expansion, this.#make);
    const folders = this.#folders.get(text) ?? searchFolders(text);
    this.#folders.set(text, folders);
    return folders;
  }
}

export interface Comparison {
  folder: string;
  record: FolderRecord;
  expansion: Expansion;
  present: Present;
  settings: Settings;
  counts(variable: string): boolean;
  shown(file: string): string;
}

function changesOf(action: ActionRecord, recipe: Recipe, comparison: Comparison): Change[] {
  const { record, present, settings, counts, shown } = comparison;
  const names = action.names.every(counts) ? action.names : action.names.filter(counts);
  const command =
    RECIPE in action.command
      ? withRecipe(NOTHING, digestOfRecipe(recipe, record.changingShapes), true).command
      : {};
  if (SUB_MAKE_ARGUMENTS in action.command) command[SUB_MAKE_ARGUMENTS] = settings.arguments;
  const given: Given = { command, names, values: settings.values(names, recipe) };
  const folders = action.lookups.length > 0 ? settings.searchFolders(recipe) : [];
  return changes(action, present.of(action, given, folders), { shown });
}

/** A changed recipe is explained by the arguments that differ. */
function explained({ name, text }: Change, known: TargetRecord, { assigned }: Settings): string {
  const names = name === RECIPE ? Object.keys({ ...known.assigned, ...assigned }) : [];
  const differing = names.filter((each) => known.assigned[each] !== assigned[each]);
  return differing.length > 0 ? `${text} (with ${differing.join(", ")})` : text;
}

/** A file that the recipe has read, and that make will give other content while it reads or expands the makefile. */
function regenerated(known: TargetRecord, { written }: Expansion): RecordedFile | undefined {
  if (written.size === 0) return undefined;
  const differs = ({ path: file, aspect, state }: RecordedFile): boolean =>
    aspect === "content" && (written.get(file) ?? state) !== state;
  return known.own.files.files.find(differs);
}

export function differencesOf(target: string, recipe: Recipe, comparison: Comparison): Differences {
  const { folder, record, expansion, settings, shown } = comparison;
  const known = record.targets.get(target);
  if (!known) return { settings: null, files: null, isKnownToMake: false };
  const all = actionsOf(known).flatMap((action) => changesOf(action, recipe, comparison));
  const ofSettings = all.find(({ kind }) => kind !== "disk");
  const coming = regenerated(known, expansion);
  const files =
    all.find(({ kind }) => kind === "disk")?.text ?? (coming ? `${shown(coming.path)} changes` : null);
  const modified = (name: string): number => statOf(path.resolve(folder, name))?.mtimeMs ?? Infinity;
  const isOutOfDate = (): boolean => {
    const made = modified(target);
    return recipe.prerequisites.some((name) => modified(name) > made);
  };
  return {
    settings: ofSettings ? explained(ofSettings, known, settings) : null,
    files,
    isKnownToMake:
      recipe.prerequisites.some((name) => expansion.phony.has(name)) ||
      ((files !== null || known.isUnfinished) && isOutOfDate()),
  };
}
