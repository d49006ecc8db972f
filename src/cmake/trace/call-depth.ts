// The depth of each command in a trace of CMake 3.20 to 3.23, which starts to count again in each
// subdirectory and does not say when it leaves one.

import { readListfile } from "../formats/listfile.js";
import type { Traced } from "./trace-step.js";

interface Directory {
  /** The depth of the `add_subdirectory` that led here. */
  base: number;
  /** The latest command of each frame. */
  frames: Traced[];
}

const RUNS_SCRIPTS = /^_?(include|find_package|project|enable_language|cmake_language)$/;

/** Whether one call of a function, or one run of a file, can go from one of its lines to the other. */
function canFollow({ file, line: from }: Traced, to: number): boolean {
  let definitions = 0;
  for (const { name, line } of readListfile(file)?.calls ?? []) {
    if (line < from) continue;
    if (line === to && to > from) return definitions === 0;
    if (name === "function" || name === "macro") definitions++;
    if ((name === "endfunction" || name === "endmacro") && --definitions < 0) return false;
    if (to <= from && (name === "endforeach" || name === "endwhile")) return true;
  }
  return false;
}

export class CallDepth {
  readonly #directories: Directory[] = [{ base: 0, frames: [] }];
  readonly #defined = new Set<string>();
  #previous = "";

  depthOf(traced: Traced, command: string): number {
    const directories = this.#directories;
    if (this.#entersDirectory(traced)) {
      const { base = 0, frames = [] } = directories.at(-1) ?? {};
      directories.push({ base: base + frames.length, frames: [] });
    } else {
      directories.length = this.#directoryOf(traced) + 1;
    }
    const { base = 0, frames = [] } = directories.at(-1) ?? {};
    frames.length = traced.frame - 1;
    frames.push(traced);
    this.#previous = command;
    if (command === "function" || command === "macro")
      this.#defined.add(`${JSON.parse(traced.argsText)[0]}`.toLowerCase());
    return base + traced.frame;
  }

  #entersDirectory({ frame, file }: Traced): boolean {
    return (
      frame === 1 &&
      /^_*add_subdirectory$/.test(this.#previous) &&
      this.#directories.every(({ frames }) => frames[0]?.file !== file)
    );
  }

  /** The index of the directory in which a command runs: the innermost in which it can come next. */
  #directoryOf({ frame, file, line }: Traced): number {
    const innermost = this.#directories.length - 1;
    if (innermost === 0) return 0;
    const descends = frame > (this.#directories[innermost]?.frames.length ?? 0);
    const canCall = this.#defined.has(this.#previous.replace(/^_+/, "")) || this.#defined.has(this.#previous);
    if (descends && (canCall || RUNS_SCRIPTS.test(this.#previous))) return innermost;
    const candidates = this.#directories.flatMap(({ frames }, index) => {
      const before = frames[frame - 1];
      return before?.file === file ? [{ index, before }] : [];
    });
    // A function that adds a subdirectory may be running in both that directory and its parent.
    const chosen =
      candidates.length > 1 ? candidates.findLast(({ before }) => canFollow(before, line)) : undefined;
    return (chosen ?? candidates.at(-1))?.index ?? innermost;
  }
}
