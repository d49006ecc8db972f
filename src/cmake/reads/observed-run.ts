// One run of CMake under the observer, with its trace turned on.

import { EventFeed } from "../../observe/event-feed.js";
import type { EventLog, UndoSettings } from "../../observe/event-log.js";
import { openEventLog } from "../../observe/library.js";
import { filterEnvironment } from "../../system/environment.js";
import { withDefaultHeap } from "../../system/heap.js";
import { integration } from "../../system/install-paths.js";
import { type Command, type Exit, succeeded } from "../../system/process/run-child.js";
import type { Runner } from "../build-dir/runner.js";
import { withSecretOptionsInFiles } from "../build-dir/secret-options.js";
import { learnCacheSecrets } from "../formats/cmake-cache.js";
import { parseArguments } from "../formats/command-line.js";
import { findPreset, presetArguments, presetEnvironment } from "../formats/presets.js";
import { type CheckReads, ConfigureReads, type ObservedReads } from "./configure-reads.js";
import type { Directories } from "./file-origin.js";
import { withStaticReads } from "./static-reads.js";
import { withTraceFile } from "./trace/trace-file.js";
import { TraceReader } from "./trace/trace-reader.js";
import { removeWarningSwitches } from "./trace/warning-switches.js";

export interface CMakeRun extends ObservedReads {
  exit: Exit;
  output: string;
}

/** What the cache of checks needs of a run. */
export interface Observing {
  feed: EventFeed;
  report(reads: () => CheckReads): void;
}

export interface RunHooks {
  undo?: UndoSettings | undefined;
  /** Called before CMake starts, unless nothing can be observed. */
  onStart?(observing: Observing): void;
  /** Returns the part of CMake's own output that the user should see. */
  onStdout(text: string): string;
}

const NOTICE =
  /^(Running with (expanded )?trace output on\.|Put cmake in trace mode.*|Trace will be written to .*|loading initial cache file .*\/gate\/trace\.cmake)\n/gm;
const TRACE_LINE = /^\/.*\(\d+\):(DEFERRED:.*:)? {2}\w+\(/m;

/** A preset's `trace` field would override our flags, so such a preset is spelled out as arguments. */
function withoutTracingPreset(command: Command, sourceDir: string): Command {
  const { argv, env } = command;
  const flag = argv.find((arg) => arg.startsWith("--preset="));
  const preset = findPreset({ ...parseArguments(argv.slice(1), command.cwd), sourceDir }, env);
  if (!preset?.setsTrace) return command;
  return {
    ...command,
    argv: argv.flatMap((arg) => (arg === flag ? presetArguments(preset, env) : [arg])),
    env: { ...env, ...presetEnvironment(preset, env) },
  };
}

/** Why the observer's log does not show the whole configure, or null. */
function logFault(log: EventLog | string, tracedBytes: number | null): string | null {
  if (typeof log === "string") return log;
  if (!log.isWhole) return "the observer's log was cut short (check that the temp folder has room)";
  return tracedBytes === null ? "CMake cannot be observed (use one that is linked dynamically)" : null;
}

/** `command` configures `dirs`. */
export async function runObserved(
  command: Command,
  dirs: Directories,
  runner: Runner,
  { undo, onStart, onStdout }: RunHooks,
): Promise<CMakeRun> {
  const { argv, cwd, env } = withoutTracingPreset(command, dirs.sourceDir);
  const [program = "", ...args] = argv;
  const preset = findPreset({ ...parseArguments(args, cwd), sourceDir: dirs.sourceDir }, env);
  const reads = new ConfigureReads(dirs, { ...env, ...presetEnvironment(preset, env) });
  const reader = new TraceReader(dirs, reads);
  // Once CMake cannot write to the file, as on a full disk, it prints the rest of the trace, with every secret in it.
  let spilled = false;
  const filter = (text: string, stream: "stdout" | "stderr"): string => {
    if (stream === "stdout") return onStdout(text.replace(NOTICE, ""));
    const start = spilled ? 0 : text.search(TRACE_LINE);
    spilled = start >= 0;
    return spilled
      ? text.slice(0, start) + (text.match(/^CMake (Error|Warning).*\n( .*\n|\n)*/gm)?.join("") ?? "")
      : text;
  };
  let log = "" as EventLog | string;
  let feed: EventFeed | undefined;
  const run = (file: string): ReturnType<Runner["run"]> => {
    log = openEventLog({ argumentsOf: "git", progressFile: file, undo });
    feed = typeof log === "string" ? undefined : new EventFeed(log, (event) => reads.add(event));
    if (feed) onStart?.({ feed, report: (check) => reads.add(check) });
    return withSecretOptionsInFiles(args, dirs.buildDir, (publicArgs) => {
      const traced = [
        program,
        "--trace-expand",
        `--trace-redirect=${file}`,
        ...publicArgs,
        "-C",
        integration("gate/trace.cmake"),
      ];
      // With no observer, no cache of checks answers either.
      if (typeof log === "string")
        return runner.run(
          { argv: traced, cwd, env: filterEnvironment(env, (name) => name !== "UNSTALE_CHANNEL") },
          { filter },
        );
      return runner.run({ argv: log.wrap(traced), cwd, env }, { filter });
    });
  };
  const onTrace = (bytes: string): void => {
    feed?.pump();
    reader.push(bytes);
    reads.advance(reader.position);
  };
  try {
    const { exit, output } = await withDefaultHeap(() => withTraceFile(run, onTrace));
    feed?.pump(true);
    removeWarningSwitches(dirs.buildDir);
    // A listfile or a script may have defined a secret.
    learnCacheSecrets(dirs.buildDir);
    const unread = reader.finish();
    const isLost = spilled || (unread === null && (reads.tracedBytes ?? 0) > reader.position);
    const traceFault = isLost ? "CMake's trace was cut short" : unread;
    const advice =
      "check that the temp folder has room, and that no wrapper of cmake changes its --trace options";
    const fault = traceFault === null ? logFault(log, reads.tracedBytes) : `${traceFault} (${advice})`;
    const result = reads.result();
    const isCutShort = isLost || (typeof log !== "string" && !log.isWhole);
    const isFaulty = fault !== null && (succeeded(exit) || spilled || typeof log === "string");
    return {
      ...result,
      ...(isFaulty && { observations: { ...withStaticReads(result.observations, dirs, fault), isCutShort } }),
      exit,
      output,
    };
  } finally {
    if (typeof log !== "string") log.close();
  }
}
