// Takes CMake's trace out of a configure's stderr as it arrives. The trace holds the value of every
// variable, secrets too, so none of it is passed on or kept.

import { CallTracker, type Traced } from "./call-tracker.js";
import type { Directories } from "./file-origin.js";
import type { Observations } from "./observations.js";
import { Recorder } from "./recorder.js";

export const TRACE_ARGS: readonly string[] = ["--trace-expand", "--trace-format=json-v1"];

export interface Trace {
  /** Takes the next piece of stderr, and gives back what is not trace. */
  filter(text: string): string;
  /** What was seen so far, also if the configure failed. */
  finish(): Observations;
}

const OPENINGS = ['{"args":[', '{"version":{"major":'];

/** Where the trace starts in a line. A child process may have left its own last line unfinished. */
function startOfTrace(line: string): number {
  return OPENINGS.map((opening) => line.indexOf(opening)).find((index) => index !== -1) ?? -1;
}

/** Where the part of an unfinished line begins that may yet turn out to be trace. */
function startOfPossibleTrace(line: string): number {
  const start = startOfTrace(line);
  if (start !== -1) return start;
  const ends = OPENINGS.flatMap((opening) => [...opening].map((_, length) => opening.slice(0, length)));
  return line.length - Math.max(...ends.filter((end) => line.endsWith(end)).map((end) => end.length));
}

function parse(json: string): Traced | null {
  try {
    const traced = JSON.parse(json);
    return typeof traced.cmd === "string" && typeof traced.file === "string" && traced.frame > 0
      ? traced
      : null;
  } catch {
    // Another writer broke into the line. It is withheld all the same.
    return null;
  }
}

export function startTrace(dirs: Directories): Trace {
  const tracker = new CallTracker(dirs);
  const recorder = new Recorder(dirs);
  let held = "";
  return {
    filter(text) {
      const lines = (held + text).split("\n");
      const unfinished = lines.pop() ?? "";
      let output = "";
      for (const line of lines) {
        const start = line.startsWith('{"args":[') ? 0 : startOfTrace(line);
        output += start === -1 ? `${line}\n` : line.slice(0, start);
        const traced = start === -1 ? null : parse(line.slice(start));
        if (traced) recorder.record(tracker.see(traced));
      }
      const possible = startOfPossibleTrace(unfinished);
      held = unfinished.slice(possible);
      return output + unfinished.slice(0, possible);
    },
    finish: () => recorder.result(),
  };
}
