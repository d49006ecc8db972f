// The log that the observer writes for a process and all its children. observer/log.c defines its layout.

import fs from "node:fs";
import path from "node:path";
import { remove } from "../system/files.js";
import { makeTempFolder } from "../system/temp-folder.js";
import { decodeBytes, REPLACEMENT } from "../system/text/non-utf8.js";

/** observer/observer.h says what each means. */
const KINDS = {
  S: "start",
  I: "pid",
  F: "folder",
  A: "argument",
  R: "run",
  U: "unobserved",
  G: "given",
  T: "traced",
  B: "library",
  r: "read",
  e: "test",
  m: "mode",
  s: "stat",
  k: "link",
  l: "list",
  w: "write",
  a: "amend",
  v: "get variable",
  V: "set variable",
  E: "exit",
  K: "killed",
  X: "exhausted",
  C: "connect",
  O: "printed",
  P: "progress",
} as const;

export interface ObservedProcess {
  /** The name of the executable file, such as `dash` for a shell script. */
  program: string;
  /** The real path of that file. */
  executable: string;
  parent: ObservedProcess | null;
  /** The label with which it or an ancestor was started, or 0. See `EventLog.variables`. */
  label: number;
  /** A program that replaces another keeps its id. */
  pid: number;
  cwd: string;
  /** Empty unless `LogSettings.argumentsOf` names this program. */
  args: string[];
}

export interface Event {
  kind: (typeof KINDS)[keyof typeof KINDS];
  process: ObservedProcess;
  /** An absolute path as the program spelled it, or the name of a variable. */
  text: string;
  /** For a path, 1 if the call succeeded. Otherwise a status, a signal, an errno or a count of bytes. */
  number: number;
  /** By the clock that dates files. */
  timeMs: number;
}

export interface LogSettings {
  /** The one program whose arguments are logged. */
  argumentsOf?: string;
  /** The start of the path of a file whose growth is logged. */
  progressFile?: string;
  /** Whether the processes run in the sandbox of observer/sandbox.c, whose files lie in `EventLog.folder`. */
  isSandboxed?: boolean;
  undo?: UndoSettings | undefined;
}

/** Makes the observer save files in an undo journal before they change. */
export interface UndoSettings {
  journalFolder: string;
  /** A number that no other run in this journal has. */
  run: number;
  /** Up to four folders. The process that writes the progress file has its files saved wherever they lie. */
  covered: readonly string[];
}

/** What the observer adds to the environment of each program, and removes before the program sees it. */
export const OBSERVER_VARIABLES: readonly string[] = ["LD_PRELOAD", "ASAN_OPTIONS", "UNSTALE_OBSERVER"];

const HEADER = {
  end: 0,
  fileSize: 4,
  capacity: 8,
  isCutShort: 12,
  isSandboxed: 16,
  argumentsOf: 24,
  progressFile: 64,
  undoRun: 1088,
  undoPaths: 1092,
  size: 21576,
};
const RECORD = { size: 0, kind: 4, process: 8, number: 12, time: 16, text: 24 };
const KIND_BY_CODE = new Map(Object.entries(KINDS).map(([letter, kind]) => [letter.charCodeAt(0), kind]));
const UNKNOWN_PROCESS: ObservedProcess = {
  program: "",
  executable: "",
  parent: null,
  label: 0,
  pid: 0,
  cwd: "/",
  args: [],
};
const MIB = 1024 * 1024;
const CAPACITY = 2047 * MIB;

const SANITIZER_OPTION = "verify_asan_link_order=0";
const LAUNCH = `export LD_PRELOAD="\${LD_PRELOAD+$LD_PRELOAD:}$1" UNSTALE_OBSERVER="0:$2"
export ASAN_OPTIONS="\${ASAN_OPTIONS+$ASAN_OPTIONS:}${SANITIZER_OPTION}"
shift 2; exec "$@"`;

/**
 * LD_PRELOAD cannot hold a path with a space or a colon, so such a library is named by a link in `folder`. A
 * descriptor is the last resort, since a process in the sandbox may not reach ours.
 */
function preloadable(library: string, folder: string): string | number {
  const isPlain = (file: string): boolean => !/[\s:$]/.test(file);
  if (isPlain(library)) return library;
  if (!isPlain(folder)) return fs.openSync(library, "r");
  const link = path.join(folder, "observer.so");
  fs.symlinkSync(library, link);
  return link;
}

/** The content of a log in which nothing has been logged yet. */
export function emptyLog({
  argumentsOf = "",
  progressFile = "",
  isSandboxed = false,
  undo,
}: LogSettings = {}): Buffer {
  const header = Buffer.alloc(HEADER.size);
  header.writeUInt32LE(HEADER.size, HEADER.end);
  header.writeUInt32LE(CAPACITY, HEADER.capacity);
  header.writeUInt16LE(Number(isSandboxed), HEADER.isSandboxed);
  header.write(argumentsOf, HEADER.argumentsOf);
  header.write(progressFile, HEADER.progressFile);
  if (undo) {
    header.writeUInt32LE(undo.run, HEADER.undoRun);
    header.write(
      [undo.journalFolder, ...undo.covered.map((folder) => `${folder}/`)].join("\0"),
      HEADER.undoPaths,
    );
  }
  return header;
}

export function newPiece(): Buffer {
  return Buffer.allocUnsafe(MIB / 4);
}

export class LogReader {
  readonly #descriptor: number;
  readonly #processes = new Map<number, ObservedProcess>();
  readonly #piece: Buffer;
  #position = HEADER.size;

  /** Readers that take turns may share the `piece` into which the file is read. */
  constructor(file: string, piece = newPiece()) {
    this.#piece = piece;
    this.#descriptor = fs.openSync(file, "r");
  }

  /** Whether every event so far has been logged and read. */
  get isWhole(): boolean {
    return this.#headerField(HEADER.isCutShort) === 0 && this.#position >= this.#headerField(HEADER.end);
  }

  /** The events since the last call. With `isOver`, it skips a record whose writer was killed halfway. */
  *read(isOver = false): Iterable<Event> {
    const piece = this.#piece;
    for (let unread = this.#headerField(HEADER.end) - this.#position; unread > 0; ) {
      const length = this.#completeLength(Math.min(unread, piece.length), isOver);
      if (length === 0) return;
      // The first read may have overtaken a writer, whose record is now known to be complete.
      fs.readSync(this.#descriptor, piece, 0, length, this.#position);
      this.#position += length;
      unread -= length;
      for (let at = 0; at < length; at += piece.readUInt32LE(at + RECORD.size)) {
        const event = this.#eventAt(at);
        if (event) yield event;
      }
    }
  }

  close(): void {
    fs.closeSync(this.#descriptor);
  }

  #headerField(place: number): number {
    const field = Buffer.alloc(4);
    fs.readSync(this.#descriptor, field, 0, field.length, place);
    return field.readUInt32LE();
  }

  #completeLength(wanted: number, isOver: boolean): number {
    const piece = this.#piece;
    const available = fs.readSync(this.#descriptor, piece, 0, wanted, this.#position);
    let at = 0;
    while (at + RECORD.text <= available) {
      const size = piece.readUInt32LE(at + RECORD.size);
      if (size === 0 || at + size > available || (piece[at + RECORD.kind] === 0 && !isOver)) break;
      at += size;
    }
    return at;
  }

  /** Null for a record that only describes its process. */
  #eventAt(at: number): Event | null {
    const piece = this.#piece;
    const kind = KIND_BY_CODE.get(piece.readUInt32LE(at + RECORD.kind));
    if (kind === undefined) return null;
    const [start, end] = [at + RECORD.text, piece.indexOf(0, at + RECORD.text)];
    const plain = piece.toString("utf8", start, end);
    const text = plain.includes(REPLACEMENT) ? decodeBytes(piece.subarray(start, end)) : plain;
    const [id, number] = [piece.readUInt32LE(at + RECORD.process), piece.readUInt32LE(at + RECORD.number)];
    if (kind === "start") {
      const parent = this.#processes.get(number) ?? null;
      const label = parent?.label ?? number;
      this.#processes.set(id, {
        program: path.basename(text),
        executable: text,
        parent,
        label,
        pid: 0,
        cwd: "/",
        args: [],
      });
      return null;
    }
    const process = this.#processes.get(id) ?? UNKNOWN_PROCESS;
    if (kind === "pid") process.pid = number;
    else if (kind === "folder") process.cwd = path.resolve(text);
    else if (kind === "argument") process.args.push(text);
    else {
      const timeNs =
        piece.readUInt32LE(at + RECORD.time + 4) * 2 ** 32 + piece.readUInt32LE(at + RECORD.time);
      // A microsecond is taken off, so that rounding cannot put an event behind a write in the same tick.
      return { kind, process, text, number, timeMs: timeNs / 1e6 - 0.001 };
    }
    return null;
  }
}

/** A log in a temporary folder, for processes that we start ourselves. */
export class EventLog extends LogReader {
  readonly folder: string;
  readonly #file: string;
  /** A path, or else a descriptor of ours. */
  readonly #library: string | number;
  #labels = 0;

  constructor(library: string, settings: LogSettings = {}) {
    const folder = makeTempFolder("unstale-observer-");
    const file = path.join(folder, "log");
    try {
      fs.writeFileSync(file, emptyLog(settings), { mode: 0o600 });
    } catch (error) {
      remove(folder);
      throw error;
    }
    super(file);
    [this.folder, this.#file, this.#library] = [folder, file, preloadable(library, folder)];
  }

  /** The command line that runs a command observed. */
  wrap(argv: readonly string[]): string[] {
    return ["/bin/sh", "-c", LAUNCH, "unstale", this.#libraryPath, this.#file, ...argv];
  }

  /** A label stands where the log expects a parent's place. Places are even, so labels are odd. */
  newLabel(): number {
    this.#labels++;
    return this.#labels * 2 - 1;
  }

  /**
   * For a command that another program starts: what to append to each of its variables, after one separator, so that
   * it is observed. Its processes then have the label, which is the text of a `newLabel()`.
   */
  variables(label: string): Record<string, string> {
    return {
      LD_PRELOAD: this.#libraryPath,
      ASAN_OPTIONS: SANITIZER_OPTION,
      UNSTALE_OBSERVER: `${label}:${this.#file}`,
    };
  }

  get #libraryPath(): string {
    return typeof this.#library === "string" ? this.#library : `/proc/${process.pid}/fd/${this.#library}`;
  }

  override close(): void {
    super.close();
    if (typeof this.#library === "number") fs.closeSync(this.#library);
    remove(this.folder);
  }
}
