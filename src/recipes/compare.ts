// Compares the records of targets with the present. A file that many targets read is compared once.

import path from "node:path";
import { digestOf } from "../env/stored-value.js";
import { DiskScan } from "../observe/disk-scan.js";
import { changedFiles, type FileChange, type RecordedFile, rescan } from "../observe/file-record.js";
import { pathEffect } from "../observe/path-lookups.js";
import { searchFolders } from "../system/environment.js";
import { targetAt } from "../system/stat.js";
import { digestOfRecipe } from "./changing-words.js";
import { assignedName } from "./command-line.js";
import type { Differences } from "./decide.js";
import { ARGUMENTS_VARIABLE, type Expansion, type Invocation, type Recipe, valueFor } from "./expansion.js";
import type { FolderRecord, Inputs, TargetRecord } from "./record.js";

function cached<Key, Value>(cache: Map<Key, Value>, key: Key, compute: () => Value): Value {
  const known = cache.get(key);
  if (known !== undefined) return known;
  const value = compute();
  cache.set(key, value);
  return value;
}

/** The recorded files as they are now. */
export class FileComparison {
  readonly scan = new DiskScan();
  readonly #record: FolderRecord;
  readonly #files = new Map<RecordedFile, { now: RecordedFile[]; changes: FileChange[] }>();
  readonly #inputs = new Map<Inputs, FileChange[]>();

  constructor(record: FolderRecord) {
    this.#record = record;
  }

  /** Every file that has been compared, in its present state. */
  get present(): RecordedFile[] {
    return [...this.#files.values()].flatMap(({ now }) => now);
  }

  changesOf({ inputs }: TargetRecord): FileChange[] {
    return inputs.flatMap((each) =>
      cached(this.#inputs, each, () => each.files.flatMap((file) => this.#changesOfFile(file))),
    );
  }

  #changesOfFile(file: RecordedFile): FileChange[] {
    return cached(this.#files, file, () => {
      const record = { files: [file], reasons: this.#record.reasons };
      const now = rescan(record, this.scan);
      return { now: now.files, changes: changedFiles(record, now) };
    }).changes;
  }
}

/** The arguments and the environment of one make, in the form in which a record holds them. */
export class Settings {
  readonly assigned: Record<string, string>;
  readonly #make: Invocation;
  readonly #expansion: Expansion;
  readonly #scan: DiskScan;
  readonly #known = new Map<string, string>();

  constructor(make: Invocation, expansion: Expansion, scan: DiskScan) {
    [this.#make, this.#expansion, this.#scan] = [make, expansion, scan];
    const digests = make.args.assignments.map((text) => [
      assignedName(text),
      digestOf("", text).slice(0, 16),
    ]);
    this.assigned = Object.fromEntries(digests);
  }

  variable(name: string, recipe: Recipe): string {
    const value = valueFor(name, recipe, this.#expansion, this.#make);
    return value === null ? "" : cached(this.#known, `${name}=${value}`, () => digestOf(name, value));
  }

  searchFolders(recipe: Recipe): string[] {
    return searchFolders(this.#searchPath(recipe));
  }

  /** The file that PATH leads to. Empty if there is none. */
  program(name: string, recipe: Recipe): string {
    return cached(this.#known, `${name}/${this.#searchPath(recipe)}`, () => {
      const effect = pathEffect(
        [{ kind: "name", name, every: false }],
        this.searchFolders(recipe),
        this.#scan,
      );
      return Object.values(effect).flat().at(-1) ?? "";
    });
  }

  #searchPath(recipe: Recipe): string | null {
    return valueFor("PATH", recipe, this.#expansion, this.#make);
  }
}

export interface Comparison {
  folder: string;
  record: FolderRecord;
  expansion: Expansion;
  files: FileComparison;
  settings: Settings;
  counts(variable: string): boolean;
  shown(file: string): string;
}

function changedSetting(
  known: TargetRecord,
  recipe: Recipe,
  { record, settings, counts }: Comparison,
): string | null {
  if (known.recipe !== null && known.recipe !== digestOfRecipe(recipe, record.changingShapes)) {
    const names = Object.keys({ ...known.assigned, ...settings.assigned });
    const differing = names.filter((name) => known.assigned[name] !== settings.assigned[name]);
    return `the recipe changed${differing.length > 0 ? ` (with ${differing.join(", ")})` : ""}`;
  }
  for (const { variables, programs } of known.inputs) {
    for (const [name, digest] of Object.entries(variables)) {
      const isChanged = settings.variable(name, recipe) !== digest;
      if (isChanged && name === ARGUMENTS_VARIABLE) return "the arguments for a sub-make changed";
      if (isChanged && counts(name)) return `${name} changed`;
    }
    for (const [name, file] of Object.entries(programs))
      if (settings.program(name, recipe) !== file) return `PATH leads to another ${name}`;
  }
  return null;
}

/** A file that the recipe has read, and that make will give other content while it reads or expands the makefile. */
function regenerated({ inputs }: TargetRecord, { written }: Expansion): RecordedFile | undefined {
  if (written.size === 0) return undefined;
  const differs = ({ path: file, aspect, state }: RecordedFile): boolean =>
    aspect === "content" && (written.get(file) ?? state) !== state;
  return inputs.flatMap(({ files }) => files).find(differs);
}

export function differencesOf(target: string, recipe: Recipe, comparison: Comparison): Differences {
  const { folder, record, expansion, files, shown } = comparison;
  const known = record.targets.get(target);
  if (!known) return { settings: null, files: null, isKnownToMake: false };
  const changes = files.changesOf(known);
  const modified = (name: string): number => targetAt(path.resolve(folder, name))?.mtimeMs ?? Infinity;
  const isOutOfDate = (): boolean => {
    const made = modified(target);
    return recipe.prerequisites.some((name) => modified(name) > made);
  };
  const coming = regenerated(known, expansion);
  const first = changes[0] ?? (coming && { path: coming.path, how: "changes" });
  return {
    settings: changedSetting(known, recipe, comparison),
    files: first ? `${shown(first.path)} ${first.how}` : null,
    isKnownToMake:
      recipe.prerequisites.some((name) => expansion.phony.has(name)) ||
      ((first !== undefined || known.isUnfinished) && isOutOfDate()),
  };
}
