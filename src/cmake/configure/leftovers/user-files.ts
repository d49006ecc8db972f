// Protects the user's files from a fresh configure.
//
// A project may seed a file in its first configure only, as with `if(NOT SEEDED) configure_file(local.cfg.in ...)`, and
// every configure of ours is a first one. So a configure must spare what CMake's own rerun would. A probe, which is
// such a rerun, tells which files those are.

import { entryAt } from "../../../system/files.js";
import { shortList } from "../../../system/text/short-list.js";
import { readBuildRules } from "../../build-dir/build-rules.js";
import type { MadeFile } from "../../reads/made-files.js";
import { isByPlainWriter } from "../undo.js";
import type { ChangedFile, ChangedFiles } from "./changed-files.js";
import type { WrittenFiles } from "./written-files.js";

/** CMake writes a file as soon as it has opened it. A change that comes later than this is somebody else's. */
const WRITING_MS = 100;

/** A file that was not ours, and whose content a run has replaced or removed. */
interface Overwrite {
  file: string;
  /** Where the old content is. */
  content: string;
  canUndo: boolean;
}

/** Whether the file has only grown. */
function isLog({ file, saved, isAppended }: ChangedFile): boolean {
  return isAppended && (entryAt(file)?.size ?? 0) > (entryAt(saved ?? "")?.size ?? 0);
}

export class UserFiles {
  /** The files that somebody saved while CMake ran, after it had written them. */
  readonly savedMeanwhile = new Set<string>();
  readonly #changed: ChangedFiles;
  /** This class adds to its `rerunEffects` and its `notes`. */
  readonly #record: WrittenFiles;
  /** The content of each file that was ours when the configure began. */
  readonly #ours: ReadonlyMap<string, string>;
  /** The files that a probe of this configure has asked about. */
  readonly #probed = new Set<string>();

  constructor(changed: ChangedFiles, record: WrittenFiles) {
    this.#changed = changed;
    this.#record = record;
    this.#ours = new Map(Object.entries(record.files).map(([file, { output }]) => [file, output.content]));
  }

  /** Call it as soon as a run has ended. Another run would overwrite such a file, so a copy is kept at once. */
  noticeSaves(made: ReadonlyMap<string, MadeFile>): string[] {
    const saved = [...made].flatMap(([file, { how, writtenMs }]) => {
      if (how === "foreign" || writtenMs === 0 || !this.#changed.isOfProject({ file, program: "" }))
        return [];
      const entry = entryAt(file);
      return entry?.isFile() && entry.ctimeMs > writtenMs + WRITING_MS ? [file] : [];
    });
    for (const file of saved) this.savedMeanwhile.add(file);
    const place = this.#changed.keep(saved.map((file) => ({ file, content: file })));
    if (saved[0] && place !== null)
      this.#record.notes.push(
        `${this.#changed.shown(saved[0])} was changed during the configure that wrote it; a copy is in ${place}`,
      );
    return saved;
  }

  /** The files that the fresh run has overwritten, by what CMake's own rerun is known to do with them. */
  overwritten(): { seeded: string[]; unexplained: string[] } {
    const result = { seeded: [] as string[], unexplained: [] as string[] };
    for (const { file } of this.#overwrites().filter(({ canUndo }) => canUndo)) {
      const effect = this.#record.rerunEffects[file];
      if (effect?.kind === "overwrites") continue;
      const isKnown = effect && (this.#probed.has(file) || effect.seed === this.#changed.contentOf(file));
      result[isKnown || this.savedMeanwhile.has(file) ? "seeded" : "unexplained"].push(file);
    }
    return result;
  }

  /** Notes what the fresh run wrote into files that a probe is to ask about. They count as spared until it writes one. */
  beforeProbe(files: readonly string[]): void {
    for (const file of files) {
      this.#record.rerunEffects[file] = { kind: "spares", seed: this.#changed.contentOf(file) };
      this.#probed.add(file);
    }
  }

  /** A probe that failed has not reached every step, so it is repeated in the next configure. */
  afterProbe(hasSucceeded: boolean): void {
    const written = this.#changed.ofLastRun();
    for (const file of this.#probed) {
      if (written.has(file)) this.#record.rerunEffects[file] = { kind: "overwrites" };
      else if (!hasSucceeded) this.#record.rerunEffects[file] = { kind: "spares", seed: "unknown" };
    }
  }

  /**
   * Puts the project's files as they were before this configure, for a probe and for the run after it. That includes
   * the stamps by which a project skips a step, and a counter that each configure raises.
   */
  startOver(): void {
    const changed = this.#changed;
    const canUndo = (change: ChangedFile): boolean =>
      !changed.isAmongSources(change.file) ||
      change.program === "" ||
      (isByPlainWriter(change) && !isLog(change));
    this.restore(
      changed.all().flatMap((change) => (changed.isOfProject(change) && canUndo(change) ? change.file : [])),
    );
    this.keepOverwritten();
    // What the user saves from now on is then what a later run overwrites, and what is put back.
    changed.beginAgain();
  }

  /** Gives files the content that they had before this configure. */
  restore(files: readonly string[]): void {
    this.#changed.undo(files.filter((file) => !this.savedMeanwhile.has(file)));
  }

  /** For a run that failed or was stopped. Returns the user's files that it had overwritten. */
  rollBack(): Set<string> {
    const files = this.#overwrites().flatMap(({ file, canUndo }) => (canUndo ? [file] : []));
    this.#changed.undoKeepingContent(new Set(files.filter((file) => !this.savedMeanwhile.has(file))));
    this.keepOverwritten();
    return new Set(files);
  }

  /** What stays overwritten, as it would with plain CMake, can still be had back. */
  keepOverwritten(): void {
    const { rerunEffects, notes } = this.#record;
    const overwrites = this.#overwrites();
    const place = this.#changed.keep(overwrites);
    // Two build directories may take turns in writing one header among the sources, which is worth only one message.
    const toTell = overwrites.filter(
      ({ file }) => this.#changed.isAmongSources(file) && (this.#probed.has(file) || !(file in rerunEffects)),
    );
    for (const { file, canUndo } of overwrites) if (!canUndo) rerunEffects[file] ??= { kind: "overwrites" };
    if (toTell.length === 0 || place === null) return;
    const files = shortList(
      toTell.map(({ file }) => this.#changed.shown(file)),
      { most: 1 },
    );
    notes.push(`the configure overwrote or removed ${files}; the old content is in ${place}`);
  }

  /** Says, the first time, that these files were put back. */
  reportSpared(files: readonly string[]): void {
    for (const file of files.filter((each) => this.#probed.has(each)))
      this.#record.notes.push(
        `${this.#changed.shown(file)} is left as it is, since CMake writes it only in a first configure; delete it and run \`unstale sync --fresh\` to have it written anew`,
      );
  }

  #overwrites(): Overwrite[] {
    const changed = this.#changed;
    const found = changed.all().flatMap((change): Overwrite[] => {
      const { file, kind, program, saved, isAppended } = change;
      if (program === "" || saved === null || isAppended || !changed.isOfProject(change)) return [];
      const isPlain = isByPlainWriter(change);
      // A package manager replaces thousands of its own files. A script that writes in place may have hit the user's.
      if (!isPlain && !(kind === "copied" && changed.isAmongSources(file))) return [];
      const old = changed.contentOf(saved);
      if (old === this.#ours.get(file) || old === changed.contentOf(file)) return [];
      // A project that removes a file may take it for a request, which must not be made a second time.
      return [{ file, content: saved, canUndo: isPlain && entryAt(file) !== null }];
    });
    return found.filter(({ file }) => !readBuildRules(changed.paths.folder).outputs.has(file));
  }
}
