// A first configure with the cache of checks, in a directory that no workspace has adopted.
//
// The wrapper of `try_compile` enters through CMAKE_PROJECT_INCLUDE_BEFORE, so a project that names that variable goes
// without the cache. If it does so below its top listfile, that shows only during the configure, which then runs again.

import { terminalVariable } from "../../system/process/processes.js";
import { type Command, type Exit, runChild, type Stream } from "../../system/process/run-child.js";
import type { Invocation } from "../build-dir/invocation.js";
import { removeCacheAndFiles } from "../build-dir/layout.js";
import type { Runner } from "../build-dir/runner.js";
import { runWithCheckCache } from "../checks/cached-run.js";
import { removeCheckWrapper } from "../gate/remove-gate.js";
import { withoutOwnNotices } from "./run-cmake.js";

export interface Terminal {
  show(text: string, stream: Stream): void;
  signal: AbortSignal;
}

function runnerFor({ show, signal: interrupted }: Terminal): Runner {
  return {
    progress: () => {},
    async run(command, { filter = (text: string) => text, signal = interrupted } = {}) {
      const exit = await runChild(command, {
        timeoutMs: Infinity,
        signal: AbortSignal.any([interrupted, signal]),
        lock: null,
        onOutput: (text, stream) => show(filter(text, stream), stream),
      });
      return { exit, output: "" };
    },
  };
}

/** Leaves a plain CMake directory, also if the configure fails or is interrupted. */
export async function configureWithoutGate(
  command: Command,
  { args, sourceDir, buildDir }: Invocation,
  terminal: Terminal,
): Promise<Exit> {
  // CMake's own `--fresh` would remove the FIFOs of the checks together with CMakeFiles.
  if (args.oneRunOptions.includes("--fresh")) removeCacheAndFiles(buildDir);
  const argv = command.argv.filter((word) => word !== "--fresh");
  const env = { ...command.env, ...terminalVariable(process.pid) };
  const run = { command: { ...command, argv, env }, dirs: { sourceDir, buildDir }, mode: "reuse" } as const;
  try {
    return (await runWithCheckCache(run, runnerFor(terminal), withoutOwnNotices)).exit;
  } finally {
    removeCheckWrapper(buildDir);
  }
}
