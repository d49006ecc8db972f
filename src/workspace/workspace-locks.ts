// A workspace's two locks. Each file names its holder, for messages and for `stop`.

import fs from "node:fs";
import { attempt, usageError } from "../system/failure.js";
import { exactStatOf, readText, statOf, writeAtomic } from "../system/files.js";
import { type Lock, tryLock } from "../system/process/flock.js";
import { descriptorLinks } from "../system/process/processes.js";
import { stateFile, type Workspace } from "./paths.js";

/**
 * `daemon` is held by the one daemon. `engine` is held by whoever runs a session, daemon or client, and
 * by the watchdogs of its jobs: a successor gets it only when the last orphan is dead.
 */
export type LockName = "daemon" | "engine";

const PID_WIDTH = 10;
/** A client that waits for the engine's lock renews its request more often than this. */
const REQUEST_MS = 500;

export function lockFile(workspace: Workspace, name: LockName): string {
  return stateFile(workspace, `${name}.lock`);
}

/** Null if another process holds it. */
export function takeLock(workspace: Workspace, name: LockName): Lock | null {
  const file = lockFile(workspace, name);
  // A cloned repository may ship a link here, and we would write through it.
  if (fs.lstatSync(file, { throwIfNoEntry: false })?.isFile() === false) {
    throw usageError(`${file} is not a plain file`, "remove it");
  }
  const lock = tryLock(file);
  if (!lock) return null;
  // The pid has a fixed width and is written in place, so that it needs no new block on a full disk.
  // If the write fails all the same, the lock works without the pid.
  attempt(() => fs.writeFileSync(file, `${process.pid}`.padEnd(PID_WIDTH), { flag: "r+" }));
  return lock;
}

/** A client in a container may share nothing with the daemon but the workspace's files. So it asks through a file. */
export function askForEngineLock(workspace: Workspace): void {
  // On a full disk the client can only wait.
  attempt(() => writeAtomic(stateFile(workspace, "engine.wanted"), ""));
}

export function isEngineLockWanted(workspace: Workspace): boolean {
  return Math.abs(Date.now() - (statOf(stateFile(workspace, "engine.wanted"))?.mtimeMs ?? 0)) < REQUEST_MS;
}

function sameFile(left: fs.BigIntStats | null, right: fs.BigIntStats | null): boolean {
  return left !== null && right !== null && left.dev === right.dev && left.ino === right.ino;
}

/** Returns false once the file was deleted or moved, since the lock then excludes no other process. */
export function stillLocks(workspace: Workspace, name: LockName, lock: Lock): boolean {
  return sameFile(exactStatOf(lockFile(workspace, name)), fs.fstatSync(lock.descriptor, { bigint: true }));
}

/**
 * Returns the pid in the lock file, if that process has this file open. A stale or copied file gives null.
 */
export function lockHolder(workspace: Workspace, name: LockName): number | null {
  const file = lockFile(workspace, name);
  const found = exactStatOf(file);
  if (found?.size !== BigInt(PID_WIDTH) || !fs.lstatSync(file, { throwIfNoEntry: false })?.isFile())
    return null;
  const pid = Number(readText(file));
  if (!Number.isInteger(pid) || pid <= 0) return null;
  return descriptorLinks(pid).some((link) => sameFile(found, exactStatOf(link))) ? pid : null;
}
