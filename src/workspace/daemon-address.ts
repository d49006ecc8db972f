// Where a daemon listens, and the file by which clients find it.

import fs from "node:fs";
import os from "node:os";
import path from "node:path";
import { type ExpectedError, errorCode, usageError } from "../system/failure.js";
import { readText, statOf, writeIfChanged } from "../system/files.js";
import { VERSION } from "../system/install-paths.js";
import { stateFile, type Workspace } from "./paths.js";

export interface Runtime {
  folder: string;
  socket: string;
  /** The FIFO's path, without the number of the protocol at its end. */
  fifoStem: string;
}

export interface DaemonInfo {
  pid: number;
  socket: string;
  version: string;
}

// Node silently truncates a longer socket path.
const SOCKET_PATH_BYTES = 107;
const INFO_BYTES = 16 * 1024;
const SOCKET_NAME = "socket";

function ownUid(): number {
  return process.geteuid?.() ?? 0;
}

function runtimeIn(base: string, name: string): Runtime {
  const folder = path.join(base, name);
  return { folder, socket: path.join(folder, SOCKET_NAME), fifoStem: path.join(folder, "fifo") };
}

function fits({ socket }: Runtime): boolean {
  return path.isAbsolute(socket) && !socket.includes("\n") && Buffer.byteLength(socket) <= SOCKET_PATH_BYTES;
}

/** Where a daemon started from this environment listens. A running one is found by `readDaemonInfo`. */
export function runtimeOf({ id }: Workspace): Runtime {
  const session = process.env.XDG_RUNTIME_DIR ?? "";
  const shared = `unstale-${ownUid()}-${id}`;
  const userOptions = [
    // `su` keeps the variable of another user, and a logout removes the folder.
    ...(statOf(session)?.uid === ownUid() ? [runtimeIn(session, `unstale-${id}`)] : []),
    ...(statOf(os.tmpdir())?.isDirectory() ? [runtimeIn(os.tmpdir(), shared)] : []),
  ];
  return userOptions.find(fits) ?? runtimeIn("/tmp", shared);
}

function isPrivate(folder: fs.Stats, uid: number): boolean {
  return folder.isDirectory() && folder.uid === uid && (folder.mode & 0o777) === 0o700;
}

/** Anyone who can reach the socket can run commands as us, so a folder that others could enter is refused. */
export function runtimeFolderError({ folder }: Runtime): ExpectedError | null {
  const found = fs.lstatSync(folder, { throwIfNoEntry: false });
  if (!found || isPrivate(found, ownUid())) return null;
  return usageError(
    `${folder}, the place for the daemon's socket, is not a folder of your own with mode 0700`,
    "remove it, or set XDG_RUNTIME_DIR to a private folder",
  );
}

export function checkRuntime(runtime: Runtime): void {
  const error = runtimeFolderError(runtime);
  if (error) throw error;
}

export function prepareRuntime(runtime: Runtime): void {
  try {
    fs.mkdirSync(runtime.folder, { mode: 0o700 });
  } catch (error) {
    if (errorCode(error) !== "EEXIST") throw error;
  }
  checkRuntime(runtime);
}

export function daemonInfoFile(workspace: Workspace): string {
  return stateFile(workspace, "daemon");
}

/** The file has plain lines, so that sh can `read` it. Every version must keep their order. */
export function writeDaemonInfo(workspace: Workspace, { fifoStem, socket }: Runtime): void {
  const lines = [process.pid, workspace.root, fifoStem, socket, VERSION];
  writeIfChanged(daemonInfoFile(workspace), `${lines.join("\n")}\n`, 0o600);
}

/** Returns null unless the file names this workspace, since it may have come with a copy or a clone. */
export function readDaemonInfo(workspace: Workspace): DaemonInfo | null {
  const file = daemonInfoFile(workspace);
  const found = statOf(file);
  if (!found?.isFile() || found.size > INFO_BYTES) return null;
  const text = readText(file) ?? "";
  const pid = Number.parseInt(text, 10);
  const head = `${pid}\n${workspace.root}\n`;
  if (!text.startsWith(head)) return null;
  const [, socket = "", version = ""] = text.slice(head.length).split("\n");
  if (!path.isAbsolute(socket) || !socket.endsWith(`-${workspace.id}/${SOCKET_NAME}`)) return null;
  const folder = statOf(path.dirname(socket)) && fs.lstatSync(path.dirname(socket));
  // Root may query the daemon of any user.
  const uid = ownUid() === 0 ? found.uid : ownUid();
  return folder && isPrivate(folder, uid) ? { pid, socket, version } : null;
}
