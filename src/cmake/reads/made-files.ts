// What a configure did to the files of its build directory, as far as that tells who owns them.

import path from "node:path";
import type { Access } from "../../observe/file-record.js";
import { hasWord, LOADED } from "./command-paths.js";
import type { TraceCommand } from "./trace/trace-command.js";

export interface MadeFile {
  /**
   * `written` and `appended` are by a command of the project, and `generated` is by CMake after the listfiles have
   * run. `foreign` content may not be CMake's: a child wrote it, or it was renamed, downloaded or tested first.
   */
  how: "written" | "appended" | "generated" | "foreign";
  /** Whether the next configure may skip the step that wrote it, as after `if(NOT EXISTS stamp)`. */
  isGuarded: boolean;
  /** False if CMake only seems to have found the file right. */
  isCertain: boolean;
  /** When CMake last wrote it. It is 0 if CMake did not, or if the writing went on for an unknown time. */
  writtenMs: number;
}

export interface BuildDirUse {
  made: ReadonlyMap<string, MadeFile>;
  /** The paths that were there before the configure, and that it read or tested. */
  found: ReadonlySet<string>;
  /** The folders that a glob or a search listed. */
  listed: readonly string[];
}

/** The project looked for this path and then wrote it, so it may tell that a step has been done. */
function isGuard({ written, found, aspect, path: file, reasons }: Access): boolean {
  const how = reasons[0]?.how;
  if (!written || aspect === "listing" || /\/(CMakeFiles|\.unstale-gate)\//.test(file)) return false;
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

export class MadeFiles {
  /** Events are counted, since many of them fall into one tick of the clock. */
  #events = 0;
  readonly #files = new Map<string, { how: MadeFile["how"]; firstWrite: number | null; writtenMs: number }>();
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
      writtenMs: commands.some((command) => writesSlowly(command, file))
        ? 0
        : (timeMs ?? known?.writtenMs ?? 0),
    });
  }

  result(accesses: readonly Access[]): BuildDirUse {
    const guards = accesses.filter(isGuard);
    const firstGuard = guards.reduce(
      (first, { path: file }) => Math.min(first, this.#firstLooks.get(file) ?? Infinity),
      Infinity,
    );
    const made = new Map<string, MadeFile>();
    for (const [file, { how, firstWrite, writtenMs }] of this.#files) {
      const isGuarded = how !== "generated" && (firstWrite ?? 0) > firstGuard;
      made.set(file, { how, isGuarded, isCertain: firstWrite !== null, writtenMs });
    }
    for (const { path: file } of guards)
      made.set(file, { how: "foreign", isGuarded: true, isCertain: true, writtenMs: 0 });
    const ofCommands = accesses.filter(({ found, reasons }) => found && reasons.some(({ at }) => at !== ""));
    return {
      made,
      found: new Set(ofCommands.map(({ path: file }) => file)),
      listed: ofCommands.flatMap(({ path: file, aspect }) => (aspect === "listing" ? [file] : [])),
    };
  }
}
