// Which compiler a command really runs, and how. The command may be a wrapper, such as ccache or mpicc.

import { type Environment, findProgram } from "../../../system/environment.js";
import { exactStatOf } from "../../../system/files.js";
import { fingerprint } from "../../../system/hash.js";
import { succeeded } from "../../../system/process/run-child.js";
import type { Runner } from "../../build-dir/runner.js";

/** Runs a command, and gives its stdout and stderr together. */
export type Capture = (argv: readonly string[]) => Promise<{ ok: boolean; output: string }>;

export interface Compiler {
  /** The program and the arguments that belong to it, as in CC="ccache gcc". */
  command: readonly string[];
  /** As CMake names it. */
  language: string;
  env: Environment;
}

export interface CompilerIdentity {
  digest: string;
  /** The wrapper, the driver, and the programs that the driver starts. */
  files: string[];
  /** What the compiler said about itself. */
  answer: string;
}

const LANGUAGE_OPTIONS: Readonly<Record<string, string>> = {
  C: "c",
  CXX: "c++",
  OBJC: "objective-c",
  OBJCXX: "objective-c++",
  Fortran: "f95",
  ASM: "assembler-with-cpp",
};

/** Parts of a driver's answer that differ between two runs of the same compiler. */
const TEMPORARY_FILE = /[^\s"'=]*\/(cc\w{6}|null-\w{6})\.[\w.]+/g;
const CALLER_OPTION = / "?-f((no-)?color-diagnostics|message-length=\d+|\w+-compilation-dir=[^"]*)"?/g;

/** Nothing that these commands print reaches the job's output. */
export function captureWith(runner: Pick<Runner, "run">, env: Environment, cwd = "/"): Capture {
  return async (argv) => {
    const streams = { stdout: "", stderr: "" };
    const filter = (text: string, stream: "stdout" | "stderr"): string => {
      streams[stream] += text;
      return "";
    };
    const { exit } = await runner.run({ argv, cwd, env: { ...env, LC_ALL: "C" } }, { filter });
    return { ok: succeeded(exit), output: `${streams.stdout}\n${streams.stderr}` };
  };
}

/** The programs in the answer to `-###`, which prints each command behind one space. */
function programsIn(answer: string): string[] {
  const named = answer.matchAll(/^(?:COLLECT_GCC=(.+)$| "([^"]+)" | ([^\s"(]+) )/gm);
  return [...named].map(([, driver, quoted, bare]) => driver ?? quoted ?? bare ?? "");
}

export async function identifyCompiler(
  { command, language, env }: Compiler,
  capture: Capture,
): Promise<CompilerIdentity> {
  const option = LANGUAGE_OPTIONS[language];
  const question = ["-###", "-c", "-x", option ?? "", "/dev/null"];
  const dryRun = option ? await capture([...command, ...question]) : null;
  const { output } = dryRun?.ok ? dryRun : await capture([...command, "--version"]);
  const programs = [...command.filter((word) => !word.startsWith("-")), ...programsIn(dryRun?.output ?? "")];
  const files = [...new Set(programs.flatMap((name) => findProgram(name, env) ?? []))];
  const statKeys = files.map((file) => {
    const stat = exactStatOf(file);
    return `${file}:${stat?.size}:${stat?.mtimeNs}`;
  });
  const answer = output.replace(TEMPORARY_FILE, "").replace(CALLER_OPTION, "");
  return { digest: fingerprint([answer, statKeys]), files, answer };
}
