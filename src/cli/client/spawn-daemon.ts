// Starts the daemon's process, detached from our own and from its descriptors.

import { type ChildProcess, spawn } from "node:child_process";
import fs from "node:fs";
import { ownEnvironment, withoutParentVariables } from "../../system/environment.js";
import { listFolder, readText, remove } from "../../system/files.js";
import { CLI_FILE, NODE_FLAGS } from "../../system/install-paths.js";
import { stateFile, type Workspace } from "../../workspace/paths.js";

const CLOSE_ON_EXEC = 0o2000000;

/** The file that receives a background daemon's errors: why it could not start, or why it crashed. */
export function stderrFile(workspace: Workspace): string {
  return stateFile(workspace, "daemon.stderr");
}

/**
 * Finds the descriptors that a child would inherit. Node marks them close-on-exec only up to the first gap
 * after 15.
 */
function leakingDescriptors(): number[] {
  const leaks = (descriptor: number): boolean => {
    const flags = /^flags:\s*(\d+)/m.exec(readText(`/proc/self/fdinfo/${descriptor}`) ?? "")?.[1];
    return flags !== undefined && (Number.parseInt(flags, 8) & CLOSE_ON_EXEC) === 0;
  };
  const open = listFolder("/proc/self/fd").map(({ name }) => Number(name));
  return open.filter((descriptor) => descriptor > 2 && leaks(descriptor));
}

export function spawnDaemon(workspace: Workspace, held: boolean): ChildProcess {
  const file = stderrFile(workspace);
  if (fs.lstatSync(file, { throwIfNoEntry: false })?.isFile() === false) remove(file);
  const { O_APPEND, O_CREAT, O_TRUNC, O_WRONLY } = fs.constants;
  const stderr = fs.openSync(file, O_WRONLY | O_CREAT | O_TRUNC | O_APPEND, 0o600);
  const nothing = fs.openSync("/dev/null", "r+");
  const leaking = leakingDescriptors();
  const stdio = Array.from({ length: Math.max(2, ...leaking) + 1 }, (_, descriptor) => {
    if (descriptor === 2) return stderr;
    return leaking.includes(descriptor) ? nothing : "ignore";
  });
  const args = ["-C", workspace.root, "daemon", "--background", ...(held ? ["--held"] : [])];
  const child = spawn(process.execPath, [...NODE_FLAGS, CLI_FILE, ...args], {
    cwd: "/",
    detached: true,
    env: withoutParentVariables(ownEnvironment()),
    stdio,
  });
  fs.closeSync(stderr);
  fs.closeSync(nothing);
  child.unref();
  return child;
}
