// Turns the text of CMake's trace into observations, piece by piece. The trace holds the value of every
// variable, secrets too, so none of it is passed on or kept.

import { GATE_FOLDER } from "../../workspace/paths.js";
import { CallTracker } from "./call-tracker.js";
import type { Observations } from "./observations.js";
import { Recorder } from "./recorder.js";
import { type Folders, parseLine, type Traced } from "./trace-step.js";

/** Our wrappers of `try_compile` run many commands with long arguments, and none of them matters here. */
const CHECK_WRAPPERS = `/${GATE_FOLDER}/checks/`;

export class TraceReader {
  readonly #tracker: CallTracker;
  readonly #recorder: Recorder;
  #unfinished = "";
  #damagedLines = 0;
  #sawProject = false;
  #sawModule = false;

  constructor(dirs: Folders) {
    this.#tracker = new CallTracker(dirs);
    this.#recorder = new Recorder(dirs);
  }

  push(text: string): void {
    const lines = (this.#unfinished + text).split("\n");
    this.#unfinished = lines.pop() ?? "";
    for (const line of lines) {
      const traced = parseLine(line);
      if (traced) this.#take(traced);
      else if (!line.startsWith('{"version":{"major":1,')) this.#damagedLines++;
    }
  }

  /** Why this is not the whole trace of a configure that succeeded, or null. */
  fault(): string | null {
    if (this.#damagedLines > 0) return "CMake's trace cannot be read";
    if (this.#unfinished !== "") return "CMake's trace was cut short";
    // Every project runs modules of CMake, if only through the project() that CMake adds.
    if (this.#sawProject && this.#sawModule) return null;
    return this.#sawProject || this.#sawModule ? "CMake traced only some files" : "CMake wrote no trace";
  }

  /** What was seen so far, also if the configure failed. */
  result(): Observations {
    return this.#recorder.result((entry) => this.#tracker.rewrote(entry));
  }

  #take(traced: Traced): void {
    if (traced.file.includes(CHECK_WRAPPERS)) return;
    try {
      const step = this.#tracker.see(traced);
      this.#sawProject ||= step.source.file.endsWith("/CMakeLists.txt");
      this.#sawModule ||= step.source.origin === "module";
      this.#recorder.record(step);
    } catch (error) {
      // Arguments are parsed only when they are needed, so damage to them shows here.
      if (!(error instanceof SyntaxError)) throw error;
      this.#damagedLines++;
    }
  }
}
