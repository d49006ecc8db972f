// Undoing what we and our CMake wrote in a build directory. `start`, an adoption and a configure lie one inside the
// other, so they share the directory's journal, and each can go back to where it began.

import path from "node:path";
import { type Entry, type Mark, UNDO_FOLDER, UndoJournal } from "../../observe/undo-journal.js";
import { attempt } from "../../system/failure.js";
import { exactEntryAt, setExactMtimes } from "../../system/file-dates.js";
import { entryAt, isWithin, linkText, listFolder, remove, textAt } from "../../system/files.js";
import { fitsAmongKept, keepFiles } from "../../workspace/kept-files.js";
import { STATE_FOLDER } from "../../workspace/paths.js";
import { isCMakeFile, isCMakeState } from "../build-dir/cmake-files.js";
import { lastSavedByCMake } from "../build-dir/layout.js";
import type { BuildPaths } from "../build-dir/ledger.js";
import { holdsSources, isRepetition, mayBeLeftover } from "./leftovers/removable.js";
import { addNote, appendedFiles } from "./leftovers/written-files.js";

type Directory = Pick<BuildPaths, "folder" | "sourceDir">;

/** A program goes on writing a file for a moment after it has opened it, which is when the journal has its entry. */
export const WRITING_MS = 1000;

/** The journals that this process has open. One that lies on disk and is not here was left by another process. */
const open = new Map<string, { journal: UndoJournal; users: number }>();

export interface UndoScope {
  journal: UndoJournal;
  start: Mark;
  /** False once the user has deleted the directory, and so would want nothing back. */
  isIntact(): boolean;
  close(): void;
}

export function beginUndo(directory: Directory): UndoScope {
  const { folder } = directory;
  let shared = open.get(folder);
  if (!shared || shared.journal.lastChangeMs === null) {
    undoUnfinished(directory);
    shared = { journal: new UndoJournal(folder), users: 0 };
    shared.journal.create();
    open.set(folder, shared);
  }
  const ours = shared;
  ours.users++;
  return {
    journal: ours.journal,
    start: ours.journal.mark(),
    isIntact: () => open.get(folder) === ours && ours.journal.lastChangeMs !== null,
    close() {
      if (--ours.users > 0 || open.get(folder) !== ours) return;
      open.delete(folder);
      ours.journal.discard();
    },
  };
}

/** Copies saved or present files to the kept files, and returns the folder. Null if there is nothing, or no place. */
export function keepCopies(
  journal: UndoJournal,
  folder: string,
  files: readonly { file: string; content: string }[],
): string | null {
  if (files.length === 0 || !fitsAmongKept(files.map(({ content }) => content))) return null;
  const named = files.flatMap(({ file, content }) => {
    const copy = attempt(() => journal.spareCopyOf(content));
    return copy ? [{ file: copy, name: isWithin(folder, file) ? path.relative(folder, file) : file }] : [];
  });
  // A home folder may be read-only, as in a container.
  return attempt(() => keepFiles(named));
}

/** Whether the file is the project's, and not one that CMake or the build tools keep in the build directory. */
export function isProjectFile(folder: string, file: string): boolean {
  return !isWithin(folder, file) || (mayBeLeftover(folder, file) && !isCMakeFile(file.slice(folder.length)));
}

/** Whether undoing would destroy content that is not in the saved file, once or several times over. */
function holdsMore(file: string, saved: string | null): boolean {
  if (entryAt(file)?.isDirectory() !== false) return false;
  if (saved === null) return true;
  const [now, old] = [file, saved].map((place) => linkText(place) ?? textAt(place) ?? "");
  return now !== old && !(old && now?.startsWith(old) && isRepetition(now));
}

/**
 * The journal tells that our CMake opened a file, but not that nobody wrote to it afterwards. So what this undo
 * takes from the project's files goes to the kept files. Returns their folder, or null.
 */
export function undoKeepingContent(
  journal: UndoJournal,
  mark: Mark,
  folder: string,
  isChosen: (entry: Entry) => boolean,
): string | null {
  const displaced = [...journal.originalsSince(mark).values()].filter(
    (entry) =>
      isChosen(entry) && isProjectFile(folder, entry.file) && holdsMore(entry.file, journal.savedFile(entry)),
  );
  const place = keepCopies(
    journal,
    folder,
    displaced.map(({ file }) => ({ file, content: file })),
  );
  journal.undo(mark, isChosen);
  return place;
}

/**
 * Whether one file that the program wrote can be undone without the others. A program such as git or npm keeps state
 * elsewhere, which would no longer agree with its files.
 */
export function isByPlainWriter({ program }: Entry): boolean {
  return /^(cmake|cp|mv|rm|install|(ba|da)?sh)$/.test(program);
}

function isInScope(directory: Directory, entry: Entry): boolean {
  return (
    isWithin(directory.folder, entry.file) &&
    (!holdsSources(directory) || entry.program === "" || isByPlainWriter(entry))
  );
}

/**
 * Undoes a journal that no process has closed: that of a killed configure, or that of `saveAppendedFiles`. CMake's own
 * files are left to the next configure. A file that somebody has changed since stays as it is.
 */
export function undoUnfinished(directory: Directory): void {
  const { folder } = directory;
  const journal = new UndoJournal(folder);
  const { lastChangeMs } = journal;
  if (lastChangeMs === null || open.has(folder)) return;
  const endMs = Math.max(lastChangeMs + WRITING_MS, Number(lastSavedByCMake(folder)) / 1e6);
  const entries = [...journal.originalsSince(0).values()].filter((entry) =>
    isWithin(folder, entry.file)
      ? isInScope(directory, entry) && mayBeLeftover(folder, entry.file) && entry.kind !== "dated"
      : isByPlainWriter(entry) && journal.savedFile(entry) !== null && !isAppendedTo(journal, entry),
  );
  const isChangedSince = ({ file }: Entry): boolean => (entryAt(file)?.ctimeMs ?? 0) > endMs;
  const chosen = new Set(entries.filter((entry) => !isChangedSince(entry)).map(({ file }) => file));
  const superseded = entries.filter(isChangedSince).flatMap((entry) => {
    const content = journal.savedFile(entry);
    return content === null ? [] : [{ file: entry.file, content }];
  });
  const places = [
    keepCopies(journal, folder, superseded),
    undoKeepingContent(journal, 0, folder, ({ file }) => chosen.has(file)),
  ].filter((place) => place !== null);
  if (places.length > 0)
    addNote(
      folder,
      `undid a configure that was not seen to end; its files are kept in ${places.join(" and ")}`,
    );
  journal.discard();
}

/** Whether the file still begins with all that it held, as a log does. */
export function isAppendedTo(journal: UndoJournal, entry: Entry): boolean {
  const saved = entry.kind === "copied" ? journal.savedFile(entry) : null;
  return saved !== null && (textAt(entry.file)?.startsWith(textAt(saved) ?? "") ?? false);
}

/**
 * For a CMake that Ninja runs only to load a manifest that is up to date. It repeats each `file(APPEND)`, which the
 * next `undoUnfinished` takes back. A fresh configure would do that too, but would make Ninja run CMake once more.
 */
export function saveAppendedFiles(directory: Directory): void {
  undoUnfinished(directory);
  const files = appendedFiles(directory.folder);
  if (files.length === 0 || open.has(directory.folder)) return;
  const journal = new UndoJournal(directory.folder);
  journal.create();
  journal.save(files);
}

/** The folders of a build directory, and the files of CMake's state. Each folder comes before its entries. */
function stateAndFolders(top: string, folder = top): string[] {
  const below = listFolder(folder).flatMap((entry) => {
    const file = path.join(folder, entry.name);
    if ([".git", STATE_FOLDER, UNDO_FOLDER].includes(entry.name)) return [];
    if (entry.isDirectory()) return stateAndFolders(top, file);
    return isCMakeState(file.slice(top.length)) ? [file] : [];
  });
  return [folder, ...below];
}

export interface Backup {
  /** Returns the folder of kept files that has what was taken from the project's files, or null. */
  restore(): string | null;
  discard(): void;
}

/**
 * For a directory that unstale is about to take over, in case that fails. We change CMake's state in many places, so
 * all of it is saved now. The observer saves each other file when our CMake comes to write it.
 */
export function backUpBuildDir(folder: string, sourceDir: string): Backup {
  const directory = { folder, sourceDir };
  const mtimeNs = exactEntryAt(folder)?.mtimeNs ?? 0n;
  const scope = beginUndo(directory);
  const before = new Set(stateAndFolders(folder));
  const isState = (file: string): boolean => isCMakeState(file.slice(folder.length));
  try {
    scope.journal.save([...before]);
  } catch (error) {
    scope.close();
    throw error;
  }
  return {
    discard: () => scope.close(),
    restore() {
      try {
        if (!scope.isIntact()) return null;
        for (const file of stateAndFolders(folder)) if (!before.has(file) && isState(file)) remove(file);
        return undoKeepingContent(scope.journal, scope.start, folder, (entry) => {
          if (isWithin(folder, entry.file) && isState(entry.file))
            return entry.program === "" && before.has(entry.file);
          // A folder of the project's that somebody has deleted meanwhile does not come back.
          return entry.kind === "dated" ? entryAt(entry.file) !== null : isInScope(directory, entry);
        });
      } finally {
        const wasIntact = scope.isIntact();
        scope.close();
        if (wasIntact) setExactMtimes([[folder, mtimeNs]]);
      }
    },
  };
}
