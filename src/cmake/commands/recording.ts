// Turns the launcher's logs into action records.

import type { Values } from "../../env/stored-value.js";
import { track } from "../../env/tracked-variables.js";
import { type CommandReads, readCommand, whyItMustRun } from "../../observe/command-run.js";
import { DiskScan } from "../../observe/disk-scan.js";
import { LogReader, newPiece } from "../../observe/event-log.js";
import { type Access, NO_FILES, type RecordedFile, recordFiles, USED } from "../../observe/file-record.js";
import { ifOurs, recordOutput } from "../../observe/outputs.js";
import { pathEffect } from "../../observe/path-lookups.js";
import { SharedReads } from "../../observe/shared-reads.js";
import { attempt } from "../../system/failure.js";
import { entryAt, isWithin, isWithinAny, pathResolver, TICK_MS } from "../../system/files.js";
import { absolute } from "../build-dir/build-rules.js";
import { parseDepfile } from "../build-dir/dependency-lists.js";
import { LAUNCH_SCRIPT } from "../gate/build-file-lines.js";
import { type Directory, newScan, storedValue, toolchainOf } from "./directory.js";
import type { Command } from "./launched-rules.js";
import type { CommandOutput, CommandRecord } from "./record-store.js";
import { allRunNotes, type RunNotes } from "./run-notes.js";

/** The reads that the commands of one build have in common, and the number of each in the store. */
export class CommonReads {
  readonly table: SharedReads;
  readonly numbers = new Map<Access, number>();
  /** For the folders of PATH, and the programs in them. */
  readonly scan = new DiskScan();
  readonly piece = newPiece();
  /** The number of the surroundings, by a description of them. */
  readonly surroundings = new Map<string, number>();

  constructor({ folder, buildDir, sourceDir, environment }: Directory) {
    this.table = new SharedReads([folder, buildDir, sourceDir], environment.env, { sharesMisses: true });
  }
}

class Recording {
  readonly #directory: Directory;
  readonly #common: CommonReads;
  readonly #scan: DiskScan;
  readonly #real = pathResolver();

  constructor(directory: Directory, common: CommonReads) {
    [this.#directory, this.#common, this.#scan] = [directory, common, newScan(directory)];
  }

  add(command: Command, notes: RunNotes): void {
    const { store } = this.#directory;
    const earlier = store.records.get(command.name);
    const reads = this.#readLog(command, notes);
    const written = new Set(reads.written.map(this.#real));
    const outputs = this.#outputsOf(command, notes, written, earlier);
    const isFinished = notes.outcome === "succeeded";
    // A compile that stops at an error leaves the old object, which its old record still describes.
    const hasWritten = (file: string): boolean =>
      (entryAt(file)?.ctimeMs ?? Infinity) >= notes.startMs - TICK_MS;
    if (!isFinished && earlier && !command.hasCustomSteps && !command.outputs.some(hasWritten)) return;

    const listed = parseDepfile(notes.depfileText);
    const wrote = [...new Set([...(earlier?.wrote ?? []), ...written])].filter(
      (file) =>
        !(file in outputs) &&
        this.#isOfProject(file) &&
        !file.endsWith(command.depfile || "\0") &&
        entryAt(file),
    );
    store.setRecord(command.name, {
      source: isFinished ? "observed" : "unfinished",
      text: command.text,
      line: notes.line,
      surroundings: this.#surroundingsOf(notes, reads),
      inputs: store.addInputs(isFinished ? this.#inputsOf(command, notes, reads, listed) : []),
      listed: store.addListed(listed),
      outputs,
      aliases: this.#aliasesOf(command),
      wrote,
      endMs: Number.isFinite(notes.endMs) ? notes.endMs : notes.startMs,
      mustRun: command.hasCustomSteps ? "it has a custom command" : whyItMustRun(reads, notes.hasPrinted),
      cause: store.causes.get(command.name) ?? null,
    });
  }

  #isOfProject(file: string): boolean {
    return isWithinAny([this.#directory.folder, this.#directory.sourceDir], file);
  }

  #readLog({ commands }: Command, { stem }: RunNotes): CommandReads {
    const { env, folders } = this.#directory.environment;
    // Make expands `$(NAME)` from the environment too.
    const text = commands.join("\n").replace(/\$\((\w+)\)/g, "$$$1");
    const log = attempt(() => new LogReader(`${stem}.log`, this.#common.piece));
    try {
      const context = { env, folders, scan: this.#common.scan, shared: this.#common.table, text };
      return readCommand(log ?? { read: () => [], isWhole: false }, context);
    } finally {
      log?.close();
    }
  }

  #surroundingsOf(notes: RunNotes, reads: CommandReads): number {
    const { store, environment } = this.#directory;
    const toolchain = reads.unseen === null ? null : toolchainOf(this.#directory);
    const read = [...new Set([...reads.variables.map(({ name }) => name), ...(toolchain?.names ?? [])])];
    const lookups = [...reads.lookups, ...(toolchain?.lookups ?? [])];
    const description = JSON.stringify([read, read.map(notes.digestOf), lookups]);
    const known = this.#common.surroundings.get(description);
    if (known !== undefined) return known;

    const { names } = track(read, []);
    const values: Values = {};
    for (const name of names) {
      const digest = notes.digestOf(name);
      if (digest) values[name] = storedValue(environment, name, digest);
    }
    const found = pathEffect(lookups, environment.folders, this.#common.scan);
    const number = store.surroundings.add({ names, values, lookups, found });
    this.#common.surroundings.set(description, number);
    return number;
  }

  /** What the observer cannot have seen: the rule's prerequisites and, if a server has compiled, all that it read. */
  #assumedInputs(command: Command, { unseen }: CommandReads, listed: readonly string[]): string[] {
    if (unseen === null || command.kind === "custom") return command.inputs;
    const ofList = listed.map((file) => absolute(this.#directory.folder, file));
    return [...command.inputs, ...ofList, ...toolchainOf(this.#directory).files];
  }

  #inputsOf(command: Command, notes: RunNotes, reads: CommandReads, listed: readonly string[]): number[] {
    const { store, folder, buildDir } = this.#directory;
    const { numbers } = this.#common;
    // Events are dated by a coarse clock, by which a file that was made just before this run would seem to be newer.
    const dated = (access: Access): Access => ({ ...access, timeMs: Math.max(access.timeMs, notes.startMs) });
    const read = new Set(reads.inputs.flatMap(({ aspect, path }) => (aspect === "content" ? [path] : [])));
    const assumed = this.#assumedInputs(command, reads, listed)
      .filter(
        (path) => !read.has(path) && !reads.written.includes(path) && this.#scan.typeOf(path) === "file",
      )
      .map(
        (path): Access => ({
          path,
          aspect: "content",
          found: true,
          timeMs: 0,
          reasons: [USED],
          written: false,
        }),
      );
    // Ninja deletes a response file after the command, and a new release of our script must recompile nothing. Where a
    // link leads in the build directory shows in its content, and so does a type.
    const own = [...reads.inputs, ...assumed].filter(
      ({ path, aspect }) =>
        path !== command.responseFile &&
        !path.endsWith(LAUNCH_SCRIPT) &&
        !(aspect === "type" && read.has(path)) &&
        !(aspect === "link" && isWithinAny([folder, buildDir], path)),
    );
    const accesses = [...own, ...reads.shared.filter((access) => !numbers.has(access))];
    const { files, reasons } = recordFiles(accesses.map(dated), this.#scan, {
      atStart: NO_FILES,
      written: reads.written,
    });
    const recorded = files.map((file) => store.addFile(this.#asItWas(file, notes, reads), reasons));
    for (const [index, access] of accesses.entries())
      if (index >= own.length) numbers.set(access, recorded[index] ?? 0);
    return [
      ...new Set([
        ...recorded.slice(0, own.length),
        ...reads.shared.map((access) => numbers.get(access) ?? 0),
      ]),
    ];
  }

  /**
   * Other commands fill the folders of the build directory all the time. So a listing of one counts as known, without
   * the entries that have come since. Whether those matter depends on which command has made them.
   */
  #asItWas(file: RecordedFile, { startMs }: RunNotes, { written }: CommandReads): RecordedFile {
    const { folder, sourceDir } = this.#directory;
    const isOfBuild = file.aspect === "listing" && isWithin(folder, this.#real(`${file.path}/.`));
    if (!isOfBuild || file.races === 0 || isWithin(folder, sourceDir)) return file;
    const wasThere = (name: string): boolean => {
      const entry = `${file.path}/${name}`.replace(/\/$/, "");
      return written.includes(entry) || (entryAt(entry)?.birthtimeMs ?? 0) < startMs;
    };
    return { ...file, races: 0, state: file.state.split("\0").filter(wasThere).join("\0") };
  }

  #aliasesOf({ kind, outputs: [first = ""] }: Command): string[] {
    const others = kind === "link" ? [...this.#directory.commands.byName.values()] : [];
    return others.flatMap((other) =>
      other.kind === "aliases" && other.inputs.includes(first) ? other.outputs.map(this.#real) : [],
    );
  }

  /** Make touches the further outputs of a rule just after it, by a rule of their own. */
  #lastTouchMs({ outputs: [first = ""] }: Command): number {
    const { folder, commands } = this.#directory;
    const touches = allRunNotes(folder, commands).filter(
      ({ command }) => command?.kind === "aliases" && command.inputs.includes(first),
    );
    return Math.max(0, ...touches.map(({ endMs }) => endMs));
  }

  /** The files that this run or an earlier one has written, and that nobody has changed since. */
  #outputsOf(
    command: Command,
    { startMs, endMs }: RunNotes,
    written: ReadonlySet<string>,
    earlier: CommandRecord | undefined,
  ): Record<string, CommandOutput> {
    const { folder, commands } = this.#directory;
    const declared = command.outputs.map(this.#real);
    const outputs: Record<string, CommandOutput> = {};
    // Of a command that we could not see, the declared outputs that date from its run count.
    for (const file of new Set([...declared, ...written, ...Object.keys(earlier?.outputs ?? {})])) {
      const isOwnState =
        !declared.includes(file) && (!isWithin(folder, file) || file.endsWith(command.depfile || "\0"));
      const [entry, known] = [isOwnState ? null : entryAt(file), earlier?.outputs[file]];
      if (!entry || entry.isDirectory()) continue;
      const isFromRun =
        Number.isFinite(endMs) &&
        (written.has(file) || declared.includes(file)) &&
        entry.ctimeMs >= startMs - TICK_MS &&
        (entry.ctimeMs <= endMs || entry.ctimeMs <= this.#lastTouchMs(command));
      const output = isFromRun ? recordOutput(file) : known && ifOurs(file, known);
      if (!output) continue;
      const isCreated =
        known?.identity === output.identity ? known.isCreated : entry.birthtimeMs >= startMs - TICK_MS;
      outputs[file] = {
        ...output,
        isCreated,
        isDeclared: declared.includes(file) || commands.rules.outputs.has(file),
      };
    }
    return outputs;
  }
}

/** Adds the runs that have ended to the store, and returns them, with whether others are still under way. */
export function recordRuns(
  directory: Directory,
  common: CommonReads,
): { ended: RunNotes[]; isQuiet: boolean } {
  const runs = allRunNotes(directory.folder, directory.commands);
  const ended = runs.filter(({ outcome }) => outcome !== "running");
  const recording = new Recording(directory, common);
  for (const notes of ended)
    if (notes.command && notes.command.kind !== "aliases" && notes.outcome !== "skipped")
      recording.add(notes.command, notes);
  return { ended, isQuiet: ended.length === runs.length };
}
