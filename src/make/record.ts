// What is known of each target. A record belongs to the target's file, whichever folder make ran in, and lies in the
// state of that file's workspace. Recipes and private values are stored as digests.

import path from "node:path";
import type { FileRecord, Reason, RecordedFile } from "../observe/file-record.js";
import type { Output } from "../observe/outputs.js";
import { type ActionRecord, NOTHING } from "../record/action-record.js";
import { entryAt, statKeyOf } from "../system/files.js";
import { prepareStateDir, STATE_FOLDER, stateFile, type Workspace, workspaceAt } from "../workspace/paths.js";
import { keyedDigest } from "../workspace/private-values.js";
import { inspectState, writeState } from "../workspace/state-file.js";
import type { TargetFile } from "./target-file.js";

/** The parts of a target's command. The folder is stored in the `Maker`. The arguments are there only if the recipe starts a make. */
export const RECIPE = "the recipe";
export const FOLDER = "the folder in which make runs";
export const SUB_MAKE_ARGUMENTS = "the arguments for a sub-make";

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

/** One workspace's records. */
interface Table {
  targets: Map<string, TargetRecord>;
  /** The inputs that have changed during a build without being a target, such as a Fortran module. */
  generated: Set<string>;
  /** The keys of the notes that have been printed, since each is printed once. */
  notes: Set<string>;
  isDamaged: boolean;
  /** Of the file that this was read from. */
  statKey: string;
}

/** Files, actions and makers are named by their positions in the lists of `Stored`. What is as in `UNSEEN` is left out. */
type StoredAction = Partial<Omit<ActionRecord, "files">> & { files: number[] };
type StoredTarget = Partial<Omit<TargetRecord, "own" | "shared" | "maker">> & {
  own: StoredAction;
  shared: number;
  maker: number;
};

interface Stored {
  reasons: Reason[];
  files: RecordedFile[];
  shared: StoredAction[];
  makers: Maker[];
  targets: [string, StoredTarget][];
  generated: string[];
  notes: string[];
}

/**
 * A recipe may hold a credential, so its digest is keyed. A compile's is stored without the key, since its flags are
 * public: a new container has a new key, and that must not recompile the project.
 */
export function withRecipe(action: ActionRecord, digest: string, isPublic: boolean): ActionRecord {
  const value = { digest: isPublic ? digest : keyedDigest(digest), text: null };
  return { ...action, command: { ...action.command, [RECIPE]: value } };
}

export function hasRecipe(target: TargetRecord | undefined, digest: string): boolean {
  const stored = target?.own.command[RECIPE]?.digest;
  return stored !== undefined && (stored === digest || stored === keyedDigest(digest));
}

/** A rule that starts a sub-make has a record of its own, since the sub-make may have another rule for the same file. */
export function forwardingKey(file: string, folder: string): string {
  return `${file}\0${folder}`;
}

export function actionsOf({ own, shared }: TargetRecord): ActionRecord[] {
  return [own, shared];
}

/** Returns a function that gives an item's position in `list`, and adds the item unless one with the same text is there. */
function sharing<T, Entry>(
  list: Entry[],
  toEntry: (item: T) => Entry,
  textOf: (entry: Entry) => string = JSON.stringify,
) {
  const [byIdentity, byText] = [new Map<T, number>(), new Map<string, number>()];
  return (item: T): number => {
    const known = byIdentity.get(item);
    if (known !== undefined) return known;
    const entry = toEntry(item);
    const text = textOf(entry);
    const position = byText.get(text) ?? list.push(entry) - 1;
    byText.set(text, position);
    byIdentity.set(item, position);
    return position;
  };
}

/** The files of all records point into this one list, so that records can be joined. A recipe has few reasons. */
const reasons: Reason[] = [];
const reasonAt = sharing(reasons, (text: string): Reason => JSON.parse(text));

/** Changes the files so that they can be part of any record. */
export function adoptFiles(record: FileRecord): RecordedFile[] {
  const positions = record.reasons.map((reason) => reasonAt(JSON.stringify(reason)));
  if (positions.some((position, index) => position !== index))
    for (const file of record.files) file.reasons = file.reasons.map((index) => positions[index] ?? 0);
  return record.files;
}

export function fileRecord(files: RecordedFile[]): FileRecord {
  return { files, reasons };
}

function withoutDefaults<T extends object>(whole: T, defaults: T): Partial<T> {
  const isEmpty = (value: unknown): boolean =>
    typeof value === "object" && value !== null && Object.keys(value).length === 0;
  const isDefault = (key: keyof T): boolean =>
    whole[key] === defaults[key] || (isEmpty(whole[key]) && isEmpty(defaults[key]));
  const kept: Partial<T> = {};
  for (const key in whole) if (!isDefault(key)) kept[key] = whole[key];
  return kept;
}

function toStored({ targets, generated, notes }: Table): Stored {
  const stored: Stored = {
    reasons,
    files: [],
    shared: [],
    makers: [],
    targets: [],
    generated: [...generated],
    notes: [...notes],
  };
  const textOf = (file: RecordedFile): string =>
    `${file.aspect}${file.path}\0${file.state}\0${file.races} ${file.reasons}`;
  const fileAt = sharing(stored.files, (file: RecordedFile) => file, textOf);
  const toAction = (action: ActionRecord): StoredAction => ({
    ...withoutDefaults(action, NOTHING),
    files: action.files.files.map(fileAt),
  });
  const [sharedAt, makerAt] = [
    sharing(stored.shared, toAction),
    sharing(stored.makers, (maker: Maker) => maker),
  ];
  for (const [key, target] of targets) {
    const parts = {
      own: toAction(target.own),
      shared: sharedAt(target.shared),
      maker: makerAt(target.maker),
    };
    stored.targets.push([key, { ...withoutDefaults(target, UNSEEN), ...parts }]);
  }
  return stored;
}

function fromStored(stored: Stored, statKey: string): Table {
  const files = adoptFiles(stored);
  const toAction = (action: StoredAction): ActionRecord => ({
    ...NOTHING,
    ...action,
    files: fileRecord(action.files.map((index) => files[index] as RecordedFile)),
  });
  const shared = stored.shared.map(toAction);
  const targets = new Map<string, TargetRecord>();
  for (const [key, target] of stored.targets) {
    const maker = stored.makers[target.maker] ?? UNSEEN.maker;
    targets.set(key, {
      ...UNSEEN,
      ...target,
      own: toAction(target.own),
      shared: shared[target.shared] ?? NOTHING,
      maker,
    });
  }
  return {
    targets,
    generated: new Set(stored.generated),
    notes: new Set(stored.notes),
    isDamaged: false,
    statKey,
  };
}

/** By file. With the daemon, a table serves many builds. */
const tables = new Map<string, Table>();

function tableFile(workspace: Workspace): string {
  return stateFile(workspace, "recipes", "targets");
}

function readTable(workspace: Workspace): Table {
  const file = tableFile(workspace);
  const [known, statKey] = [tables.get(file), statKeyOf(file)];
  if (known?.statKey === statKey) return known;
  const stored = inspectState<Stored>(file);
  const table =
    stored.kind === "whole"
      ? fromStored(stored.data, statKey)
      : {
          targets: new Map(),
          generated: new Set<string>(),
          notes: new Set<string>(),
          isDamaged: stored.kind === "damaged",
          statKey,
        };
  tables.set(file, table);
  return table;
}

/** What one build has changed in a table. */
interface Draft {
  workspace: Workspace;
  table: Table;
  targets: Map<string, TargetRecord>;
  generated: Set<string>;
  notes: Set<string>;
}

/** The records as one build sees them. Its changes are added to what other makes have stored in the meantime. */
export class Records {
  readonly #workspace: Workspace;
  readonly #byFolder = new Map<string, Draft>();

  /** `workspace` holds the records of the files that have no workspace of their own. */
  constructor(workspace: Workspace) {
    this.#workspace = workspace;
  }

  get #outermost(): Draft {
    return this.#byFolder.get(this.#workspace.root) ?? this.#open(this.#workspace);
  }

  /** The key is the target's absolute path, or a `forwardingKey`. */
  get(key: string): TargetRecord | undefined {
    const { targets, table } = this.#draftOf(key);
    return targets.get(key) ?? table.targets.get(key);
  }

  set(key: string, record: TargetRecord): void {
    this.#draftOf(key).targets.set(key, record);
  }

  isDamaged(key: string): boolean {
    return this.#draftOf(key).table.isDamaged;
  }

  /** The records of the rules that forward this file to a sub-make. */
  forwardersOf(file: string): TargetRecord[] {
    const all = [...this.#draftOf(file).table.targets];
    return all.flatMap(([key, record]) => (key.startsWith(forwardingKey(file, "")) ? [record] : []));
  }

  /** Of the outermost workspace, as it was stored. */
  madeIn(folder: string): [key: string, record: TargetRecord][] {
    return [...this.#outermost.table.targets].filter(([, { maker }]) => maker.folder === folder);
  }

  isGenerated(file: string): boolean {
    return this.#outermost.table.generated.has(file);
  }

  noteGenerated(file: string): void {
    if (!this.isGenerated(file)) this.#outermost.generated.add(file);
  }

  /** Tells whether the note has not been printed before. */
  takeNote(key: string): boolean {
    const { notes, table } = this.#outermost;
    if (notes.has(key) || table.notes.has(key)) return false;
    notes.add(key);
    return true;
  }

  /** Takes in what other makes have stored. */
  refresh(): void {
    for (const draft of new Set(this.#byFolder.values())) draft.table = readTable(draft.workspace);
  }

  /** `staysInMemory`: whether this process will serve another build. */
  save(staysInMemory: boolean): void {
    for (const draft of new Set(this.#byFolder.values())) {
      const { workspace, targets, generated, notes } = draft;
      if (targets.size + generated.size + notes.size === 0) continue;
      const table = readTable(workspace);
      draft.table = {
        ...table,
        isDamaged: false,
        targets: new Map([...table.targets, ...targets]),
        generated: new Set([...table.generated, ...generated]),
        notes: new Set([...table.notes, ...notes]),
      };
      const stored = toStored(draft.table);
      prepareStateDir(workspace);
      writeState(tableFile(workspace), stored);
      // A table from the stored form shares equal files and actions, so the next build compares each only once.
      const statKey = statKeyOf(tableFile(workspace));
      if (staysInMemory) tables.set(tableFile(workspace), fromStored(stored, statKey));
      for (const changes of [targets, generated, notes]) changes.clear();
    }
  }

  #open(workspace: Workspace): Draft {
    const draft: Draft = {
      workspace,
      table: readTable(workspace),
      targets: new Map(),
      generated: new Set(),
      notes: new Set(),
    };
    this.#byFolder.set(workspace.root, draft);
    return draft;
  }

  #draftOf(key: string): Draft {
    const end = key.indexOf("\0");
    return this.#draftIn(key.slice(0, key.lastIndexOf("/", end < 0 ? key.length : end)) || "/");
  }

  #draftIn(folder: string): Draft {
    const known = this.#byFolder.get(folder);
    if (known) return known;
    const state = entryAt(path.join(folder, STATE_FOLDER));
    if (folder === this.#workspace.root) return this.#outermost;
    if (state?.isDirectory() && state.uid === process.geteuid?.()) return this.#open(workspaceAt(folder));
    const draft = folder === "/" ? this.#outermost : this.#draftIn(path.dirname(folder));
    this.#byFolder.set(folder, draft);
    return draft;
  }
}
