// The files that one configure has changed so far, as its undo journal tells. The journal and the files are read once
// after each run of CMake or undo, however many questions follow.

import path from "node:path";
import type { UndoSettings } from "../../../observe/event-log.js";
import { isNoisePath } from "../../../observe/noise.js";
import { recordOutput } from "../../../observe/outputs.js";
import type { Entry, Mark } from "../../../observe/undo-journal.js";
import { isWithin, realPath } from "../../../system/files.js";
import type { BuildPaths } from "../../build-dir/ledger.js";
import {
  beginUndo,
  isAppendedTo,
  isProjectFile,
  keepCopies,
  type UndoScope,
  undoKeepingContent,
} from "../undo.js";
import { holdsSources } from "./removable.js";

export interface ChangedFile extends Entry {
  /** The file as it was before the change. Null if it did not exist, or could not be saved. */
  saved: string | null;
  /** Whether it still begins with all that it held, as a log does. */
  isAppended: boolean;
}

export class ChangedFiles {
  readonly paths: BuildPaths;
  readonly #scope: UndoScope;
  /** Where the journal has the files as they were before this configure, and before its latest run. */
  #start: Mark;
  #runStart: Mark = 0;
  #all: Map<string, ChangedFile> | null = null;
  readonly #contents = new Map<string, string>();

  constructor(paths: BuildPaths) {
    this.paths = paths;
    this.#scope = beginUndo(paths);
    this.#start = this.#scope.start;
  }

  /** False once the user has deleted the directory. */
  get isIntact(): boolean {
    return this.#scope.isIntact();
  }

  close(): void {
    this.#scope.close();
  }

  /** Call it just before each run of CMake, and ask nothing until that run has ended. */
  beginRun(): UndoSettings {
    const { folder, buildDir, sourceDir } = this.paths;
    this.#forget();
    this.#runStart = this.#scope.journal.mark();
    return this.#scope.journal.observerSettings([
      ...new Set([folder, buildDir, sourceDir, realPath(sourceDir)]),
    ]);
  }

  /** The files as they are now count as those from before the configure. */
  beginAgain(): void {
    this.#forget();
    this.#start = this.#scope.journal.mark();
  }

  all(): ChangedFile[] {
    return [...this.#byPath().values()];
  }

  at(file: string): ChangedFile | undefined {
    return this.#byPath().get(file);
  }

  ofLastRun(): Set<string> {
    return new Set(this.#scope.journal.originalsSince(this.#runStart).keys());
  }

  /** A hash of a present or a saved file. It is empty for one that is missing. */
  contentOf(file: string): string {
    const content = this.#contents.get(file) ?? recordOutput(file)?.content ?? "";
    this.#contents.set(file, content);
    return content;
  }

  /** Whether the change is to a file of the project's, and not to the state of CMake, git or the system. */
  isOfProject({ file, program }: Pick<Entry, "file" | "program">): boolean {
    if (program === "git" || isNoisePath(file) || file.includes("/.git/")) return false;
    return isProjectFile(this.paths.folder, file);
  }

  isAmongSources(file: string): boolean {
    return !isWithin(this.paths.folder, file) || holdsSources(this.paths);
  }

  /** The path for a message. */
  shown(file: string): string {
    const sourceDir = realPath(this.paths.sourceDir);
    return isWithin(sourceDir, file) ? path.relative(sourceDir, file) : file;
  }

  setAside(files: readonly string[]): void {
    this.#forget();
    this.#scope.journal.setAside(files);
  }

  /** Gives the files the content that they had before this configure. */
  undo(files: Iterable<string>): void {
    this.#undoSince(this.#start, files);
  }

  undoLastRun(files: Iterable<string>): void {
    this.#undoSince(this.#runStart, files);
  }

  /** The same as `undo`, for files that somebody else may have written too. What it takes away goes to the kept files. */
  undoKeepingContent(files: ReadonlySet<string>): void {
    this.#forget();
    undoKeepingContent(this.#scope.journal, this.#start, this.paths.folder, ({ file }) => files.has(file));
  }

  /** Copies each `content` to the kept files under the name of its `file`. Returns their folder, or null. */
  keep(files: readonly { file: string; content: string }[]): string | null {
    return keepCopies(this.#scope.journal, this.paths.folder, files);
  }

  #byPath(): Map<string, ChangedFile> {
    const { journal } = this.#scope;
    this.#all ??= new Map(
      Array.from(journal.originalsSince(this.#start), ([file, entry]) => {
        const isAppended = this.isOfProject(entry) && isAppendedTo(journal, entry);
        return [file, { ...entry, saved: journal.savedFile(entry), isAppended }];
      }),
    );
    return this.#all;
  }

  #undoSince(mark: Mark, files: Iterable<string>): void {
    const chosen = new Set(files);
    if (chosen.size === 0) return;
    this.#forget();
    this.#scope.journal.undo(mark, ({ file }) => chosen.has(file));
  }

  #forget(): void {
    this.#all = null;
    this.#contents.clear();
  }
}
