// What a configure did to the files of its build directory, as far as that tells who owns them.

import path from "node:path";
import type { Event, ObservedProcess } from "../../observe/event-log.js";
import type { Access } from "../../observe/file-record.js";
import { entryAt, pathResolver } from "../../system/files.js";
import { hasWord, LOADED } from "./command-paths.js";
import type { TraceCommand } from "./trace/trace-command.js";

export interface MadeFile {
  /**
   * `written` and `appended` are by a command of the project, and `generated` is by CMake after the listfiles have
   * run. `byChild` is by a program that the project runs. `foreign` content may be somebody else's: it was renamed,
   * downloaded, or tested by the project first.
   */
  how: "written" | "appended" | "generated" | "byChild" | "foreign";
  /** The real paths that the program tested and then wrote. It may skip this file for as long as they exist. */
  guards?: readonly string[];
  /** How many of the project's guards had been tested when it was first written. */
  guardsBefore: number;
  /** False if the writer only seems to have found the file right, or if a program only touched it or appended to it. */
  isCertain: boolean;
  /** When CMake last wrote it. It is 0 if CMake did not, or if the writing went on for an unknown time. */
  writtenMs: number;
}

export const FOREIGN: Readonly<MadeFile> = { how: "foreign", guardsBefore: 0, isCertain: true, writtenMs: 0 };

export interface BuildDirUse {
  made: ReadonlyMap<string, MadeFile>;
  /** The paths that the project tested and then wrote, as with `if(NOT EXISTS stamp)`, in the order of the tests. */
  guards: readonly { file: string; isDateTested: boolean }[];
  /** The paths that were there before the configure, and that it read or tested. */
  found: ReadonlySet<string>;
  /** The folders that a glob or a search listed. */
  listed: readonly string[];
  /** The paths that the project's programs read or tested before they wrote them, if they did. */
  testedByChildren: ReadonlySet<string>;
}

/** The project looked for this path and then wrote it, so it may tell that a step has been done. */
function isGuard({ written, found, aspect, path: file, reasons }: Access): boolean {
  const how = reasons[0]?.how;
  if (!written || /\/(CMakeFiles|\.unstale-gate)\//.test(file)) return false;
  if (aspect === "listing") return !found && how === "searched for";
  if (how === LOADED) return aspect === "content" || (!found && file.endsWith(".cmake"));
  return how === "tested" || how === "searched for";
}

function bringsForeignContent(command: TraceCommand, file: string): boolean {
  if (command.name !== "file") return false;
  if (command.text.startsWith("ARCHIVE_EXTRACT ")) return true;
  return /^(RENAME|DOWNLOAD|LOCK) /.test(command.text) && hasWord(command, path.basename(file));
}

/** Whether the file stays open while other work goes on, as the OUTPUT_FILE of `execute_process` does. */
function writesSlowly(command: TraceCommand, file: string): boolean {
  const isSlow = command.name === "execute_process" || command.text.startsWith("ARCHIVE_CREATE ");
  return isSlow && hasWord(command, path.basename(file));
}

const LOOKS: readonly Event["kind"][] = ["read", "stat", "test", "mode", "link"];

/** What one program that the project runs did, together with its own children. */
class ChildFiles {
  /** Each path -> the processes that looked at it before it was written. */
  readonly looks = new Map<string, Set<ObservedProcess>>();
  /** Each path -> the processes that wrote it. */
  readonly writes = new Map<string, Set<ObservedProcess>>();

  add(uses: ChildFiles["looks"], file: string, process: ObservedProcess): void {
    uses.set(file, (uses.get(file) ?? new Set()).add(process));
  }

  /**
   * The guards of each file that is still there. `cp` tests its destination too, but a process that writes nothing else
   * can skip nothing else.
   */
  guards(): Map<string, readonly string[]> {
    const files = [...this.writes.keys()].filter((file) => entryAt(file));
    const written = new Map<ObservedProcess, Set<string>>();
    for (const file of files)
      for (const writer of this.writes.get(file) ?? [])
        for (let one: ObservedProcess | null = writer; one; one = one.parent)
          written.set(one, (written.get(one) ?? new Set()).add(file));
    const writesOnly = (file: string, process: ObservedProcess): boolean =>
      written.get(process)?.size === 1 && written.get(process)?.has(file) === true;
    const resolve = pathResolver();
    const ofAll = files
      .filter((file) => [...(this.looks.get(file) ?? [])].some((process) => !writesOnly(file, process)))
      .map(resolve);
    return new Map(
      files.map((file) => [file, ofAll.length === 0 && this.looks.has(file) ? [resolve(file)] : ofAll]),
    );
  }
}

export class MadeFiles {
  /** Events are counted, since many of them fall into one tick of the clock. */
  #events = 0;
  readonly #files = new Map<
    string,
    { how: MadeFile["how"]; firstWrite: number | null; isCertain: boolean; writtenMs: number }
  >();
  readonly #children = new Map<ObservedProcess, ChildFiles>();
  readonly #firstLooks = new Map<string, number>();

  noteLook(file: string): void {
    if (!this.#firstLooks.has(file)) this.#firstLooks.set(file, ++this.#events);
  }

  /** `timeMs` is null if CMake only seems to have found the file right. One of `commands` caused the write. */
  add(
    file: string,
    how: MadeFile["how"],
    timeMs: number | null,
    commands: readonly TraceCommand[] = [],
  ): void {
    const known = this.#files.get(file);
    const isForeign = how === "foreign" || commands.some((command) => bringsForeignContent(command, file));
    this.#files.set(file, {
      how: isForeign ? "foreign" : (known?.how ?? how),
      firstWrite: known?.firstWrite ?? (timeMs === null ? null : ++this.#events),
      isCertain: (known?.isCertain ?? false) || timeMs !== null,
      writtenMs: commands.some((command) => writesSlowly(command, file))
        ? 0
        : (timeMs ?? known?.writtenMs ?? 0),
    });
  }

  /** `child` is the process that CMake started for a command of the project. */
  addOfChild(child: ObservedProcess, { kind, number, process }: Event, file: string): void {
    const uses = this.#children.get(child) ?? new ChildFiles();
    this.#children.set(child, uses);
    if (LOOKS.includes(kind) && !uses.writes.has(file)) uses.add(uses.looks, file, process);
    if ((kind !== "write" && kind !== "amend") || number !== 1) return;
    uses.add(uses.writes, file, process);
    const known = this.#files.get(file);
    this.#files.set(file, {
      how: known?.how === "foreign" || known?.how === "appended" ? known.how : "byChild",
      firstWrite: known?.firstWrite ?? ++this.#events,
      isCertain: known?.isCertain ?? kind === "write",
      writtenMs: 0,
    });
  }

  result(accesses: readonly Access[]): BuildDirUse {
    // A file that the configure appends to and then reads, such as a template of its own making, is no guard.
    const isLookedAtFirst = ({ path: file }: Access): boolean =>
      (this.#firstLooks.get(file) ?? 0) < (this.#files.get(file)?.firstWrite ?? Infinity);
    const lookAt = (file: string): number => this.#firstLooks.get(file) ?? Infinity;
    const tests = accesses.filter((access) => isGuard(access) && isLookedAtFirst(access));
    const dated = new Set(tests.flatMap(({ path: file, aspect }) => (aspect === "time" ? [file] : [])));
    const guards = [...new Set(tests.map(({ path: file }) => file))].sort(
      (a, b) => lookAt(a) - lookAt(b) || 0,
    );
    const made = new Map<string, MadeFile>();
    for (const [file, { how, firstWrite, isCertain, writtenMs }] of this.#files) {
      const before = how === "generated" ? [] : guards.filter((guard) => lookAt(guard) < (firstWrite ?? 0));
      made.set(file, { how, guardsBefore: before.length, isCertain, writtenMs });
    }
    const children = [...this.#children.values()];
    for (const [file, itsGuards] of children.flatMap((child) => [...child.guards()])) {
      const known = made.get(file);
      // A folder is never removed, so the files that it guards stay too.
      if (known && entryAt(file)?.isDirectory()) known.how = "foreign";
      else if (known?.how === "byChild" && !known.guards?.length) known.guards = itsGuards;
    }
    for (const file of guards) made.set(file, FOREIGN);
    const ofCommands = accesses.filter(({ found, reasons }) => found && reasons.some(({ at }) => at !== ""));
    return {
      made,
      guards: guards.map((file) => ({ file, isDateTested: dated.has(file) })),
      testedByChildren: new Set(children.flatMap(({ looks }) => [...looks.keys()])),
      found: new Set(ofCommands.map(({ path: file }) => file)),
      listed: ofCommands.flatMap(({ path: file, aspect }) => (aspect === "listing" ? [file] : [])),
    };
  }
}
