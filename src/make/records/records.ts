// The records as one build sees them. A record belongs to the target's file, whichever folder make ran in, and lies in
// the state of that file's workspace. The build's changes are added to what other makes have stored in the meantime.

import path from "node:path";
import { entryAt } from "../../system/files.js";
import { STATE_FOLDER, type Workspace, workspaceAt } from "../../workspace/paths.js";
import { forwardingKey, type TargetRecord } from "./target-record.js";
import { Contents, TargetStore } from "./target-store.js";

/** One workspace's part. */
interface Draft {
  workspace: Workspace;
  store: TargetStore;
  changes: Contents;
}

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
    const { changes, store } = this.#draftOf(key);
    return changes.targets.get(key) ?? store.targets.get(key);
  }

  set(key: string, record: TargetRecord): void {
    this.#draftOf(key).changes.targets.set(key, record);
  }

  isDamaged(key: string): boolean {
    return this.#draftOf(key).store.isDamaged;
  }

  /** The records of the rules that forward this file to a sub-make. */
  forwardersOf(file: string): TargetRecord[] {
    const all = [...this.#draftOf(file).store.targets];
    return all.flatMap(([key, record]) => (key.startsWith(forwardingKey(file, "")) ? [record] : []));
  }

  /** Of the outermost workspace, as it was stored. */
  madeIn(folder: string): [key: string, record: TargetRecord][] {
    return [...this.#outermost.store.targets].filter(([, { maker }]) => maker.folder === folder);
  }

  isGenerated(file: string): boolean {
    return this.#outermost.store.generated.has(file);
  }

  noteGenerated(file: string): void {
    if (!this.isGenerated(file)) this.#outermost.changes.generated.add(file);
  }

  /** Tells whether the note has not been printed before. */
  takeNote(key: string): boolean {
    const { changes, store } = this.#outermost;
    if (changes.notes.has(key) || store.notes.has(key)) return false;
    changes.notes.add(key);
    return true;
  }

  /** Takes in what other makes have stored. */
  refresh(): void {
    for (const draft of new Set(this.#byFolder.values())) draft.store = TargetStore.of(draft.workspace);
  }

  save(): void {
    for (const draft of new Set(this.#byFolder.values())) {
      if (draft.changes.isEmpty) continue;
      draft.store = TargetStore.of(draft.workspace).with(draft.changes);
      draft.changes = new Contents();
    }
  }

  #open(workspace: Workspace): Draft {
    const draft = { workspace, store: TargetStore.of(workspace), changes: new Contents() };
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
