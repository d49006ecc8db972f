// The records of one workspace's targets, in `.unstale/recipes/targets`. Each build appends a line with what it has
// changed. A line refers to no other, so two makes can append without a lock.

import type { Reason, RecordedFile } from "../../observe/file-record.js";
import { type ActionRecord, NOTHING } from "../../record/action-record.js";
import { RecordFile } from "../../record/record-file.js";
import { keyOfFile, Table } from "../../record/table.js";
import { memoized } from "../../system/maps.js";
import { prepareStateDir, stateFile, type Workspace } from "../../workspace/paths.js";
import { adoptFiles, fileRecord, type Maker, type TargetRecord, UNSEEN } from "./target-record.js";

export class Contents {
  readonly targets = new Map<string, TargetRecord>();
  /** The inputs that have changed during a build without being a target, such as a Fortran module. */
  readonly generated = new Set<string>();
  /** The keys of the notes that have been printed, since each is printed once. */
  readonly notes = new Set<string>();

  get isEmpty(): boolean {
    return this.targets.size + this.generated.size + this.notes.size === 0;
  }
}

/** Files, actions and makers are named by their positions in the lists of `Line`. What is as in `UNSEEN` is left out. */
type StoredAction = Partial<Omit<ActionRecord, "files">> & { files: number[] };
type StoredTarget = Partial<Omit<TargetRecord, "own" | "shared" | "maker">> & {
  own: StoredAction;
  shared: number;
  maker: number;
};

interface Line {
  reasons: Reason[];
  files: RecordedFile[];
  shared: StoredAction[];
  makers: Maker[];
  targets: [string, StoredTarget][];
  generated: string[];
  notes: string[];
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

function toLine({ targets, generated, notes }: Contents): Line {
  const files = new Table(keyOfFile);
  const [shared, makers] = [new Table<StoredAction>(JSON.stringify), new Table<Maker>(JSON.stringify)];
  const fileAt = memoized((file: RecordedFile) => files.add(file));
  const toStored = (action: ActionRecord): StoredAction => ({
    ...withoutDefaults(action, NOTHING),
    files: action.files.files.map(fileAt),
  });
  const sharedAt = memoized((action: ActionRecord) => shared.add(toStored(action)));
  const makerAt = memoized((maker: Maker) => makers.add(maker));
  return {
    targets: [...targets].map(([key, target]) => [
      key,
      {
        ...withoutDefaults(target, UNSEEN),
        own: toStored(target.own),
        shared: sharedAt(target.shared),
        maker: makerAt(target.maker),
      },
    ]),
    ...fileRecord(files.values),
    shared: shared.values,
    makers: makers.values,
    generated: [...generated],
    notes: [...notes],
  };
}

/** By workspace. With the daemon, a store serves many builds. */
const stores = new Map<string, TargetStore>();

export class TargetStore extends Contents {
  isDamaged = false;
  readonly #workspace: Workspace;
  readonly #file: RecordFile<Line>;
  /** Equal files and equal shared actions are one object, whichever line they came from, so each is compared once. */
  readonly #files = new Table(keyOfFile);
  readonly #shared = new Map<string, ActionRecord>();

  private constructor(workspace: Workspace) {
    super();
    const file = stateFile(workspace, "recipes", "targets");
    [this.#workspace, this.#file] = [workspace, new RecordFile(file, "targets")];
    stores.set(workspace.root, this);
  }

  /** The records as they are stored now. */
  static of(workspace: Workspace): TargetStore {
    const known = stores.get(workspace.root);
    if (known?.isCurrent) return known;
    const store = new TargetStore(workspace);
    const { lines, state } = store.#file.read();
    for (const line of lines) store.#take(line);
    store.isDamaged = state === "damaged";
    return store;
  }

  get isCurrent(): boolean {
    return this.#file.isCurrent;
  }

  /** Stores the changes, and returns the store that has them. */
  with(changes: Contents): TargetStore {
    const [line, isFirst] = [toLine(changes), this.isEmpty];
    const isAppended = !isFirst && !this.#file.isWorthRewriting && this.#file.append(line);
    if (!isFirst) this.#take(line);
    if (isAppended) return this;
    // A new store leaves out the files and actions that no record uses any more.
    const [store, whole] = [new TargetStore(this.#workspace), isFirst ? line : toLine(this)];
    prepareStateDir(this.#workspace);
    store.#file.rewrite(whole);
    store.#take(whole);
    return store;
  }

  #take(line: Line): void {
    const numbers = adoptFiles(line).map((file) => {
      const number = this.#files.add(file);
      if (file.statKey !== "") this.#files.get(number).statKey = file.statKey;
      return number;
    });
    const numbersOf = ({ files }: StoredAction): number[] => files.map((index) => numbers[index] ?? -1);
    const toAction = (action: StoredAction): ActionRecord => ({
      ...NOTHING,
      ...action,
      files: fileRecord(numbersOf(action).map((number) => this.#files.get(number))),
    });
    const shared = line.shared.map((stored) => {
      const key = JSON.stringify({ ...stored, files: numbersOf(stored) });
      const action = this.#shared.get(key) ?? toAction(stored);
      this.#shared.set(key, action);
      return action;
    });
    for (const [key, target] of line.targets)
      this.targets.set(key, {
        ...UNSEEN,
        ...target,
        own: toAction(target.own),
        shared: shared[target.shared] ?? NOTHING,
        maker: line.makers[target.maker] ?? UNSEEN.maker,
      });
    for (const file of line.generated) this.generated.add(file);
    for (const key of line.notes) this.notes.add(key);
  }
}
