// Turns the text of CMake's trace into commands, piece by piece. The trace holds the value of every variable,
// secrets too, so none of it is passed on or kept.
//
// The default format costs CMake a fraction of what JSON does, but it does not say who called whom. So the reader
// keeps a stack of the files and functions that are running, and takes a line of one of those as a return to it.

import { decodeBytes } from "../../../system/text/non-utf8.js";
import { readListfile } from "../../formats/listfile.js";
import { type Directories, originOf } from "../file-origin.js";
import { type Frame, TraceCommand, type TracedFile, tracedFile } from "./trace-command.js";

export interface TraceListener {
  /** Called once for each file. */
  enter(source: TracedFile, callers: readonly Frame[]): void;
  /** Whether to make a command of this line. `bytes` are its arguments. */
  wants(frame: Frame, bytes: string): boolean;
  take(command: TraceCommand): void;
}

interface Running extends Frame {
  definition: number | undefined;
  /** The command on its line, while that has not returned. */
  command: TraceCommand | null;
}

const HEAD = /(\/[^\n]*?)\((\d+)\):(?:DEFERRED:[^\n]*?:)? {2}_*([A-Za-z_]\w*)\(/y;
const END = ")\n";
/** These go on reading files and running programs after the listfiles that they load have returned. */
const CONTINUES = /^(find_package|try_compile|try_run)$/;

export class TraceReader {
  readonly #dirs: Directories;
  readonly #listener: TraceListener;
  readonly #sources = new Map<string, TracedFile>();
  readonly #stack: Running[] = [];
  #last: { spelled: string; source: TracedFile } | null = null;
  #pending = "";
  /** The head of the line with which `#pending` starts, and how far its end has been looked for. */
  #head: RegExpExecArray | null = null;
  #searched = 0;
  #position = 0;
  #isDamaged = false;

  constructor(dirs: Directories, listener: TraceListener) {
    this.#dirs = dirs;
    this.#listener = listener;
  }

  /** How many bytes have become commands. */
  get position(): number {
    return this.#position;
  }

  /** `bytes` is Latin-1. A command is taken only once the next has begun, since its arguments may hold newlines. */
  push(bytes: string): void {
    const text = this.#pending + bytes;
    const headAt = (at: number): RegExpExecArray | null => {
      HEAD.lastIndex = at;
      return HEAD.exec(text);
    };
    let [start, head] = [0, this.#head ?? headAt(0)];
    for (let end = text.indexOf(END, this.#searched); end !== -1; end = text.indexOf(END, end + END.length)) {
      const next = headAt(end + END.length);
      if (!next) continue;
      this.#takeLine(head, text, start, end);
      [start, head] = [end + END.length, next];
    }
    this.#pending = text.slice(start);
    this.#head = head;
    this.#searched = Math.max(0, this.#pending.lastIndexOf("\n") - 1);
  }

  /** Call it when CMake has ended. Says why this is not the whole trace of a configure that succeeded, or null. */
  finish(): string | null {
    const isWhole = this.#pending === "" || this.#pending.endsWith(END);
    if (isWhole && this.#pending !== "")
      this.#takeLine(this.#head, this.#pending, 0, this.#pending.length - END.length);
    this.#returnTo(0);
    if (this.#isDamaged) return "CMake's trace cannot be read";
    if (!isWhole) return "CMake's trace was cut short";
    // Every project runs modules of CMake, if only through the project() that CMake adds.
    const origins = [...this.#sources.values()].map(({ origin }) => origin);
    const [sawProject, sawModule] = [origins.includes("project"), origins.includes("module")];
    if (sawProject && sawModule) return null;
    return sawProject || sawModule ? "CMake traced only some files" : "CMake wrote no trace";
  }

  #takeLine(head: RegExpExecArray | null, text: string, start: number, end: number): void {
    const length = end + END.length - start;
    if (!head) this.#isDamaged = true;
    else {
      const [name, line, top] = [(head[3] ?? "").toLowerCase(), Number(head[2]), this.#stack.at(-1)];
      // These follow their `if` directly, and older versions give them the file of its caller.
      const continuesIf = top && (name === "else" || name === "elseif");
      const frame = continuesIf ? top : this.#moveTo(head[1] ?? "", line);
      frame.line = line;
      frame.name = name;
      const bytes = text.slice(start + head[0].length, end);
      if (this.#listener.wants(frame, bytes)) {
        const callers = this.#stack.slice(0, -1).map(({ source, line, name }) => ({ source, line, name }));
        const command = new TraceCommand(frame, callers, this.#position, bytes, this.#dirs);
        if (CONTINUES.test(frame.name)) frame.command = command;
        else command.end = this.#position + length;
        this.#listener.take(command);
      }
    }
    this.#position += length;
  }

  #moveTo(spelled: string, line: number): Running {
    const source = this.#last?.spelled === spelled ? this.#last.source : this.#sourceOf(spelled);
    const stack = this.#stack;
    const top = stack.at(-1);
    const definition = source.definitions.get(line);
    const called =
      definition === undefined ? undefined : source.calls.get(definition)?.args[0]?.text.toLowerCase();
    // A function that is running already may be called once more, as from a subdirectory that it has added.
    const isCall =
      called !== undefined &&
      top?.name === called.replace(/^_+/, "") &&
      !(top.source === source && top.definition === definition && line > top.line);
    const depth = isCall
      ? -1
      : stack.findLastIndex((frame) => frame.source === source && frame.definition === definition);
    if (depth >= 0 && (depth < stack.length - 1 || top?.command)) this.#returnTo(depth);
    if (depth < 0) stack.push({ source, line, name: "", definition, command: null });
    return stack.at(-1) as Running;
  }

  /** Ends the commands of this frame and of all that it has called. */
  #returnTo(depth: number): void {
    for (const frame of this.#stack.slice(depth)) {
      if (frame.command) frame.command.end = this.#position;
      frame.command = null;
    }
    this.#stack.length = Math.min(this.#stack.length, depth + 1);
  }

  #sourceOf(spelled: string): TracedFile {
    let source = this.#sources.get(spelled);
    if (!source) {
      const file = decodeBytes(Buffer.from(spelled, "latin1"));
      const origin = originOf(file, this.#dirs);
      source = tracedFile(file, origin, origin === "scratch" ? null : readListfile(file));
      // A slice of the trace would keep the whole piece that it came from in memory.
      this.#sources.set(structuredClone(spelled), source);
      this.#listener.enter(source, this.#stack);
    }
    this.#last = { spelled, source };
    return source;
  }
}
