// The process that serves `unstale make`. A launcher starts one for its own build, with their connection as standard
// input. The daemon starts one for all builds, which remembers expansions and records, and hands it each connection.

import net from "node:net";
import v8 from "node:v8";
import { readConfig } from "../../config/read-config.js";
import { hasOption } from "../../make/command-line.js";
import { runBuild } from "../../make/run-build.js";
import { type Launcher, type Parting, serveLauncher } from "../../make/server.js";
import { openEventLog } from "../../observe/library.js";
import { findWorkspace } from "../../session/find-root.js";
import { attempt, exitCode, throwIfBug, toFailure } from "../../system/failure.js";
import { isWritable, realPath, statOf } from "../../system/files.js";
import { CLI_FILE, installationChanged } from "../../system/install-paths.js";
import { removeAbandonedTempFolders } from "../../system/temp-folder.js";
import { learnSecrets } from "../../system/text/secret.js";
import { failureLines } from "../../system/text/terminal-escape.js";
import { otherOwner } from "../../workspace/ownership.js";
import type { Workspace } from "../../workspace/paths.js";
import { serveWorkspace } from "../../workspace/private-folder.js";

/** `make -C KERNEL M=$PWD` builds in the user's folder, and must leave nothing in the kernel's. */
function workspaceOf({ make: { folder, args }, cwd }: Launcher): Workspace {
  const own = findWorkspace(folder);
  if (folder === cwd || statOf(own.stateDir)) return own;
  const namesHere = (text: string): boolean =>
    text.includes("=/") && realPath(text.slice(text.indexOf("=") + 1)) === cwd;
  return args.assignments.some(namesHere) || !isWritable(own.root) ? findWorkspace(cwd) : own;
}

/** `root` is the daemon's workspace, if this process serves for the daemon. */
async function serve(launcher: Launcher, root: string | undefined): Promise<Parting> {
  const { make } = launcher;
  if (hasOption(make.args, "hv") || !statOf(make.folder)?.isDirectory()) return "p";
  const workspace = workspaceOf(launcher);
  const isOfDaemon = (): boolean => workspace.root === root && realPath(launcher.cli) === CLI_FILE;
  if (root !== undefined && (!isOfDaemon() || installationChanged())) return "n";
  // `sudo make install` must leave no file of root's among the owner's state.
  if (otherOwner(workspace)) return "p";
  serveWorkspace(workspace);
  const config = await readConfig(workspace);
  const log = openEventLog();
  if (typeof log === "string") {
    launcher.say(`warning: this is plain make, since ${log}`);
    return "p";
  }
  learnSecrets(make.env);
  // The user need not wait while the log's folder is removed.
  const closeLog = () => setImmediate(() => attempt(() => log.close()));
  await runBuild({ launcher, make, workspace, config, log, isResident: root !== undefined }).finally(
    closeLog,
  );
  return ".";
}

function accept(socket: net.Socket, root?: string): Promise<void> {
  return serveLauncher(socket, (launcher) =>
    serve(launcher, root).catch((error): Parting => {
      throwIfBug(error);
      launcher.print(`${failureLines(toFailure(error)).join("\n")}\n`);
      return `x${exitCode(toFailure(error))}`;
    }),
  );
}

export async function run([root]: readonly string[]): Promise<number> {
  // Recording a large build makes much garbage at once, for which V8 would let the heap grow to several times its size.
  v8.setFlagsFromString("--heap-growing-percent=30");
  removeAbandonedTempFolders();
  if (root === undefined) await accept(new net.Socket({ fd: 0 }));
  // This process ends when the daemon has let go of it and its builds are over.
  else process.on("message", (_, socket) => socket instanceof net.Socket && void accept(socket, root));
  return 0;
}
