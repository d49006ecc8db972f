// A workspace, and where each of its files lives.

import fs from "node:fs";
import path from "node:path";
import { usageError } from "../system/failure.js";
import { isWithin, isWritable, listFolder, readText } from "../system/files.js";
import { sha256 } from "../system/sha256.js";
import { preparePrivateFolder } from "./private-folder.js";

export const STATE_FOLDER = ".unstale";
export const CONFIG_FILE = "unstale.toml";
/** What we keep inside an adopted build directory. */
export const GATE_FOLDER = ".unstale-gate";

export interface Workspace {
  /** A real path. */
  readonly root: string;
  /** A short hash of `root`: a copied or moved workspace gets another. */
  readonly id: string;
  readonly stateDir: string;
  readonly configFile: string;
  readonly snapshotFile: string;
}

export function workspaceAt(root: string): Workspace {
  const stateDir = path.join(root, STATE_FOLDER);
  return {
    root,
    id: sha256(root).slice(0, 16),
    stateDir,
    configFile: path.join(root, CONFIG_FILE),
    snapshotFile: path.join(stateDir, "env"),
  };
}

export function stateFile(workspace: Workspace, ...names: string[]): string {
  return path.join(workspace.stateDir, ...names);
}

/** A daemon leaves this file when it ends for an upgrade. The next client then starts the new release's daemon. */
export function restartFile(workspace: Workspace): string {
  return stateFile(workspace, "restart");
}

/** It names the workspace from when a client starts the daemon until the user stops it. A build then starts a lost one again. */
export function wantsDaemonFile(workspace: Workspace): string {
  return stateFile(workspace, "wants-daemon");
}

/** Makes `.unstale/` private and hidden from git. A cloned repository may ship one, even as a link. */
export function prepareStateDir(workspace: Workspace): void {
  const { root, stateDir } = workspace;
  if (!fs.existsSync(root)) throw usageError(`${root} does not exist`, "start again in the workspace");
  const found = fs.lstatSync(stateDir, { throwIfNoEntry: false });
  if (found && !found.isDirectory()) throw usageError(`${stateDir} is not a folder`, "remove it");
  if (!isWritable(found ? stateDir : root)) {
    throw usageError(
      `the workspace's state belongs in ${stateDir}, but ${found ? "that folder" : root} is read-only`,
      found
        ? "make it writable"
        : `make it writable, or create an empty ${CONFIG_FILE} in a writable folder above it, which then holds the state`,
    );
  }
  if (!found) fs.mkdirSync(stateDir, { mode: 0o700, recursive: true });
  else if ((found.mode & 0o077) !== 0) fs.chmodSync(stateDir, 0o700);
  const link = listFolder(stateDir).find((entry) => entry.isSymbolicLink());
  if (link) throw usageError(`${stateDir}/${link.name} is a link, which unstale never makes`, "remove it");
  // No lock is held yet, so several processes may do this at once. That is safe, since all write the same two
  // bytes in place.
  const ignore = path.join(stateDir, ".gitignore");
  if (readText(ignore) !== "*\n") fs.writeFileSync(ignore, "*\n");
  preparePrivateFolder(workspace);
}

/** A path as messages show it: relative to the workspace when it lies in or beside it. */
export function shownPath({ root }: Workspace, file: string): string {
  const near = isWithin(root, file) || (path.dirname(root) !== "/" && isWithin(path.dirname(root), file));
  return near ? path.relative(root, file) || "." : file;
}
