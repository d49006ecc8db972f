// What a running build has done to the user's targets: which recipes have started, and which old targets are saved or
// have been given an old date. It is on disk before it is true, so that the next build can finish for a killed one.

import fs from "node:fs";
import path from "node:path";
import { recordOutput } from "../observe/outputs.js";
import { attempt } from "../system/failure.js";
import { exactEntryAt, setExactMtimes } from "../system/file-dates.js";
import { entryAt, listFolder, readText, remove, setMtime } from "../system/files.js";
import { isAlive, processInfo } from "../system/process/processes.js";
import { keepFiles, moveFile } from "../workspace/kept-files.js";
import { LIMITS } from "../workspace/limits.js";
import { prepareStateDir, shownPath, stateFile, type Workspace } from "../workspace/paths.js";
import { peekState, writeState } from "../workspace/state-file.js";
import { countOf } from "./plan/decide.js";

/** A target whose old file is saved as its recipe starts. */
export interface SavedTarget {
  /** Links are resolved. */
  file: string;
  /** `move` leaves no file for the recipe to find. `copy now` is for a recipe that writes while make expands it. */
  how: "move" | "copy" | "copy now" | "none";
  /** Whether the old file comes back if the recipe fails. If make alone would have run the recipe, it does not. */
  comesBack: boolean;
  /** Whether the old content outlasts the build. */
  isKept: boolean;
  /** Its real date, while it has an old one so that every prerequisite counts as newer. */
  mtimeNs: string | null;
}

export interface StartedRecipe {
  label: number;
  folder: string;
  target: string;
}

let builds = 0;

function journalsOf(workspace: Workspace): string {
  return stateFile(workspace, "recipes", "running");
}

export class Journal {
  readonly #workspace: Workspace;
  readonly #folder: string;
  readonly #saved: SavedTarget[];
  readonly #positions: Map<string, number>;
  #isOpen = false;
  /** How many of `#saved` are on disk. */
  #written = 0;

  /** A journal is named by its process. Without a name, this is the journal of a new build. */
  constructor(
    workspace: Workspace,
    name = `${process.pid}-${processInfo(process.pid)?.startTicks}-${++builds}`,
  ) {
    this.#workspace = workspace;
    this.#folder = path.join(journalsOf(workspace), name);
    this.#saved = peekState<SavedTarget[]>(path.join(this.#folder, "saved")) ?? [];
    this.#positions = new Map(this.#saved.map(({ file }, position) => [file, position]));
  }

  static ofKilledBuilds(workspace: Workspace): Journal[] {
    return listFolder(journalsOf(workspace)).flatMap(({ name }) => {
      const [pid, startTicks = ""] = name.split("-");
      return isAlive({ pid: Number(pid), startTicks }) ? [] : [new Journal(workspace, name)];
    });
  }

  /** Where make notes each recipe's start, once the journal is open. */
  get startedFile(): string {
    return path.join(this.#folder, "started");
  }

  open(): void {
    if (this.#isOpen) return;
    prepareStateDir(this.#workspace);
    fs.mkdirSync(this.#folder, { recursive: true });
    fs.writeFileSync(this.startedFile, "");
    this.#isOpen = true;
  }

  /** Leaves the journal to the next build, although this process lives on. No process has the id 0. */
  abandon(): void {
    attempt(() =>
      fs.renameSync(this.#folder, path.join(path.dirname(this.#folder), `0-${path.basename(this.#folder)}`)),
    );
  }

  /** hook.mk writes these lines. */
  started(): StartedRecipe[] {
    const text = readText(this.startedFile) ?? "";
    return [...text.matchAll(/^(\d+) (\S+) (.*)$/gm)].map(([, label, folder = "", target = ""]) => ({
      label: Number(label),
      folder: Buffer.from(folder, "base64url").toString(),
      target,
    }));
  }

  /** Takes over the targets, and gives an old date to those that have `mtimeNs`. The first entry for a file counts. */
  add(targets: readonly SavedTarget[]): void {
    const added = targets.filter(({ file }) => !this.#positions.has(file));
    for (const target of added) this.#positions.set(target.file, this.#saved.push(target) - 1);
    // Most makes never start the recipes of the other targets, such as what `configure` has written.
    if (added.some(({ how, mtimeNs }) => how === "copy now" || mtimeNs !== null)) this.#write();
    for (const { file, how, mtimeNs } of added) {
      if (how === "copy now") fs.cpSync(file, this.#placeOf(file), { preserveTimestamps: true });
      if (mtimeNs !== null) fs.utimesSync(file, 0, 0);
    }
  }

  /** Call it as the file's recipe starts. An earlier goal such as `clean` may have deleted the file. */
  save(file: string): void {
    const [how, place] = [this.#entryOf(file)?.how, this.#placeOf(file)];
    if (entryAt(place) || !entryAt(file)) return;
    this.#write();
    if (how === "move") moveFile(file, place);
    if (how !== "copy") return;
    fs.cpSync(file, place, { verbatimSymlinks: true });
    const date = exactEntryAt(file)?.mtimeNs ?? 0n;
    if (entryAt(place)?.isFile()) setMtime(place, date);
  }

  isBackdated(file: string): boolean {
    return typeof this.#entryOf(file)?.mtimeNs === "string";
  }

  wasMovedAside(file: string): boolean {
    return this.#entryOf(file)?.how === "move" && entryAt(this.#placeOf(file)) !== null;
  }

  /**
   * Brings back the old files that have not been replaced, and gives back the real dates. Returns the files that have
   * come back.
   */
  settle(isUnreplaced: (file: string) => boolean): Set<string> {
    const restored = new Set<string>();
    const dates: [string, bigint][] = [];
    for (const { file, comesBack, mtimeNs } of this.#saved) {
      const saved = this.#placeOf(file);
      if (comesBack && entryAt(saved) && isUnreplaced(file)) {
        this.#restore(file);
        restored.add(file);
      }
      for (const each of mtimeNs === null ? [] : [file, saved])
        if (entryAt(each)?.mtimeMs === 0) dates.push([each, BigInt(mtimeNs ?? 0)]);
    }
    if (dates.length > 0) setExactMtimes(dates);
    return restored;
  }

  /** Call it once the targets are recorded. If the replaced content cannot be kept, it stays for the next build to try. */
  close(say: (message: string) => void): void {
    remove(this.startedFile);
    const isReplaced = ({ file, isKept }: SavedTarget): boolean =>
      isKept && Boolean(entryAt(this.#placeOf(file))?.size) && this.#differsFromSaved(file);
    this.#keep(
      this.#saved.filter(isReplaced).map(({ file }) => file),
      say,
    );
    remove(this.#folder);
  }

  #write(): void {
    if (this.#written === this.#saved.length) return;
    this.open();
    writeState(path.join(this.#folder, "saved"), this.#saved);
    this.#written = this.#saved.length;
  }

  #entryOf(file: string): SavedTarget | undefined {
    return this.#saved[this.#positions.get(file) ?? -1];
  }

  /** A saved file is named by a number, so that no wildcard or `find` of the project takes it for a target. */
  #placeOf(file: string): string {
    return path.join(this.#folder, `${this.#positions.get(file)}`);
  }

  #differsFromSaved(file: string): boolean {
    return recordOutput(this.#placeOf(file))?.content !== recordOutput(file)?.content;
  }

  /** A file that stayed in place gets its content back in place, so that its hard links survive. */
  #restore(file: string): void {
    const [saved, present] = [this.#placeOf(file), entryAt(file)];
    if (this.#entryOf(file)?.how === "move" || !present?.isFile() || !entryAt(saved)?.isFile()) {
      moveFile(saved, file);
      return;
    }
    if (this.#differsFromSaved(file)) fs.copyFileSync(saved, file);
    setExactMtimes([[file, fs.statSync(saved, { bigint: true }).mtimeNs]]);
  }

  #keep(files: readonly string[], say: (message: string) => void): void {
    const shown = (list: readonly string[]): string =>
      countOf(list.map((file) => shownPath(this.#workspace, file)));
    const fitting: string[] = [];
    let room = LIMITS.keptBytes;
    for (const file of files) {
      const size = entryAt(this.#placeOf(file))?.size ?? 0;
      if (size > room) {
        say(`the old ${shown([file])} is too large to be kept`);
        continue;
      }
      room -= size;
      fitting.push(file);
    }
    if (fitting.length === 0) return;
    const kept = fitting.map((file) => ({
      file: this.#placeOf(file),
      name: shownPath(this.#workspace, file),
    }));
    say(`kept the old ${shown(fitting)} in ${keepFiles(kept)}`);
  }
}
