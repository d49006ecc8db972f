// Keeps the files of earlier configures from misleading this one, and records which files are its own.
//
// A configure must see its directory as if no earlier one had written there. The old files stay in place, since most
// are written again and never read. If a run did read one, that file is set aside and CMake runs again. Moving all
// old files aside first would slow every configure, and hide headers from an editor.

import { recordOutput } from "../../../observe/outputs.js";
import { exactEntryAt, restoreDateIfUnchanged } from "../../../system/file-dates.js";
import { entryAt, isWithin, isWithinAny, pathResolver, textAt } from "../../../system/files.js";
import type { BuildPaths } from "../../build-dir/ledger.js";
import { type BuildDirUse, FOREIGN, type MadeFile } from "../../reads/made-files.js";
import type { Observations } from "../../reads/observations.js";
import { ChangedFiles } from "./changed-files.js";
import { holdsSources, isRepetition, mayBeLeftover, removable, sourcesInUse } from "./removable.js";
import { misleadingFiles, ownedOutputs, type RunFacts, skippedFiles } from "./run-facts.js";
import { UserFiles } from "./user-files.js";
import { type Disposal, readWritten, saveWritten, type WrittenFiles } from "./written-files.js";

export interface RunWrites extends RunFacts {
  /** The result of `ownedOutputs`. */
  outputs: readonly string[];
}

export class ConfigureWrites {
  readonly changed: ChangedFiles;
  readonly userFiles: UserFiles;
  readonly #paths: BuildPaths;
  readonly #removesLeftovers: boolean;
  readonly #record: WrittenFiles;
  /** Whether a configure has been recorded, so that a file which the record lacks is not one of its files. */
  readonly #knowsEarlier: boolean;
  readonly #aside = new Set<string>();
  /** The user's files that `rollBack` has restored. */
  #spared = new Set<string>();

  constructor(
    paths: BuildPaths,
    { removesLeftovers, knowsEarlier }: Record<"removesLeftovers" | "knowsEarlier", boolean>,
  ) {
    this.#paths = paths;
    this.#removesLeftovers = removesLeftovers;
    this.#knowsEarlier = knowsEarlier;
    this.changed = new ChangedFiles(paths);
    this.#record = structuredClone(readWritten(paths.folder));
    this.userFiles = new UserFiles(this.changed, this.#record);
  }

  /** Call it before a fresh run. `misleading` is what the run before it must not have seen. */
  setOldFilesAside(misleading: readonly string[]): void {
    if (!this.#removesLeftovers) return;
    const files = removable(this.#paths, [
      ...new Set([...this.#record.startAbsent, ...this.#aside, ...misleading]),
    ]);
    this.changed.setAside(files);
    for (const file of files) this.#aside.add(file);
  }

  /** Call it as soon as the run has ended. */
  factsOf(use: BuildDirUse): RunWrites {
    const { folder, buildDir } = this.#paths;
    const isInSource = holdsSources(this.#paths);
    const resolve = pathResolver();
    const inside = (files: Iterable<string>): string[] =>
      [...files].filter((file) => isWithinAny([folder, buildDir], file)).map(resolve);
    const made = new Map([
      ...skippedFiles(this.#record.files, new Set(inside(use.testedByChildren))),
      ...[...use.made].map(([file, how]): [string, MadeFile] => [resolve(file), how]),
    ]);
    // Among the sources, what a program writes may be a checkout or a download that belongs to them.
    const ofChildren = isInSource
      ? [...made].flatMap(([file, { how }]) => (how === "byChild" ? [file] : []))
      : [];
    for (const file of [...this.userFiles.noticeSaves(made), ...ofChildren]) made.set(file, FOREIGN);

    const recorded = Object.entries(this.#record.files);
    const owned = new Set(recorded.flatMap(([file, { disposal }]) => (disposal === "stay" ? [] : [file])));
    const created = new Set(
      this.changed.all().flatMap(({ kind, file }) => (kind === "created" ? [file] : [])),
    );
    const isRepeated = (file: string): boolean =>
      made.get(file)?.how === "appended" &&
      mayBeLeftover(folder, file) &&
      !owned.has(file) &&
      !created.has(file) &&
      isRepetition(textAt(file) ?? "");
    const repeated = new Set(isInSource ? [] : [...made.keys()].filter(isRepeated));
    const [found, listed] = [new Set(inside(use.found)), inside(use.listed)];
    const changing = use.guards.findIndex(({ file, isDateTested }) => {
      const saved = this.changed.at(resolve(file))?.saved;
      return isDateTested || !saved || this.changed.contentOf(saved) !== this.changed.contentOf(file);
    });
    const steadyGuards = changing === -1 ? use.guards.length : changing;
    const facts = { steadyGuards, made, found, listed, owned, aside: this.#aside, created, repeated };
    return { ...facts, outputs: ownedOutputs(facts, (file) => mayBeLeftover(folder, file)) };
  }

  misleading(facts: RunFacts): string[] {
    const files = this.#removesLeftovers ? removable(this.#paths, misleadingFiles(facts)) : [];
    const isDoubtful = (file: string): boolean =>
      this.#record.files[file]?.disposal === "keep" && !facts.made.has(file);
    const inUse = files.some(isDoubtful) ? sourcesInUse(this.#paths) : new Set();
    return files.filter((file) => !(isDoubtful(file) && inUse.has(file)));
  }

  /** Takes back what the last run has created or appended, which must not reach the run that follows it. */
  undoRun({ outputs, repeated }: RunWrites): void {
    this.changed.undoLastRun([...outputs, ...repeated]);
  }

  /** Takes back what the last run has appended to these outputs. */
  undoAppends({ outputs, made }: RunWrites): void {
    this.changed.undoLastRun(outputs.filter((file) => made.get(file)?.how === "appended"));
  }

  /** For a run that failed or was stopped. Null if there are no facts of it. What it wrote is still CMake's. */
  rollBack(facts: RunWrites | null): void {
    if (!this.changed.isIntact) return;
    // A rerun skips steps, and so needs every old file.
    this.changed.undo(this.#aside);
    this.#spared = this.userFiles.rollBack();
    if (facts) this.#recordWrites(facts, new Set([...this.#aside, ...this.#spared]));
    this.#aside.clear();
    this.#save({ dropped: [] });
  }

  /** For a rerun in place of a fresh configure. It skips steps, so it tells of no leftover. */
  commitFallback(facts: RunWrites): void {
    this.userFiles.keepOverwritten();
    const written = this.changed.ofLastRun();
    this.#recordWrites(facts, new Set([...this.#spared].filter((file) => !written.has(file))));
    this.#save({ dropped: [] });
  }

  /** For a fresh run that succeeded. `seeded` are the user's files, which have been restored since. */
  commit(facts: RunWrites, seeded: readonly string[], isSeenWhole: boolean): Observations["ownedFiles"] {
    const { folder } = this.#paths;
    if (!isSeenWhole) this.userFiles.restore([...this.#aside].filter((file) => !entryAt(file)));
    this.#restoreDates(facts);
    this.userFiles.keepOverwritten();
    const gone = [...this.#aside].filter((file) => !entryAt(file));
    this.#keepUnseen(gone);
    this.userFiles.reportSpared(seeded);

    this.#recordWrites(facts, new Set(seeded));
    const written = facts.outputs.filter((file) => (this.#record.files[file]?.disposal ?? "stay") !== "stay");
    const dropped = isSeenWhole
      ? [...facts.owned].filter((file) => !facts.made.has(file) && entryAt(file))
      : [];
    const startsAbsent = (file: string): boolean =>
      (this.#aside.has(file) && facts.owned.has(file)) || facts.made.get(file)?.how === "appended";
    this.#save({
      dropped,
      startAbsent: written.filter((file) => startsAbsent(file) && !facts.made.get(file)?.guards?.length),
      removed: [...this.#record.removed, ...gone].filter((file) => !entryAt(file) && isWithin(folder, file)),
    });
    return { written, dropped };
  }

  /**
   * Make compares the dates of the files that CMake generates for the build system, and a program may compare those of
   * the files that it tests. So these keep their new dates.
   */
  #restoreDates({ outputs, made }: RunWrites): void {
    for (const file of outputs) {
      const [saved, { how, guards }] = [this.changed.at(file)?.saved, made.get(file) ?? {}];
      if (!saved || how === "generated" || guards?.length) continue;
      const mtimeNs = `${exactEntryAt(saved)?.mtimeNs}`;
      restoreDateIfUnchanged(file, { hash: this.changed.contentOf(saved), mtimeNs });
    }
  }

  /** Of the files that were set aside and not written again, keeps those whose content we had not seen being made. */
  #keepUnseen(gone: readonly string[]): void {
    const unseen = gone.flatMap((file) => {
      const content = this.changed.at(file)?.saved;
      return content && this.#record.files[file]?.disposal !== "delete" ? [{ file, content }] : [];
    });
    const place = this.changed.keep(unseen);
    if (place !== null)
      this.#record.notes.push(`the leftovers that unstale did not see being made are kept in ${place}`);
  }

  #disposalOf(file: string, { made, created }: RunFacts): Disposal {
    // A program may have moved the file here, and its content may exist nowhere else.
    if (made.get(file)?.how === "byChild") return "keep";
    if (created.has(file) || !holdsSources(this.#paths)) return "delete";
    // Among the sources, a file that was there before CMake first wrote it may have come with the project.
    return this.#record.files[file]?.disposal ?? (this.#knowsEarlier ? "stay" : "keep");
  }

  /** Also records the files that always stay, so that the next configure can tell whether the user has edited one. */
  #recordWrites(facts: RunWrites, skipped: ReadonlySet<string>): void {
    const { files } = this.#record;
    const owned = new Set(facts.outputs);
    const ofCMake = [...facts.made].flatMap(([file, { how, isCertain }]) =>
      isCertain && (how === "written" || how === "generated") ? [{ file, program: "cmake" }] : [],
    );
    const replaced = this.changed
      .all()
      .filter(({ program, saved, isAppended }) => program !== "" && saved && !isAppended);
    const others = [...ofCMake, ...replaced].flatMap((change) =>
      this.changed.isOfProject(change) ? change.file : [],
    );
    const rewritten = Object.keys(files).filter((file) => facts.made.has(file));
    for (const file of new Set([...owned, ...others, ...rewritten])) {
      if (skipped.has(file) || this.userFiles.savedMeanwhile.has(file)) continue;
      const output = recordOutput(file, files[file]?.output);
      const guard = facts.made.get(file)?.guards?.[0];
      if (!output) delete files[file];
      else if (!owned.has(file)) files[file] = { output, disposal: "stay" };
      else files[file] = { output, disposal: this.#disposalOf(file, facts), ...(guard && { guard }) };
    }
  }

  #save(changes: Partial<WrittenFiles>): void {
    if (!this.changed.isIntact) return;
    const notes = [...new Set(this.#record.notes)];
    saveWritten(this.#paths.folder, { ...this.#record, ...changes, notes, byHandMs: null });
  }
}
