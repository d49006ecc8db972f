// One traced run of CMake.

import { type Environment, filterEnvironment, findProgram, isProgram } from "../../system/environment.js";
import { type ExpectedError, jobError, usageError } from "../../system/failure.js";
import { statOf } from "../../system/files.js";
import { type Command, describeExit, type Exit, succeeded } from "../../system/run-child.js";
import type { Ledger } from "../ledger/ledger.js";
import { optionArguments } from "../ledger/user-options.js";
import type { Observations } from "../trace/observations.js";
import { startTrace, TRACE_ARGS } from "../trace/trace-stream.js";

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

type Target = Pick<Ledger, "sourceDir" | "buildDir" | "cmake" | "cwd">;

const OUR_NOISE =
  /^(Running with (expanded )?trace output on\.|Put cmake in trace mode.*|loading initial cache file .*\/wipe\.cmake)\n/gm;

/** The CMake that the directory records, for as long as it is installed. */
function cmakeProgram({ cmake }: Pick<Ledger, "cmake">, env: Environment): string {
  const program = cmake !== null && isProgram(cmake) ? cmake : findProgram("cmake", env);
  if (program === null) throw usageError("cmake is not installed", "install the package cmake");
  return program;
}

/** The arguments that give a fresh configure all that the user chose. */
export function ledgerArguments({
  preset,
  generator,
  choices,
}: Pick<Ledger, "preset" | "generator" | "choices">): string[] {
  return [
    ...(preset === null ? [] : [`--preset=${preset}`]),
    ...(generator === null ? [] : ["-G", generator]),
    ...optionArguments(choices),
  ];
}

export async function runCMake(
  target: Target,
  { args, env, doing }: { args: readonly string[]; env: Environment; doing: string },
  runner: Runner,
): Promise<CMakeRun> {
  const { sourceDir, buildDir } = target;
  const trace = startTrace({ sourceDir, buildDir });
  const command = {
    argv: [
      cmakeProgram(target, env),
      "-S",
      sourceDir,
      "-B",
      buildDir,

      ...TRACE_ARGS,
      ...args,
    ],
    cwd: statOf(target.cwd)?.isDirectory() ? target.cwd : sourceDir,
    // CMake respells paths after PWD, where that leads through a link.
    env: filterEnvironment(env, (name) => name !== "PWD"),
  };
  const filter = (text: string, stream: "stdout" | "stderr"): string => {
    if (stream === "stderr") return trace.filter(text);
    const step = [...text.matchAll(/^-- (.+)$/gm)].at(-1)?.[1];
    if (step) runner.progress(`${doing}: ${step}`);
    return text.replace(OUR_NOISE, "");
  };
  runner.progress(doing);
  const { exit, output } = await runner.run(command, { filter });
  return { observations: trace.finish(), exit, output };
}

/** Null if it succeeded. */
export function configureError({ exit, output }: CMakeRun, title: string): ExpectedError | null {
  return succeeded(exit)
    ? null
    : jobError(`${title}: the configure failed, cmake ${describeExit(exit)}`, output);
}
