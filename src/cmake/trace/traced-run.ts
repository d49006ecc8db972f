// One run of CMake with its trace turned on.

import type { Command, Exit } from "../../system/run-child.js";
import type { Directories } from "./file-origin.js";
import type { Observations } from "./observations.js";
import { startTrace, TRACE_ARGS } from "./trace-stream.js";

/** What this layer needs of a job. */
export interface Runner {
  run(
    command: Command,
    options?: { filter?(text: string, stream: "stdout" | "stderr"): string },
  ): Promise<{ exit: Exit; output: string }>;
  progress(message: string): void;
}

export interface CMakeRun {
  observations: Observations;
  exit: Exit;
  output: string;
}

const TRACE_NOTICE = /^(Running with (expanded )?trace output on\.|Put cmake in trace mode.*)\n/gm;

/** `command` configures `dirs`. `onStdout` returns the part of CMake's own output that the user should see. */
export async function runTraced(
  command: Command,
  dirs: Directories,
  runner: Runner,
  onStdout: (text: string) => string,
): Promise<CMakeRun> {
  const trace = startTrace(dirs);
  const filter = (text: string, stream: "stdout" | "stderr"): string =>
    stream === "stderr" ? trace.filter(text) : onStdout(text.replace(TRACE_NOTICE, ""));
  const [program = "", ...args] = command.argv;
  const { exit, output } = await runner.run(
    { ...command, argv: [program, ...TRACE_ARGS, ...args] },
    { filter },
  );
  return { observations: trace.finish(), exit, output };
}
