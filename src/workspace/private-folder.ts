// The user's private folder, outside every source tree. Trees get packed, copied and uploaded, so whatever may hold or
// betray the value of a variable lies here:
//
//   ~/.local/state/unstale/key                the key of all digests of values
//   ~/.local/state/unstale/workspaces/ID/     one workspace's values, history, log and jobs' output
//
// `.unstale/private` names the workspace's folder. So the same folder serves a process that has another HOME or
// XDG_STATE_HOME, as under sudo or systemd, and a workspace that was moved or copied finds its values again.

import { randomBytes } from "node:crypto";
import fs from "node:fs";
import os from "node:os";
import path from "node:path";
import { attempt, succeeds, usageError } from "../system/failure.js";
import { isWritable, listFolder, readText, remove, statOf } from "../system/files.js";
import { stateHome } from "../system/xdg.js";
import { LIMITS } from "./limits.js";

interface Place {
  readonly root: string;
  readonly id: string;
  readonly stateDir: string;
}

/** Earlier releases kept these in `.unstale/`. Each is used there until `moveOutOfTree` has moved it. */
const ACTIVITY = ["history", "log", "log.1", "jobs", "unshown"] as const;
type PrivateName =
  (typeof ACTIVITY)[number] | "values" | "salt" | "idle-make" | "kept-variables" | "make-variables";

const DAY_MS = 86_400_000;

/** The workspace that this process serves, and the key that goes with it once that has been read. */
let served: { workspace: Place | null; key: string | null } = { workspace: null, key: null };

function pointerFile({ stateDir }: Place): string {
  return path.join(stateDir, "private");
}

function isPrivateTo(uid: number | undefined, folder: string): boolean {
  const found = attempt(() => fs.lstatSync(folder));
  return found?.isDirectory() === true && found.uid === uid && (found.mode & 0o077) === 0;
}

/** Null unless the folder is one of ours. The pointer may have come with a clone, or from another machine. */
function namedFolder(workspace: Place): string | null {
  const folder = attempt(() => readText(pointerFile(workspace)))?.slice(0, -1) ?? "";
  if (!/^\/.*\/workspaces\/[0-9a-f]{16}$/s.test(folder)) return null;
  // Root may look at any user's workspace.
  const uid = process.geteuid?.() || Number(statOf(workspace.stateDir)?.uid);
  return isPrivateTo(uid, folder) && isPrivateTo(uid, path.dirname(folder)) ? folder : null;
}

function homeOf(workspaceFolder: string): string {
  return path.dirname(path.dirname(workspaceFolder));
}

/** Creates the folder. The temp folder serves a user whose home is missing or read-only. */
function usableHome(named: string | null): string {
  const uid = process.geteuid?.();
  const temporary = path.join(os.tmpdir(), `unstale-state-${uid}`);
  // A workspace leaves the temp folder as soon as it can, since that is emptied at a reboot.
  const earlier = named === null || homeOf(named) === temporary ? [] : [homeOf(named)];
  const home = [...earlier, path.join(stateHome(), "unstale"), temporary].find((folder) => {
    const workspaces = path.join(folder, "workspaces");
    succeeds(() => fs.mkdirSync(workspaces, { recursive: true, mode: 0o700 }));
    return (
      isWritable(workspaces) &&
      isPrivateTo(uid, workspaces) &&
      (folder !== temporary || isPrivateTo(uid, folder))
    );
  });
  if (home !== undefined) return home;
  throw usageError(
    `neither ${stateHome()} nor ${temporary} can hold the private state`,
    "set XDG_STATE_HOME to a writable folder",
  );
}

/** Creates the file with random content, unless it exists. Of several processes, only the first can make the link. */
export function readOrCreateKey(file: string): string {
  if (!statOf(file)?.size) {
    const temporary = `${file}.${process.pid}`;
    fs.writeFileSync(temporary, `${randomBytes(16).toString("hex")}\n`, { mode: 0o600, flush: true });
    if (statOf(file)?.size === 0) remove(file);
    // Some file systems have no hard links.
    if (!succeeds(() => fs.linkSync(temporary, file)) && !statOf(file)) fs.renameSync(temporary, file);
    remove(temporary);
  }
  return fs.readFileSync(file, "utf8").trim();
}

/** Makes `digestKey` and `valuesFolder` those of this workspace. */
export function serveWorkspace(workspace: Place): void {
  served = { workspace, key: null };
}

/** The folder that all of the user's workspaces share. */
export function privateHome(): string {
  const named = served.workspace && namedFolder(served.workspace);
  return named ? homeOf(named) : usableHome(null);
}

export function keyFile(): string {
  return path.join(privateHome(), "key");
}

export function digestKey(): string {
  served.key ??= readOrCreateKey(keyFile());
  return served.key;
}

/** Null if this process serves no workspace, or one that has no private folder yet. */
export function valuesFolder(): string | null {
  const named = served.workspace && namedFolder(served.workspace);
  return named && path.join(named, "values");
}

/** The file need not exist, and nor does its folder before `preparePrivateFolder` has run. */
export function privateFile(workspace: Place, name: PrivateName): string {
  const inTree = path.join(workspace.stateDir, name);
  if (ACTIVITY.some((each) => each === name) && statOf(inTree)) return inTree;
  // Nothing exists or can be created below /dev/null.
  return path.join(namedFolder(workspace) ?? "/dev/null", name);
}

/** A workspace that was moved, or whose disk is not mounted, looks deleted too. So its folder stays for a while. */
function removeAbandoned(workspaces: string): void {
  for (const { name } of listFolder(workspaces)) {
    const folder = path.join(workspaces, name);
    const ageMs = Date.now() - Number(statOf(folder)?.mtimeMs ?? Date.now());
    const root = readText(path.join(folder, "root")) ?? "";
    if (ageMs > LIMITS.abandonedDays * DAY_MS && !statOf(root)) remove(folder);
  }
}

/** `.unstale/` must exist. Several processes may run this at once, since all write the same. */
export function preparePrivateFolder(workspace: Place): void {
  const named = namedFolder(workspace);
  const folder = path.join(usableHome(named), "workspaces", workspace.id);
  if (folder === named) return;
  fs.mkdirSync(folder, { recursive: true, mode: 0o700 });
  if (named !== null) {
    // It is copied and not moved, since the workspace may be a copy whose original still needs it.
    fs.cpSync(named, folder, { recursive: true });
    const [from, to] = [path.join(homeOf(named), "key"), path.join(homeOf(folder), "key")];
    succeeds(() => fs.copyFileSync(from, to, fs.constants.COPYFILE_EXCL));
  } else if (!statOf(pointerFile(workspace))) {
    // `.unstale/` is new, so these tell of an earlier workspace at this path. Its build directories may still be in use.
    for (const name of [...ACTIVITY, "idle-make", "make-variables"]) remove(path.join(folder, name));
  }
  fs.writeFileSync(path.join(folder, "root"), workspace.root);
  const temporary = `${pointerFile(workspace)}.${process.pid}`;
  fs.writeFileSync(temporary, `${folder}\n`);
  fs.renameSync(temporary, pointerFile(workspace));
  served.key = null;
  removeAbandoned(path.dirname(folder));
}

/** Moves a file or a folder from `.unstale/`, which may be on another file system. The engine's lock must be held. */
export function moveOutOfTree(workspace: Place, inTree: string, name: string): void {
  const folder = namedFolder(workspace);
  if (folder === null || !statOf(inTree)) return;
  fs.cpSync(inTree, path.join(folder, name), { recursive: true });
  remove(inTree);
}

export function moveActivityOutOfTree(workspace: Place): void {
  for (const name of ACTIVITY) moveOutOfTree(workspace, path.join(workspace.stateDir, name), name);
}

/** For `detach`. The salt stays, since a Makefile may go on using `.unstale/rules.mk`. */
export function emptyPrivateFolder(workspace: Place): void {
  for (const name of [...ACTIVITY, "values", "idle-make", "kept-variables", "make-variables"] as const)
    remove(privateFile(workspace, name));
}
