// Undoing what scratch configures and their children wrote by an absolute path or through a link, where no overlay
// could keep them from doing so. The observer saves each such file in an undo journal just before it changes.

import type { UndoSettings } from "../../../observe/event-log.js";
import { isNoisePath } from "../../../observe/noise.js";
import { type Entry, UndoJournal } from "../../../observe/undo-journal.js";
import { entryAt, isWithin, realPath, statOf } from "../../../system/files.js";
import { cacheHome } from "../../../system/xdg.js";
import { keepCopies, WRITING_MS } from "../../configure/undo.js";
import { SCRATCH_PREFIX } from "./tree-copy.js";

/** A write in place goes to the file that a link leads to. Any other change concerns the link itself. */
function changedPath({ kind, file }: Entry): string {
  return kind === "copied" ? realPath(file) : file;
}

function isScratch(file: string, program = ""): boolean {
  return file.includes(`/${SCRATCH_PREFIX}`) || isNoisePath(file, program);
}

/** The first change of each path outside the scratch folders, but for temporary files that are gone again. */
function outsideChanges(journal: UndoJournal): Entry[] {
  return [...journal.originalsSince(0).values()].filter(
    (entry) =>
      !isScratch(changedPath(entry), entry.program) && (entry.kind !== "created" || entryAt(entry.file)),
  );
}

function undoPaths(journal: UndoJournal, changes: readonly Entry[]): void {
  const files = new Set(changes.map(({ file }) => file));
  if (files.size > 0) journal.undo(0, ({ file }) => files.has(file));
}

/**
 * Configures that run at the same time share one journal, which is undone when the last of them ends. With a journal
 * for each, one could save what another has written, and put that back.
 */
export class OutsideWrites {
  /** The user's files that were written and could not be saved, such as very large ones. */
  readonly unsaved = new Set<string>();
  hasUndone = false;
  readonly #journal: UndoJournal;
  readonly #isExposed: (file: string) => boolean;
  readonly #written = new Set<string>();
  #running = 0;

  /** The journal lies in the folder `top`. `isCovered` tells where an overlay throws writes away. */
  constructor(top: string, root: string, isCovered: (file: string) => boolean) {
    this.#journal = new UndoJournal(top);
    this.#journal.create();
    // Other programs use the user's caches at the same time, and an old index would not match what they have added.
    const isCache = (file: string): boolean => isWithin(cacheHome(), file) && !isWithin(root, file);
    this.#isExposed = (file) => !isCovered(file) && !isCache(file);
  }

  async undoAfter<Run extends { written: string[] }>(
    run: (undo: UndoSettings) => Promise<Run>,
  ): Promise<Run> {
    this.#running++;
    try {
      // The empty path covers the whole file system.
      const result = await run(this.#journal.observerSettings([""]));
      for (const file of result.written) if (!isScratch(file, "ccache")) this.#written.add(realPath(file));
      return result;
    } finally {
      if (--this.#running === 0) this.#undo();
    }
  }

  #undo(): void {
    const changes = outsideChanges(this.#journal).filter((entry) => this.#isExposed(changedPath(entry)));
    const saved = new Set(changes.map(({ file }) => realPath(file)));
    for (const file of this.#written)
      if (!saved.has(file) && !isScratch(file) && this.#isExposed(file) && statOf(file)?.isFile())
        this.unsaved.add(file);
    undoPaths(this.#journal, changes);
    this.hasUndone ||= changes.length > 0;
    this.#written.clear();
    this.#journal.create();
  }
}

/** For the scratch folder of a killed process. A file that has changed since stays, and its old content is kept. */
export function undoAbandoned(top: string): void {
  const journal = new UndoJournal(top);
  const endMs = (journal.lastChangeMs ?? 0) + WRITING_MS;
  const isChangedSince = (entry: Entry): boolean => (entryAt(changedPath(entry))?.ctimeMs ?? 0) > endMs;
  const changes = outsideChanges(journal);
  const superseded = changes.filter(isChangedSince).flatMap((entry) => {
    const content = journal.savedFile(entry);
    return content === null ? [] : [{ file: changedPath(entry), content }];
  });
  keepCopies(journal, top, superseded);
  undoPaths(
    journal,
    changes.filter((entry) => !isChangedSince(entry)),
  );
}
