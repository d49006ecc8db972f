// `unstale make ARGS`: the user's GNU Make, which also remakes the targets whose recipe or inputs changed.

import fs from "node:fs";
import { readConfig } from "../../config/read-config.js";
import { allArguments, folderOf, hasOption } from "../../make/command-line.js";
import { type Ending, runMakeProcess } from "../../make/make-process.js";
import { runBuild } from "../../make/run-build.js";
import { openEventLog } from "../../observe/library.js";
import { findWorkspace, isBare } from "../../session/find-root.js";
import { type Environment, findProgram } from "../../system/environment.js";
import { attempt, usageError } from "../../system/failure.js";
import { statOf } from "../../system/files.js";
import { dieOf } from "../../system/process/foreground.js";
import { learnSecrets } from "../../system/text/secret.js";
import { messageLine } from "../../system/text/terminal-escape.js";
import { otherOwner } from "../../workspace/ownership.js";
import type { Workspace } from "../../workspace/paths.js";
import { serveWorkspace } from "../../workspace/private-folder.js";

/** process.stderr would make a pipe non-blocking, and make shares that pipe. */
function say(message: string): void {
  attempt(() => fs.writeSync(2, `${messageLine(message)}\n`));
}

async function build(args: readonly string[]): Promise<Ending> {
  // PATH keeps the shims, since a recipe's `cmake` should reach its shim.
  const { UNSTALE_MAKE_KEY: fastCheckKey = null, ...env } = { ...process.env } as Environment;
  const program = findProgram("make", env);
  if (program === null) throw usageError("make is not on PATH", "install the package make");
  const parsed = allArguments(args, env);
  const folder = folderOf(parsed, process.cwd());
  const isInsideBuild =
    statOf(`${env.UNSTALE_MAKE}/requests`) !== null && env.MAKEFILES?.includes("/hook.mk");
  if (isInsideBuild || hasOption(parsed, "hv") || !statOf(folder)?.isDirectory())
    return runMakeProcess(program, args, env);

  const workspace = findWorkspace(folder);
  // `sudo make install` must leave no file of root's among the owner's state.
  if (otherOwner(workspace)) return runMakeProcess(program, args, env);
  serveWorkspace(workspace);
  const config = await readConfig(workspace);
  const log = openEventLog();
  if (typeof log === "string") {
    say(`warning: this is plain make, since ${log}`);
    return runMakeProcess(program, args, env);
  }
  learnSecrets(env);
  const workspaceOf = (inner: string): Workspace => {
    const own = findWorkspace(inner);
    return isBare(own) || !statOf(own.stateDir) ? workspace : own;
  };
  return runBuild({
    program,
    args,
    env,
    workspace,
    config,
    log,
    workspaceOf,
    say,
    fastCheckKey,
  }).finally(() => log.close());
}

export async function run(args: readonly string[]): Promise<number> {
  const ending = await build(args);
  return "status" in ending ? ending.status : dieOf(ending.signal);
}
