// One run of CMake with its trace turned on.

import fs from "node:fs";
import { readBytes, statOf, writeAtomic } from "../../system/files.js";
import { integration } from "../../system/install-paths.js";
import { type Command, type Exit, succeeded } from "../../system/process/run-child.js";
import type { Runner } from "../build-dir/runner.js";
import { withSecretOptionsInFiles } from "../build-dir/secret-options.js";
import { cacheFile } from "../formats/cmake-cache.js";
import { parseArguments } from "../formats/command-line.js";
import { findPreset, presetArguments, presetEnvironment } from "../formats/presets.js";
import type { Directories } from "./file-origin.js";
import type { Observations } from "./observations.js";
import { withStaticReads } from "./static-reads.js";
import { withTraceFile } from "./trace-file.js";
import { TraceReader } from "./trace-stream.js";

export interface CMakeRun {
  observations: Observations;
  exit: Exit;
  output: string;
}

const NOTICE =
  /^(Running with (expanded )?trace output on\.|Put cmake in trace mode.*|Trace will be written to .*|loading initial cache file .*\/gate\/trace\.cmake)\n/gm;
const TRACE_LINE = /\{"(args":\[|version":\{"major":).*\n?/g;
const WARNING_SWITCH = /^\/\/Off while unstale traces\nCMAKE_POLICY_WARNING_CMP\d+:INTERNAL=OFF\n/gm;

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

/** Takes the entries of trace.cmake out again. The cache keeps its time, or the build would regenerate. */
function removeWarningSwitches(buildDir: string): void {
  const file = cacheFile(buildDir);
  const stat = statOf(file);
  const text = readBytes(file)?.toString("latin1") ?? "";
  const cleaned = text.replace(WARNING_SWITCH, "");
  if (!stat || cleaned === text) return;
  writeAtomic(file, Buffer.from(cleaned, "latin1"), Number(stat.mode) & 0o777);
  fs.utimesSync(file, stat.atime, Number(stat.mtimeNs / 1000n - 1n) / 1e6);
}

/** `command` configures `dirs`. `onStdout` returns the part of CMake's own output that the user should see. */
export async function runTraced(
  command: Command,
  dirs: Directories,
  runner: Runner,
  onStdout: (text: string) => string,
): Promise<CMakeRun> {
  const { argv, ...place } = withoutTracingPreset(command, dirs.sourceDir);
  const [program = "", ...args] = argv;
  const reader = new TraceReader({ ...dirs, workingDir: command.cwd });
  // Once CMake cannot write to the file, as on a full disk, it prints the rest of the trace.
  let spilled = false;
  const filter = (text: string, stream: "stdout" | "stderr"): string => {
    if (stream === "stdout") return onStdout(text.replace(NOTICE, ""));
    spilled ||= /\{"args":\[.*"cmd":".*"frame":\d/.test(text);
    return spilled ? text.replace(TRACE_LINE, "") : text;
  };
  const { exit, output } = await withTraceFile(
    (file) => {
      const flags = ["--trace-expand", "--trace-format=json-v1", `--trace-redirect=${file}`];
      const script = ["-C", integration("gate/trace.cmake")];
      return withSecretOptionsInFiles(args, dirs.buildDir, (publicArgs) =>
        runner.run({ ...place, argv: [program, ...flags, ...publicArgs, ...script] }, { filter }),
      );
    },
    (text) => reader.push(text),
  );
  removeWarningSwitches(dirs.buildDir);
  const seen = reader.result();
  const fault = spilled ? "CMake's trace was cut short" : succeeded(exit) ? reader.fault() : null;
  return { observations: fault === null ? seen : withStaticReads(seen, dirs, fault), exit, output };
}
