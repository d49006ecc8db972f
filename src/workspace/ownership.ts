// Keeps another user, such as root in `sudo make install`, from leaving files that the owner cannot replace.

import { spawnSync } from "node:child_process";
import fs from "node:fs";
import os from "node:os";
import { throwIfBug, usageError } from "../system/failure.js";
import type { Workspace } from "./paths.js";

export interface Owner {
  uid: number;
  gid: number;
}

/**
 * Returns the workspace's owner if that is another user. The owner is the user who created `.unstale/`.
 * Before it exists, any user may create it, since containers build as root in another user's checkout. The
 * exception is root under the sudo of the folder's owner.
 */
export function otherOwner({ root, stateDir }: Workspace): Owner | null {
  const state = fs.lstatSync(stateDir, { throwIfNoEntry: false });
  const { uid, gid } = state ?? fs.statSync(root);
  const owned = state !== undefined || process.env.SUDO_UID === `${uid}`;
  return owned && uid !== process.geteuid?.() ? { uid, gid } : null;
}

export function requireOwner(workspace: Workspace): void {
  const owner = otherOwner(workspace);
  if (owner === null) return;
  throw usageError(
    `the workspace ${workspace.root} belongs to another user (uid ${owner.uid})`,
    `run this as that user, or take over ${workspace.stateDir} and the build directories with chown`,
  );
}

/** The owner may need a supplementary group to read an SDK. A user with no passwd entry has none. */
function groupsOf(uid: number): number[] {
  const { stdout } = spawnSync("id", ["-G", `${uid}`], { encoding: "utf8", env: { PATH: "/usr/bin:/bin" } });
  return stdout?.match(/\d+/g)?.map(Number) ?? [];
}

/** Permanently drops root's privileges, and becomes the owner. */
export function become({ uid, gid }: Owner): void {
  process.setgroups?.([gid, ...groupsOf(uid)]);
  process.setgid?.(gid);
  process.setuid?.(uid);
  try {
    const { homedir, username } = os.userInfo();
    Object.assign(process.env, { HOME: homedir, USER: username, LOGNAME: username });
  } catch (error) {
    throwIfBug(error);
    // The owner has no passwd entry, and root's home is of no use to them.
    delete process.env.HOME;
  }
}

/** Checks access for a command that writes nothing, which root may run in any workspace. */
export function requireAccess(workspace: Workspace): void {
  if (process.geteuid?.() !== 0) requireOwner(workspace);
}
