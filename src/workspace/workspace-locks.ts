// A workspace's two locks. Each file names its holder, for messages and for `stop`.

import fs from "node:fs";
import { usageError } from "../system/failure.js";
import { listFolder, readText, statOf } from "../system/files.js";
import { type Lock, tryLock } from "../system/flock.js";
import { stateFile, type Workspace } from "./paths.js";

/**
 * `daemon` is held by the one daemon. `engine` is held by whoever runs a session, daemon or client, and
 * by the guards of its jobs: a successor gets it only when the last orphan is dead.
 */
export type LockName = "daemon" | "engine";

const PID_WIDTH = 10;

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
  try {
    // Of one width and in place, so that it needs no new block on a full disk.
    fs.writeFileSync(file, `${process.pid}`.padEnd(PID_WIDTH), { flag: "r+" });
  } catch {
    // The lock holds without the name.
  }
  return lock;
}

function sameFile(left: fs.BigIntStats | null, right: fs.BigIntStats | null): boolean {
  return left !== null && right !== null && left.dev === right.dev && left.ino === right.ino;
}

/** False once the file was deleted or moved: the lock then keeps nobody out. */
export function stillLocks(workspace: Workspace, name: LockName, lock: Lock): boolean {
  return sameFile(statOf(lockFile(workspace, name)), fs.fstatSync(lock.descriptor, { bigint: true }));
}

/** The named process, if it has this very file open. A stale, copied or shipped file names nobody. */
export function lockHolder(workspace: Workspace, name: LockName): number | null {
  const file = lockFile(workspace, name);
  const found = statOf(file);
  if (found?.size !== BigInt(PID_WIDTH) || !fs.lstatSync(file, { throwIfNoEntry: false })?.isFile())
    return null;
  const pid = Number(readText(file));
  if (!Number.isInteger(pid) || pid <= 0) return null;
  const open = `/proc/${pid}/fd`;
  try {
    return listFolder(open).some((entry) => sameFile(found, statOf(`${open}/${entry.name}`))) ? pid : null;
  } catch {
    // It ended while we looked.
    return null;
  }
}
