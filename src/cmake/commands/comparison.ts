// Compares the record of a command with the present.

import type { Value, Values } from "../../env/stored-value.js";
import { track } from "../../env/tracked-variables.js";
import { type DiskScan, MISSING } from "../../observe/disk-scan.js";
import type { RecordedFile } from "../../observe/file-record.js";
import { recordOutput } from "../../observe/outputs.js";
import { NOTHING, Present } from "../../record/action-record.js";
import { type Change, changes } from "../../record/changes.js";
import { entryAt, isWithin, isWithinAny, pathResolver, reliableStatKey } from "../../system/files.js";
import { addTo } from "../../system/maps.js";
import { shownPath } from "../../workspace/paths.js";
import { absolute, neededBy } from "../build-dir/build-rules.js";
import { holdsSources } from "../configure/leftovers/removable.js";
import { type Directory, newScan } from "./directory.js";
import type { KnownMisses } from "./known-misses.js";
import type { Command } from "./launched-rules.js";
import type { CommandRecord } from "./record-store.js";

/** The store's files as they are at one moment. Each list of them is compared once. */
export class FilesNow {
  readonly scan: DiskScan;
  readonly present: Present;
  readonly #directory: Directory;
  readonly #changed = new Map<number, [recorded: RecordedFile, now: RecordedFile][]>();
  readonly #confirmed = new Set<number>();
  readonly #misses: KnownMisses | undefined;
  readonly #isStillMissing: ((number: number) => boolean) | undefined;

  /** The known `misses` spare looking at a file, and those that are confirmed here are added to them. */
  constructor(directory: Directory, misses?: KnownMisses) {
    [this.#directory, this.#misses, this.#isStillMissing] = [directory, misses, misses?.newTest()];
    this.scan = newScan(directory);
    this.present = new Present(this.scan);
  }

  changedIn(list: number): [recorded: RecordedFile, now: RecordedFile][] {
    let changed = this.#changed.get(list);
    if (changed) return changed;
    const { store, config } = this.#directory;
    const numbers = store.lists
      .get(list)
      .filter(
        (number) =>
          !this.#isStillMissing?.(number) &&
          !this.#confirmed.has(number) &&
          !isWithinAny(config.ignorePaths, store.files.get(number).path),
      );
    const files = numbers.map((number) => store.files.get(number));
    const now = this.present.filesOf({ files, reasons: store.reasons.values }).files;
    changed = [];
    for (const [index, number] of numbers.entries()) {
      const [file, present = file] = [store.files.get(number), now[index]];
      if (present !== file) changed.push([file, present]);
      else this.#confirm(number, file);
    }
    this.#changed.set(list, changed);
    return changed;
  }

  #confirm(number: number, { aspect, path, state }: RecordedFile): void {
    this.#confirmed.add(number);
    if (state === MISSING && this.scan.typeOf(path) === MISSING) this.#misses?.add(number, path, this.scan);
    const stat = aspect === "content" && this.scan.typeOf(path) === "file" ? this.scan.statOf(path) : null;
    if (stat) this.#directory.store.setStatKey(number, reliableStatKey(stat));
  }
}

/** Which commands write each file, and in which order the commands run. */
export class Writers {
  readonly real = pathResolver();
  readonly #directory: Directory;
  #byFile: Map<string, Command[]> | undefined;
  readonly #earlier = new Map<Command, Set<string>>();

  constructor(directory: Directory) {
    this.#directory = directory;
  }

  of(file: string): readonly Command[] {
    this.#byFile ??= this.#index();
    return this.#byFile.get(file) ?? this.#byFile.get(this.real(file)) ?? [];
  }

  /**
   * A clean build runs the reader before a later command has written into the build directory, so what that command
   * has left there cannot matter to it.
   */
  isLeftByLater(reader: Command, file: string): boolean {
    const directory = this.#directory;
    const writers = reader.inputs.includes(file) ? [] : this.of(file);
    const real = writers.length > 0 ? this.real(file) : "";
    if (!isWithin(directory.folder, real) || holdsSources(directory)) return false;
    const hasLeftIt = ({ name }: Command): boolean => {
      const record = directory.store.records.get(name);
      const output = record?.outputs[real];
      if (!record || (entryAt(real)?.ctimeMs ?? 0) <= record.endMs) return true;
      return output !== undefined && recordOutput(real, output)?.content === output.content;
    };
    return writers.every((writer) => this.#comesAfter(writer, reader)) && writers.some(hasLeftIt);
  }

  #comesAfter(writer: Command, reader: Command): boolean {
    const earlier = this.#earlier.get(writer) ?? neededBy(this.#directory.commands.rules, [writer.name]);
    this.#earlier.set(writer, earlier);
    return earlier.has(reader.name);
  }

  #index(): Map<string, Command[]> {
    const { commands, store } = this.#directory;
    const byFile = new Map<string, Command[]>();
    for (const command of commands.byName.values()) {
      const { outputs = {}, wrote = [] } = store.records.get(command.name) ?? {};
      for (const file of new Set([...command.outputs.map(this.real), ...Object.keys(outputs), ...wrote]))
        addTo(byFile, file, command);
    }
    return byFile;
  }
}

/** The present, as one question sees it. */
export interface Now {
  /** For the two lists of a record's inputs. */
  files: readonly [system: FilesNow, others: FilesNow];
  writers: Writers;
  folders: readonly string[];
  /** Undefined if the variable is unset. */
  variable(name: string, recorded: Value | undefined): Value | undefined;
}

export class Comparison {
  readonly #directory: Directory;
  readonly #now: Now;
  /** By the number of the surroundings. */
  readonly #ofSurroundings = new Map<number, Change[]>();

  constructor(directory: Directory, now: Now) {
    [this.#directory, this.#now] = [directory, now];
  }

  changesOf(command: Command, record: CommandRecord): Change[] {
    const { store, workspace } = this.#directory;
    const { files, writers } = this.#now;
    const pairs = [...files[0].changedIn(record.inputs[0]), ...files[1].changedIn(record.inputs[1])];
    const ofSurroundings = this.#changedSurroundings(record.surroundings);
    if (pairs.length === 0) return ofSurroundings;
    const reasons = store.reasons.values;
    const ofFiles = changes(
      { ...NOTHING, files: { files: pairs.map(([recorded]) => recorded), reasons } },
      { ...NOTHING, files: { files: pairs.map(([, present]) => present), reasons } },
      {
        shown: (file) => shownPath(workspace, file),
        counts: ({ path }) => !writers.isLeftByLater(command, path),
      },
    );
    return [...ofSurroundings, ...ofFiles];
  }

  #changedSurroundings(number: number): Change[] {
    let known = this.#ofSurroundings.get(number);
    if (known) return known;
    const { store, config } = this.#directory;
    const { files, folders } = this.#now;
    const recorded = store.surroundings.get(number);
    const { names } = track(recorded.names, config.env.ignore);
    const values: Values = {};
    for (const name of names) {
      const value = this.#now.variable(name, recorded.values[name]);
      if (value) values[name] = value;
    }
    const found = files[0].present.found(recorded.lookups, folders);
    known = changes({ ...NOTHING, ...recorded, names }, { ...NOTHING, names, values, found });
    this.#ofSurroundings.set(number, known);
    return known;
  }
}

/** The inputs whose dates make and Ninja compare by themselves. */
export function datedInputs(
  { folder, store }: Directory,
  command: Command,
  record: CommandRecord | undefined,
): string[] {
  return [...command.inputs, ...(record ? store.listedOf(record) : []).map((file) => absolute(folder, file))];
}
