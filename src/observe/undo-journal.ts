// The undo journal of a folder. A file is saved in it just before it first changes, and only such files are restored.
// We save what we change ourselves, and the observer saves what CMake and its children change (observer/undo.c).
//
// The journal lies on disk, so that it outlasts a kill. Its file `index` lists the changes in their order, each as the
// first four fields of an `Entry`, which end with a NUL. The saved files lie beside it, under names that no glob of a project
// looks for.

import fs from "node:fs";
import path from "node:path";
import { attempt, errorCode, succeeds } from "../system/failure.js";
import { exactEntryAt, setExactMtimes } from "../system/file-dates.js";
import { entryAt, pathResolver, readBytes, remove, resolved, statOf, temporaryFor } from "../system/files.js";
import { decodeBytes, encodeBytes, nativePath } from "../system/text/non-utf8.js";
import type { UndoSettings } from "./event-log.js";

export const UNDO_FOLDER = ".unstale-undo";

export interface Entry {
  /**
   * `created`: nothing was there. `copied`: the file is written in place, and `detail` names a copy. `linked`: the
   * file loses its name, and `detail` names a hard link. `moved`: the folder is renamed to `detail`. `dated`: the
   * folder exists, and `detail` is its date. `undone`: the entries at the positions in `detail` have been undone.
   */
  kind: "created" | "copied" | "linked" | "moved" | "dated" | "undone";
  /** The name of the program that makes the change, or nothing for unstale. */
  program: string;
  file: string;
  detail: string;
  position: Mark;
}

type NewEntry = Pick<Entry, "kind" | "file" | "detail">;

/** A position in the journal, to which the folder can be taken back. */
export type Mark = number;

const FIELDS = 4;
/** Programs rewrite small files in place. A large or compiled one is only ever replaced, so a hard link saves it. */
const LARGEST_COPIED = 1024 * 1024;
const COMPILED = /\.(o|obj|a|so)$/;
/** A file of another user, on another file system, or that has just been removed, cannot be saved. */
const CANNOT_SAVE = ["EACCES", "EPERM", "EXDEV", "EMLINK", "ENOENT", "ENOTSUP"];

export class UndoJournal {
  readonly #store: string;
  readonly #index: string;
  #names = 0;

  constructor(folder: string) {
    this.#store = path.join(folder, UNDO_FOLDER);
    this.#index = path.join(this.#store, "index");
  }

  /** When the latest entry was added. Null if there is no journal, as after the user has deleted the folder. */
  get lastChangeMs(): number | null {
    return entryAt(this.#index)?.mtimeMs ?? null;
  }

  create(): void {
    this.discard();
    fs.mkdirSync(this.#store, { mode: 0o700 });
    fs.writeFileSync(path.join(this.#store, ".gitignore"), "*\n");
    fs.writeFileSync(this.#index, "");
  }

  discard(): void {
    remove(this.#store);
  }

  mark(): Mark {
    return Math.floor(this.#fields().length / FIELDS);
  }

  /** For one observed run. */
  observerSettings(covered: readonly string[]): UndoSettings {
    return { journalFolder: this.#store, run: ++this.#names, covered };
  }

  /** Call it before changing the files. Of a folder, it saves that it exists, and its date. */
  save(files: readonly string[]): void {
    const entries = files.flatMap((file): NewEntry[] => {
      const entry = exactEntryAt(file);
      if (!entry) return [{ kind: "created", file, detail: "" }];
      if (entry.isDirectory()) return [{ kind: "dated", file, detail: `${entry.mtimeNs}` }];
      const isCopied = entry.isFile() && entry.size <= LARGEST_COPIED && !COMPILED.test(file);
      // A copy's date is part of its name, since setting it exactly would cost a process for each file.
      const detail = `${++this.#names}${isCopied ? `@${entry.mtimeNs}` : ""}`;
      try {
        if (isCopied) fs.copyFileSync(nativePath(file), this.#place(detail), fs.constants.COPYFILE_FICLONE);
        else fs.linkSync(nativePath(file), this.#place(detail));
      } catch (error) {
        if (CANNOT_SAVE.includes(errorCode(error) ?? "")) return [];
        throw error;
      }
      return [{ kind: isCopied ? "copied" : "linked", file, detail }];
    });
    this.#append(entries);
  }

  /** Takes the files out of their folders. */
  setAside(files: readonly string[]): void {
    const entries = files.map((file) => ({ kind: "linked" as const, file, detail: `${++this.#names}` }));
    this.#append(entries);
    for (const { file, detail } of entries) fs.renameSync(nativePath(file), this.#place(detail));
  }

  /** What follows the last NUL is no field, or one that a kill has cut short. */
  #fields(): string[] {
    return decodeBytes(readBytes(this.#index) ?? Buffer.alloc(0))
      .split("\0")
      .slice(0, -1);
  }

  /** The folders of each path are resolved, so that a file has one name however a program spelled it. */
  #entriesSince(mark: Mark): Entry[] {
    const [fields, entries, resolve] = [this.#fields(), [] as Entry[], pathResolver()];
    for (let position = mark; (position + 1) * FIELDS <= fields.length; position++) {
      const [kind, program = "", file = "", detail = ""] = fields.slice(
        position * FIELDS,
        (position + 1) * FIELDS,
      );
      entries.push({ kind: kind as Entry["kind"], program, file: file && resolve(file), detail, position });
    }
    return entries;
  }

  /** The first entry of each path since the mark, which tells what was there at the mark. */
  originalsSince(mark: Mark): Map<string, Entry> {
    const entries = this.#entriesSince(mark)
      .filter(({ kind }) => kind !== "undone")
      .reverse();
    return new Map(entries.map((entry) => [entry.file, entry]));
  }

  /** The saved file, if the entry has one. */
  savedFile({ kind, detail }: Entry): string | null {
    return (kind === "copied" || kind === "linked") && entryAt(this.#place(detail))
      ? this.#place(detail)
      : null;
  }

  /** A copy of a file or link, inside the journal, that the caller may move away. */
  spareCopyOf(file: string): string {
    const copy = this.#place(`spare-${process.pid}-${++this.#names}`);
    if (entryAt(file)?.isSymbolicLink()) fs.symlinkSync(fs.readlinkSync(nativePath(file), "buffer"), copy);
    else fs.copyFileSync(nativePath(file), copy, fs.constants.COPYFILE_FICLONE);
    return copy;
  }

  /** Undoes the chosen changes since the mark, latest first, unless they have been undone already. */
  undo(mark: Mark, isChosen: (entry: Entry) => boolean): void {
    const entries = this.#entriesSince(mark);
    const undone = new Set(
      entries.flatMap(({ kind, detail }) => (kind === "undone" ? detail.split(",").map(Number) : [])),
    );
    const chosen = entries.filter(
      (entry) => entry.kind !== "undone" && !undone.has(entry.position) && isChosen(entry),
    );
    // Setting exact dates costs a process, so they are collected. They go by inode, since a file may get another name.
    const dates = new Map<number | undefined, bigint>();
    const setDates = (): void => {
      const files = dates.size === 0 ? [] : chosen.flatMap(({ file }) => resolved(file) ?? []);
      const times = [...new Set(files)].flatMap((file) => {
        const date = dates.get(entryAt(file)?.ino);
        return date === undefined || date === exactEntryAt(file)?.mtimeNs ? [] : [[file, date] as const];
      });
      setExactMtimes(times);
    };
    for (const entry of chosen.toReversed()) {
      if (entry.kind === "moved") setDates();
      const date = this.#undoEntry(entry);
      if (date !== null) dates.set(statOf(entry.file)?.ino, date);
    }
    setDates();
    if (chosen.length > 0)
      this.#append([{ kind: "undone", file: "", detail: chosen.map(({ position }) => position).join() }]);
  }

  /** Returns the date that the path must get at the end, if it does not bring its own. */
  #undoEntry(entry: Entry): bigint | null {
    const { kind, file, detail } = entry;
    const [target, present, saved] = [nativePath(file), entryAt(file), this.savedFile(entry)];
    if (kind === "created" && present) {
      // A folder stays if somebody else has put a file into it.
      attempt(() => (present.isDirectory() ? fs.rmdirSync(target) : fs.unlinkSync(target)));
    } else if (kind === "moved") {
      // This fails if the rename did, or if the old place is in use again.
      attempt(() => fs.renameSync(nativePath(detail), target));
    } else if (kind === "dated") {
      if (!present) fs.mkdirSync(target, { recursive: true });
      return BigInt(detail);
    } else if (saved && !present?.isDirectory() && present?.ino !== entryAt(saved)?.ino) {
      fs.mkdirSync(nativePath(path.dirname(file)), { recursive: true });
      if (kind !== "linked") return this.#writeBack(saved, file);
      this.#replace(file, (temporary) => {
        // A journal on another file system holds a new symbolic link, where it could make no hard link.
        const isCopy =
          entryAt(saved)?.dev !== statOf(path.dirname(file))?.dev && entryAt(saved)?.isSymbolicLink();
        if (isCopy) fs.symlinkSync(fs.readlinkSync(saved, "buffer"), temporary);
        else fs.linkSync(saved, temporary);
      });
    }
    return null;
  }

  /** In place if the file is writable, so that it keeps its inode, and a link stays a link. */
  #writeBack(saved: string, file: string): bigint {
    const isSame = attempt(() => fs.readFileSync(saved).equals(fs.readFileSync(nativePath(file))));
    if (!isSame && !succeeds(() => fs.copyFileSync(saved, nativePath(file))))
      this.#replace(file, (temporary) => fs.copyFileSync(saved, temporary));
    return BigInt(/@(\d+)$/.exec(saved)?.[1] ?? exactEntryAt(saved)?.mtimeNs ?? 0);
  }

  #replace(file: string, make: (temporary: string | Buffer) => void): void {
    const temporary = nativePath(temporaryFor(file));
    fs.rmSync(temporary, { force: true });
    make(temporary);
    fs.renameSync(temporary, nativePath(file));
  }

  #place(name: string): string {
    return path.join(this.#store, name);
  }

  #append(entries: readonly NewEntry[]): void {
    const text = entries.map(({ kind, file, detail }) => `${kind}\0\0${file}\0${detail}\0`).join("");
    if (text !== "") fs.appendFileSync(this.#index, encodeBytes(text));
  }
}
