// What the runs of one configure do to the project's files.
//
// A configure must see its directory as if no earlier one had written there. The old files stay in place, since most
// are written again and never read. If a run did read one, that file is set aside and CMake runs again.
//
// A configure must also spare what CMake's own rerun would. A project may seed a file in its first configure only, as
// with `if(NOT SEEDED) configure_file(local.cfg.in ...)`, and every configure of ours is a first one.

import path from "node:path";
import type { UndoSettings } from "../../../observe/event-log.js";
import { isNoisePath } from "../../../observe/noise.js";
import { recordOutput } from "../../../observe/outputs.js";
import type { Entry, Mark, UndoJournal } from "../../../observe/undo-journal.js";
import { exactEntryAt, restoreDateIfUnchanged } from "../../../system/file-dates.js";
import { entryAt, isWithin, isWithinAny, pathResolver, realPath, textAt } from "../../../system/files.js";
import { shortList } from "../../../system/text/short-list.js";
import { readBuildRules } from "../../build-dir/build-rules.js";
import type { BuildPaths } from "../../build-dir/ledger.js";
import type { BuildDirUse, MadeFile } from "../../reads/made-files.js";
import type { Observations } from "../../reads/observations.js";
import {
  beginUndo,
  isAppendedTo,
  isByPlainWriter,
  isProjectFile,
  keepCopies,
  type UndoScope,
  undoKeepingContent,
} from "../undo.js";
import { holdsSources, isRepetition, mayBeLeftover, removable, sourcesInUse } from "./removable.js";
import { type Disposal, readWritten, saveWritten, type WrittenFiles } from "./written-files.js";

export interface RunFacts extends BuildDirUse {
  /** The files that earlier configures made, that nobody has changed, and that may become leftovers. */
  owned: ReadonlySet<string>;
  /** Those that were out of the way when this run began. */
  aside: ReadonlySet<string>;
  /** The files that were not there before this configure. */
  created: ReadonlySet<string>;
  /** Of the older files that the run appended to and that are not `owned`, those that hold one text several times. */
  repeated: ReadonlySet<string>;
}

/** The files whose old content or mere presence may have made this run differ from one in an empty directory. */
export function misleadingFiles({ owned, aside, repeated, made, found, listed }: RunFacts): string[] {
  const misled = (file: string): boolean =>
    found.has(file) || (made.has(file) ? made.get(file)?.how === "appended" : isWithinAny(listed, file));
  const candidates = [...owned, ...[...repeated].filter((file) => !made.get(file)?.isGuarded)];
  return candidates.filter((file) => !aside.has(file) && misled(file));
}

/** The files that the run wrote, and that are the configure's to remove later. */
export function ownedOutputs({ owned, aside, created, made }: RunFacts): string[] {
  return [...made].flatMap(([file, { how, isGuarded, isCertain }]) => {
    const isNew = isCertain && (how !== "appended" || created.has(file));
    return how !== "foreign" && !isGuarded && (isNew || owned.has(file) || aside.has(file)) ? [file] : [];
  });
}

/** CMake writes a file as soon as it has opened it. A change that comes later than this is somebody else's. */
const WRITING_MS = 100;

/** A file that was not ours, and whose content a run has replaced or removed. */
interface Overwrite {
  file: string;
  /** The old content. */
  saved: string;
  canUndo: boolean;
}

export class ConfigureWrites {
  readonly #paths: BuildPaths;
  readonly #removesLeftovers: boolean;
  readonly #scope: UndoScope;
  readonly #journal: UndoJournal;
  readonly #record: WrittenFiles;
  /** Whether a configure has been recorded, so that a file which the record lacks is not one of its files. */
  readonly #knowsEarlier: boolean;
  /** The content of each file that was ours when the configure began. */
  readonly #ours = new Map<string, string>();
  /** The files that somebody saved while CMake ran, after it had written them. They are theirs. */
  readonly #savedMeanwhile = new Set<string>();
  readonly #aside = new Set<string>();
  /** The files that a probe of this configure has asked about. */
  readonly #probed = new Set<string>();
  /** The user's files that `rollBack` has restored. */
  #spared = new Set<string>();
  /** Where the journal has the files as they were before this configure, and before its latest run. */
  #start: Mark;
  #runStart: Mark = 0;

  constructor(
    paths: BuildPaths,
    { removesLeftovers, knowsEarlier }: Record<"removesLeftovers" | "knowsEarlier", boolean>,
  ) {
    this.#paths = paths;
    this.#removesLeftovers = removesLeftovers;
    this.#knowsEarlier = knowsEarlier;
    this.#scope = beginUndo(paths);
    this.#journal = this.#scope.journal;
    this.#start = this.#scope.start;
    this.#record = structuredClone(readWritten(paths.folder));
    for (const [file, { output }] of Object.entries(this.#record.files)) this.#ours.set(file, output.content);
  }

  close(): void {
    this.#scope.close();
  }

  /** Call it before a fresh run. `misleading` is what the run before it must not have seen. */
  setOldFilesAside(misleading: readonly string[]): void {
    if (!this.#removesLeftovers) return;
    const files = removable(this.#paths, [
      ...new Set([...this.#record.startAbsent, ...this.#aside, ...misleading]),
    ]);
    this.#journal.setAside(files);
    for (const file of files) this.#aside.add(file);
  }

  /** A rerun skips steps, and so needs every old file. */
  #putOldFilesBack(): void {
    this.#journal.undo(this.#start, ({ file }) => this.#aside.has(file));
  }

  /** Call it just before each run of CMake. */
  beginRun(): UndoSettings {
    const { folder, buildDir, sourceDir } = this.#paths;
    this.#runStart = this.#journal.mark();
    return this.#journal.observerSettings([...new Set([folder, buildDir, sourceDir, realPath(sourceDir)])]);
  }

  /** Call it as soon as the run has ended. */
  factsOf(use: BuildDirUse): RunFacts {
    const { folder, buildDir } = this.#paths;
    const resolve = pathResolver();
    const inside = (files: Iterable<string>): string[] =>
      [...files].filter((file) => isWithinAny([folder, buildDir], file)).map(resolve);
    const made = new Map([...use.made].map(([file, how]) => [resolve(file), how]));
    this.#noticeSaves(made);
    const recorded = Object.entries(this.#record.files);
    const owned = new Set(recorded.flatMap(([file, { disposal }]) => (disposal === "stay" ? [] : [file])));
    const created = new Set(
      this.#originals().flatMap(({ kind, file }) => (kind === "created" ? [file] : [])),
    );
    const isRepeated = (file: string): boolean =>
      made.get(file)?.how === "appended" &&
      mayBeLeftover(folder, file) &&
      !owned.has(file) &&
      !created.has(file) &&
      isRepetition(textAt(file) ?? "");
    const repeated = new Set(holdsSources(this.#paths) ? [] : [...made.keys()].filter(isRepeated));
    const [found, listed] = [new Set(inside(use.found)), inside(use.listed)];
    return { made, found, listed, owned, aside: this.#aside, created, repeated };
  }

  misleading(facts: RunFacts): string[] {
    const files = this.#removesLeftovers ? removable(this.#paths, misleadingFiles(facts)) : [];
    const isDoubtful = (file: string): boolean =>
      this.#record.files[file]?.disposal === "keep" && !facts.made.has(file);
    const inUse = files.some(isDoubtful) ? sourcesInUse(this.#paths) : new Set();
    return files.filter((file) => !(isDoubtful(file) && inUse.has(file)));
  }

  /** Takes back what the last run has created or appended, which must not reach the run that follows it. */
  undoRun(facts: RunFacts): void {
    const files = new Set([...this.#ownedOutputs(facts), ...facts.repeated]);
    this.#journal.undo(this.#runStart, ({ file }) => files.has(file));
  }

  /** Takes back what the last run has appended to the files that `facts` describe. */
  undoAppends(facts: RunFacts): void {
    const files = this.#ownedOutputs(facts).filter((file) => facts.made.get(file)?.how === "appended");
    this.#journal.undo(this.#runStart, ({ file }) => files.includes(file));
  }

  /** The files that the fresh run has overwritten, by what CMake's own rerun is known to do with them. */
  overwritten(): { seeded: string[]; unexplained: string[] } {
    const result = { seeded: [] as string[], unexplained: [] as string[] };
    for (const { file } of this.#overwrites().filter(({ canUndo }) => canUndo)) {
      const effect = this.#record.rerunEffects[file];
      if (effect?.kind === "overwrites") continue;
      const isKnown = effect && (this.#probed.has(file) || effect.seed === this.#contentOf(file));
      result[isKnown || this.#savedMeanwhile.has(file) ? "seeded" : "unexplained"].push(file);
    }
    return result;
  }

  /** Notes what the fresh run wrote into files that a probe is to ask about. They count as spared until it writes one. */
  noteSeeds(files: readonly string[]): void {
    for (const file of files) {
      this.#record.rerunEffects[file] = { kind: "spares", seed: this.#contentOf(file) };
      this.#probed.add(file);
    }
  }

  /**
   * Puts the project's files as they were before this configure, for a probe and for the run after it. That includes
   * the stamps by which a project skips a step, and a counter that each configure raises.
   */
  startOver(): void {
    const changed = this.#originals().filter((entry) =>
      this.#isAmongSources(entry.file)
        ? entry.program === "" || (isByPlainWriter(entry) && !this.#isLog(entry))
        : true,
    );
    this.restore(changed.filter((entry) => this.#isOfProject(entry)).map(({ file }) => file));
    this.#keepOverwritten();
    // What the user saves from now on is then what a later run overwrites, and what is put back.
    this.#start = this.#journal.mark();
  }

  /** A probe that failed has not reached every step, so it is repeated in the next configure. */
  afterProbe(hasSucceeded: boolean): void {
    const written = this.#journal.originalsSince(this.#runStart);
    for (const file of this.#probed) {
      if (written.has(file)) this.#record.rerunEffects[file] = { kind: "overwrites" };
      else if (!hasSucceeded) this.#record.rerunEffects[file] = { kind: "spares", seed: "unknown" };
    }
  }

  /** Gives files the content that they had before this configure. */
  restore(files: readonly string[]): void {
    const chosen = new Set(files.filter((file) => !this.#savedMeanwhile.has(file)));
    this.#journal.undo(this.#start, ({ file }) => chosen.has(file));
  }

  /** For a run that failed or was stopped. Null if there are no facts of it. What it wrote is still CMake's. */
  rollBack(facts: RunFacts | null): void {
    if (!this.#scope.isIntact()) return;
    this.#putOldFilesBack();
    const users = new Set(this.#overwrites().flatMap(({ file, canUndo }) => (canUndo ? [file] : [])));
    undoKeepingContent(
      this.#journal,
      this.#start,
      this.#paths.folder,
      ({ file }) => users.has(file) && !this.#savedMeanwhile.has(file),
    );
    this.#keepOverwritten();
    if (facts) this.#recordWrites(facts, new Set([...this.#aside, ...users]));
    this.#spared = users;
    this.#aside.clear();
    this.#save({ dropped: [] });
  }

  /** For a rerun in place of a fresh configure. It skips steps, so it tells of no leftover. */
  commitFallback(facts: RunFacts): void {
    this.#keepOverwritten();
    const written = this.#journal.originalsSince(this.#runStart);
    this.#recordWrites(facts, new Set([...this.#spared].filter((file) => !written.has(file))));
    this.#save({ dropped: [] });
  }

  /** For a fresh run that succeeded. `seeded` are the user's files, which have been restored since. */
  commit(facts: RunFacts, seeded: readonly string[], isSeenWhole: boolean): Observations["ownedFiles"] {
    const { folder } = this.#paths;
    if (!isSeenWhole) this.restore([...this.#aside].filter((file) => !entryAt(file)));
    // Make compares the dates of the files that CMake generates for the build system.
    this.#restoreDates(facts);
    this.#keepOverwritten();
    const gone = [...this.#aside].filter((file) => !entryAt(file));
    this.#keepUnseen(gone);
    for (const file of seeded.filter((each) => this.#probed.has(each)))
      this.#note(
        `${this.#shown(file)} is left as it is, since CMake writes it only in a first configure; delete it and run \`unstale sync --fresh\` to have it written anew`,
      );

    this.#recordWrites(facts, new Set(seeded));
    const written = this.#ownedOutputs(facts).filter((file) => this.#isDisposable(file));
    const unwritten = [...facts.owned].filter((file) => !facts.made.has(file) && entryAt(file));
    const dropped = isSeenWhole ? unwritten : [];
    const startsAbsent = (file: string): boolean =>
      (this.#aside.has(file) && facts.owned.has(file)) || facts.made.get(file)?.how === "appended";
    this.#save({
      dropped,
      startAbsent: written.filter(startsAbsent),
      removed: [...this.#record.removed, ...gone].filter((file) => !entryAt(file) && isWithin(folder, file)),
    });
    return { written, dropped };
  }

  /** Another attempt would overwrite such a file, so a copy is kept at once. */
  #noticeSaves(made: Map<string, MadeFile>): void {
    const saved = [...made].filter(([file, { how, writtenMs }]) => {
      if (how === "foreign" || writtenMs === 0 || !this.#isOfProject({ file, program: "" })) return false;
      const entry = entryAt(file);
      return entry?.isFile() && entry.ctimeMs > writtenMs + WRITING_MS;
    });
    for (const [file, facts] of saved) {
      this.#savedMeanwhile.add(file);
      made.set(file, { ...facts, how: "foreign" });
    }
    const place = keepCopies(
      this.#journal,
      this.#paths.folder,
      saved.map(([file]) => ({ file, content: file })),
    );
    if (saved[0] && place !== null)
      this.#note(
        `${this.#shown(saved[0][0])} was changed during the configure that wrote it; a copy is in ${place}`,
      );
  }

  #originals(): Entry[] {
    return [...this.#journal.originalsSince(this.#start).values()];
  }

  #ownedOutputs(facts: RunFacts): string[] {
    return ownedOutputs(facts).filter((file) => mayBeLeftover(this.#paths.folder, file));
  }

  #isDisposable(file: string): boolean {
    return (this.#record.files[file]?.disposal ?? "stay") !== "stay";
  }

  #contentOf(file: string): string {
    return recordOutput(file)?.content ?? "";
  }

  #isOfProject({ file, program }: Pick<Entry, "file" | "program">): boolean {
    if (program === "git" || isNoisePath(file) || file.includes("/.git/")) return false;
    return isProjectFile(this.#paths.folder, file);
  }

  #isAmongSources(file: string): boolean {
    return !isWithin(this.#paths.folder, file) || holdsSources(this.#paths);
  }

  #isLog(entry: Entry): boolean {
    const saved = this.#journal.savedFile(entry) ?? "";
    return (
      (entryAt(entry.file)?.size ?? 0) > (entryAt(saved)?.size ?? 0) && isAppendedTo(this.#journal, entry)
    );
  }

  #overwrites(): Overwrite[] {
    const found = this.#originals().flatMap((entry): Overwrite[] => {
      const { file, kind, program } = entry;
      if (program === "" || !this.#isOfProject(entry)) return [];
      const [saved, isPlain] = [this.#journal.savedFile(entry), isByPlainWriter(entry)];
      // A package manager replaces thousands of its own files. A script that writes in place may have hit the user's.
      if (!saved || !(isPlain || (kind === "copied" && this.#isAmongSources(file)))) return [];
      const old = this.#contentOf(saved);
      const isLost =
        old !== this.#ours.get(file) && old !== this.#contentOf(file) && !isAppendedTo(this.#journal, entry);
      // A project that removes a file may take it for a request, which must not be made a second time.
      return isLost ? [{ file, saved, canUndo: isPlain && entryAt(file) !== null }] : [];
    });
    return found.filter(({ file }) => !readBuildRules(this.#paths.folder).outputs.has(file));
  }

  /** Not of the files that CMake generates for the build system, since make compares their dates with the listfiles'. */
  #restoreDates(facts: RunFacts): void {
    const originals = this.#journal.originalsSince(this.#start);
    for (const file of this.#ownedOutputs(facts).filter(
      (each) => facts.made.get(each)?.how !== "generated",
    )) {
      const original = originals.get(file);
      const saved = original && this.#journal.savedFile(original);
      if (saved)
        restoreDateIfUnchanged(file, {
          hash: this.#contentOf(saved),
          mtimeNs: `${exactEntryAt(saved)?.mtimeNs}`,
        });
    }
  }

  /** What stays overwritten, as it would with plain CMake, can still be had back. */
  #keepOverwritten(): void {
    const overwrites = this.#overwrites();
    const copies = overwrites.map(({ file, saved }) => ({ file, content: saved }));
    const place = keepCopies(this.#journal, this.#paths.folder, copies);
    // Two build directories may take turns in writing one header among the sources, which is worth only one message.
    const isNews = (file: string): boolean => this.#probed.has(file) || !(file in this.#record.rerunEffects);
    const toTell = overwrites.filter(({ file }) => this.#isAmongSources(file) && isNews(file));
    for (const { file, canUndo } of overwrites)
      if (!canUndo) this.#record.rerunEffects[file] ??= { kind: "overwrites" };
    if (toTell.length === 0 || place === null) return;
    const files = shortList(
      toTell.map(({ file }) => this.#shown(file)),
      { most: 1 },
    );
    this.#note(`the configure overwrote or removed ${files}; the old content is in ${place}`);
  }

  /** Of the files that were set aside and not written again, keeps those that we had not seen being made. */
  #keepUnseen(gone: readonly string[]): void {
    const unseen = this.#originals().flatMap((entry) => {
      const [{ file }, content] = [entry, this.#journal.savedFile(entry)];
      return content && gone.includes(file) && this.#record.files[file]?.disposal !== "delete"
        ? [{ file, content }]
        : [];
    });
    const place = keepCopies(this.#journal, this.#paths.folder, unseen);
    if (place !== null) this.#note(`the leftovers that unstale did not see being made are kept in ${place}`);
  }

  /** Among the sources, a file that was there before CMake first wrote it may have come with the project. */
  #disposalOf(file: string, facts: RunFacts, isInSource: boolean): Disposal {
    if (!isInSource || facts.created.has(file)) return "delete";
    return this.#record.files[file]?.disposal ?? (this.#knowsEarlier ? "stay" : "keep");
  }

  /** Also records the files that always stay, so that the next configure can tell whether the user has edited one. */
  #recordWrites(facts: RunFacts, skipped: ReadonlySet<string>): void {
    const { files } = this.#record;
    const [owned, isInSource] = [new Set(this.#ownedOutputs(facts)), holdsSources(this.#paths)];
    const ofCMake = [...facts.made].flatMap(([file, { how, isCertain }]) =>
      isCertain && how !== "foreign" && how !== "appended" ? [{ file, program: "cmake" }] : [],
    );
    const replaced = this.#originals().filter(
      (entry) =>
        entry.program !== "" && this.#journal.savedFile(entry) && !isAppendedTo(this.#journal, entry),
    );
    const others = [...ofCMake, ...replaced]
      .filter((entry) => this.#isOfProject(entry))
      .map(({ file }) => file);
    const rewritten = Object.keys(files).filter((file) => facts.made.has(file));
    for (const file of new Set([...owned, ...others, ...rewritten])) {
      if (skipped.has(file) || this.#savedMeanwhile.has(file)) continue;
      const output = recordOutput(file, files[file]?.output);
      if (!output) delete files[file];
      else
        files[file] = {
          output,
          disposal: owned.has(file) ? this.#disposalOf(file, facts, isInSource) : "stay",
        };
    }
  }

  #shown(file: string): string {
    const { sourceDir } = this.#paths;
    return isWithin(realPath(sourceDir), file) ? path.relative(realPath(sourceDir), file) : file;
  }

  #note(note: string): void {
    if (!this.#record.notes.includes(note)) this.#record.notes.push(note);
  }

  #save(changes: Partial<WrittenFiles>): void {
    if (this.#scope.isIntact())
      saveWritten(this.#paths.folder, { ...this.#record, ...changes, byHandMs: null });
  }
}
