// `unstale cmake ARGS`: CMake's own command, in which a configure uses the cache of checks.

import { canStandInFor, type Invocation, parseInvocation } from "../../cmake/build-dir/invocation.js";
import { gateOwner } from "../../cmake/gate/install-gate.js";
import { belongsTo } from "../../cmake/requests/shim-configure.js";
import { readConfig } from "../../config/read-config.js";
import { findWorkspace } from "../../session/find-root.js";
import { findProgram, ownEnvironment } from "../../system/environment.js";
import { attempt, type Failure, throwIfBug, usageError } from "../../system/failure.js";
import { dieOf, ENDING_SIGNALS, runInForeground } from "../../system/process/foreground.js";
import { type Command, describeExit } from "../../system/process/run-child.js";
import type { Workspace } from "../../workspace/paths.js";
import { ask, insideJob } from "../client/send-request.js";
import { rawOutput, reportFailures, say } from "../terminal/output.js";

/** Whether CMake's own output has said all that there is to say. */
function isCMakesOwn(failure: Failure): boolean {
  return failure.kind === "job" && failure.shown === true && failure.isCMakeError === true;
}

async function runInWorkspace(workspace: Workspace, { argv, cwd, env }: Command): Promise<number> {
  const { failures } = await ask(workspace, {
    kind: "configure",
    env,
    pid: process.pid,
    cwd,
    argv: [...argv],
  });
  reportFailures(failures.filter((failure) => !isCMakesOwn(failure)));
  return failures.length === 0 ? 0 : 1;
}

async function runWithoutGate(command: Command, configure: Invocation): Promise<number> {
  const { configureWithoutGate } = await import("../../cmake/configure/configure-without-gate.js");
  const interrupt = new AbortController();
  for (const name of ENDING_SIGNALS) process.on(name, () => interrupt.abort(name));
  const exit = await configureWithoutGate(command, configure, { show: rawOutput, signal: interrupt.signal });
  if (interrupt.signal.aborted) return dieOf(interrupt.signal.reason);
  if (exit.kind === "exited") return exit.code;
  say(`cmake ${describeExit(exit)}`);
  return 1;
}

/** An invalid unstale.toml may be one that turns the cache off. */
async function usesCheckCache(workspace: Workspace): Promise<boolean> {
  const config = await readConfig(workspace).catch(throwIfBug);
  return config?.checkCache ?? false;
}

export async function run(words: readonly string[]): Promise<number> {
  const env = ownEnvironment();
  const program = findProgram("cmake", env);
  if (program === null) throw usageError("cmake is not installed", "install the package cmake");
  const command = { argv: [program, ...words], cwd: process.cwd(), env };
  const configure = attempt(() => parseInvocation(words, command.cwd, env));
  if (!configure || !canStandInFor(configure)) return runInForeground(command);

  const workspace = findWorkspace(configure.sourceDir);
  if (!insideJob(workspace) && belongsTo(workspace, configure)) return runInWorkspace(workspace, command);
  // CMake's rerun repeats no check. A directory that has a gate announces the configure to its own workspace.
  const gains =
    configure.isFirst && gateOwner(configure.folder) === null && (await usesCheckCache(workspace));
  return gains ? runWithoutGate(command, configure) : runInForeground(command);
}
