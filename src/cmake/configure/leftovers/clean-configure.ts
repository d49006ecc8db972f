// Makes a configure see its directory as if no earlier one had written there. The old files stay in place, since most
// are written again and never read. If the configure did read one, that file is set aside and CMake runs again.

import fs from "node:fs";
import { isWithin, setMtime, statOf } from "../../../system/files.js";
import { succeeded } from "../../../system/process/run-child.js";
import { entryAt, textAt } from "../../../system/stat.js";
import type { BuildPaths } from "../../build-dir/ledger.js";
import { Store } from "../../build-dir/store.js";
import type { CMakeRun, DiscardRun } from "../../reads/observed-run.js";
import { isRepetition, mayBeLeftover, misleadingFiles, ownedOutputs, type RunFacts } from "./ownership.js";
import { holdsSources, pathResolver, removable } from "./removable.js";
import { dropAside, putBack, setAside } from "./set-aside.js";
import {
  expectConfigure,
  readWritten,
  recordWritten,
  saveWritten,
  type WrittenFiles,
} from "./written-files.js";

export class CleanConfigure {
  readonly #paths: BuildPaths;
  readonly #before: WrittenFiles;
  readonly #mtimes: Map<string, bigint | undefined>;
  readonly #aside = new Set<string>();
  readonly #startedMs: number;

  constructor(paths: BuildPaths) {
    this.#paths = paths;
    // The ledger has just been saved, by the clock that dates files.
    this.#startedMs = entryAt(new Store(paths.folder).path("ledger"))?.ctimeMs ?? Infinity;
    this.#before = readWritten(paths.folder);
    this.#mtimes = new Map(this.#before.files.map(({ path }) => [path, statOf(path)?.mtimeNs]));
  }

  /** `configure` may be called several times. Unless the last run succeeds, every file is put back. */
  async run<Run extends CMakeRun>(configure: (discard: DiscardRun) => Promise<Run>): Promise<Run> {
    const { folder } = this.#paths;
    try {
      this.#setAside(this.#before.startAbsent);
      for (;;) {
        const run = await configure((repeated) => this.#discard(this.#factsOf(repeated), []));
        const isSeenWhole = run.exit.kind === "exited" && run.observations.fault === null;
        const facts = this.#factsOf(run);
        const misleading = isSeenWhole ? removable(this.#paths, misleadingFiles(facts)) : [];
        if (misleading.length > 0) {
          this.#discard(facts, misleading);
          continue;
        }
        if (succeeded(run.exit)) this.#commit(facts, isSeenWhole);
        else this.#rollBack(facts);
        return run;
      }
    } finally {
      putBack(folder, { overwrite: true });
    }
  }

  /** What a run has created or appended must not reach the run that replaces it. */
  #discard(facts: RunFacts, misleading: readonly string[]): void {
    const ofRun = ownedOutputs(facts).filter((file) => !facts.owned.has(file));
    this.#setAside([...misleading, ...ofRun, ...this.#aside]);
  }

  #setAside(files: readonly string[]): void {
    const moved = removable(this.#paths, [...new Set(files)]);
    setAside(this.#paths.folder, moved);
    for (const file of moved) this.#aside.add(file);
  }

  #factsOf({ buildDirUse: use }: CMakeRun): RunFacts {
    const { folder } = this.#paths;
    const resolve = pathResolver();
    const inside = (files: Iterable<string>): string[] =>
      [...files]
        .filter((file) => isWithin(folder, file) || isWithin(this.#paths.buildDir, file))
        .map(resolve);
    const made = new Map(
      [...use.made].flatMap(([spelled, how]) =>
        inside([spelled]).flatMap((file) => (mayBeLeftover(folder, file) ? [[file, how] as const] : [])),
      ),
    );
    const owned = new Set(this.#mtimes.keys());
    const appended = [...made.keys()].filter(
      (file) => made.get(file)?.how === "appended" && !owned.has(file),
    );
    const created = new Set(appended.filter((file) => (entryAt(file)?.birthtimeMs ?? 0) >= this.#startedMs));
    const older = holdsSources(this.#paths) ? [] : appended.filter((file) => !created.has(file));
    const repeated = new Set(older.filter((file) => isRepetition(textAt(file) ?? "")));
    const [found, listed] = [new Set(inside(use.found)), inside(use.listed)];
    return { made, found, listed, owned, aside: this.#aside, created, repeated };
  }

  /** What the failed run wrote is still CMake's. Since it stopped early, it tells nothing of the other files. */
  #rollBack(facts: RunFacts): void {
    const { folder } = this.#paths;
    putBack(folder, { overwrite: true });
    if (!new Store(folder).has("ledger")) return;
    const written = recordWritten(
      ownedOutputs(facts).filter((file) => !this.#aside.has(file)),
      this.#before.files,
    );
    const others = this.#before.files.filter(({ path }) => this.#aside.has(path) || !facts.made.has(path));
    saveWritten(folder, { ...this.#before, files: [...others, ...written], dropped: [], byHandMs: null });
  }

  #commit(facts: RunFacts, isSeenWhole: boolean): void {
    const { folder } = this.#paths;
    if (!isSeenWhole) putBack(folder, { overwrite: false });
    if (!new Store(folder).has("ledger")) return;
    const { files: before, removed } = this.#before;
    const written = recordWritten(ownedOutputs(facts), before);
    const states = new Map(before.map(({ path, state }) => [path, state]));
    for (const { path, state, aspect } of written) {
      const [mtimeNs, now] = [this.#mtimes.get(path), statOf(path)];
      // An empty file is a stamp, whose date is its purpose. Make compares the dates of CMake's own files.
      const mayRedate = aspect === "content" && now?.size && facts.made.get(path)?.how !== "generated";
      if (mayRedate && mtimeNs && now.mtimeNs !== mtimeNs && state === states.get(path))
        setMtime(path, mtimeNs);
    }
    const unwritten = before.filter(({ path }) => !facts.made.has(path));
    const startsAbsent = (file: string): boolean =>
      (this.#aside.has(file) && facts.owned.has(file)) || facts.made.get(file)?.how === "appended";
    saveWritten(folder, {
      files: [...written, ...unwritten],
      dropped: isSeenWhole ? unwritten.map(({ path }) => path) : [],
      startAbsent: written.map(({ path }) => path).filter(startsAbsent),
      removed: [...removed, ...[...this.#aside].filter((file) => facts.owned.has(file))].filter(
        (file) => !entryAt(file),
      ),
      byHandMs: null,
    });
    dropAside(folder);
  }
}

/** A rerun skips steps, so it needs every old file, and appends as plain CMake does. If it fails, that is undone. */
export async function rerunReversibly<Run extends CMakeRun>(
  paths: BuildPaths,
  rerun: () => Promise<Run>,
): Promise<Run> {
  const { folder } = paths;
  const appended = removable(paths, readWritten(folder).startAbsent);
  expectConfigure(folder);
  try {
    for (const { file, place } of setAside(folder, appended)) fs.copyFileSync(place, file);
    const run = await rerun();
    if (succeeded(run.exit)) dropAside(folder);
    return run;
  } finally {
    putBack(folder, { overwrite: true });
  }
}
