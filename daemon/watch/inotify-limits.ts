// Where inotify cannot be relied on: its limits, and file systems that other machines can change.

import fs from "node:fs";
import { attempt } from "../../src/system/failure.js";
import { textAt } from "../../src/system/files.js";
import { nativePath } from "../../src/system/text/non-utf8.js";

const DEFAULT_QUEUE = 16_384;

/** The keys are the magic numbers of statfs(2). */
const SHARED_FILE_SYSTEMS = new Map([
  [0x6969, "NFS"],
  [0x517b, "SMB"],
  [0xff534d42, "SMB"],
  [0xfe534d42, "SMB"],
  [0x65735546, "FUSE"],
  [0x01021997, "9P"],
  [0x00c36400, "Ceph"],
  [0x5346414f, "AFS"],
  [0x6b414653, "AFS"],
  [0x0bd00bd0, "Lustre"],
  [0x786f4256, "VirtualBox"],
]);

/** The setting to raise, by the error that the kernel gives at its limit. */
const SETTINGS = new Map([
  ["ENOSPC", "max_user_watches"],
  ["EMFILE", "max_user_instances"],
]);

function setting(name: string): number {
  return Number(textAt(`/proc/sys/fs/inotify/${name}`));
}

/**
 * How many events the kernel queues. It drops any more, and libuv discards the overflow event that says so.
 */
export function queueLength(): number {
  return setting("max_queued_events") || DEFAULT_QUEUE;
}

/** Returns the warning for an error that means that a limit was reached, or null for any other error. */
export function limitWarning(code: string): string | null {
  const name = SETTINGS.get(code);
  if (!name) return null;
  const remedy = `sudo sysctl fs.inotify.${name}=${Math.max(setting(name) * 4, 1024)}`;
  return `inotify has reached a limit, so some folders are scanned instead, which is slower; raise it: ${remedy}`;
}

/** Returns the name of the folder's file system if it can change with no event on this machine. */
export function sharedFileSystemOf(folder: string): string | null {
  return attempt(() => SHARED_FILE_SYSTEMS.get(fs.statfsSync(folder).type >>> 0));
}

/** Chokidar takes paths as UTF-8 text, and reads a backslash as a slash. */
export function isWatchablePath(folder: string): boolean {
  return nativePath(folder) === folder && !folder.includes("\\");
}
