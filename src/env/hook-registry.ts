// The workspaces that this user has started, kept where no repository can put anything.
//
// The registry mirrors the file system, so that a shell finds a folder's entry with `test -f` alone:
// the entry of /src/app is <registry>/src/app/.unstale. A workspace and its build directories have the
// same entry. Its lines are the root, the tracked names, the ignored names, each build directory, and
// `publish=FILE`, which names the file that the hook writes.
//
// The hook cannot find a workspace that has a newline in its path.

import fs from "node:fs";
import path from "node:path";
import { succeeds } from "../system/failure.js";
import { listFolder, readText, remove, writeIfChanged } from "../system/files.js";
import { stateHome } from "../system/xdg.js";
import { STATE_FOLDER, type Workspace } from "../workspace/paths.js";
import { removePrivateValues, shellValuesFile } from "./snapshot-file.js";

export interface Registration {
  /** `*` stands for any characters, here and in `ignore`. */
  names: readonly string[];
  ignore: readonly string[];
  /** Real paths. */
  buildDirs: readonly string[];
}

export function registryFolder(): string {
  return path.join(stateHome(), "unstale", "registry");
}

function entryFile(folder: string): string {
  return path.join(registryFolder(), folder, STATE_FOLDER);
}

function entryLines(folder: string): string[] {
  return readText(entryFile(folder))?.split("\n").slice(0, -1) ?? [];
}

function buildDirsOf(root: string): string[] {
  return entryLines(root).slice(3).filter(path.isAbsolute);
}

/** Removes an entry, unless another workspace has taken it over. */
function dropEntry({ root }: Workspace, folder: string): void {
  if (entryLines(folder)[0] !== root) return;
  remove(entryFile(folder));
  for (let above = folder; above !== "/"; above = path.dirname(above)) {
    const mirrored = path.dirname(entryFile(above));
    if (listFolder(mirrored).length > 0) return;
    fs.rmdirSync(mirrored);
  }
}

/** The shells expand these words, so only valid names and patterns are written. */
function nameLine(names: readonly string[]): string {
  return [...new Set(names)]
    .filter((name) => /^[A-Za-z_*][\w*]*$/.test(name))
    .sort()
    .join(" ");
}

/**
 * Writes only what changed. Returns false if the registry cannot be written, as in a read-only home. The hook
 * then does nothing here, and builds are still right.
 */
export function register(workspace: Workspace, { names, ignore, buildDirs }: Registration): boolean {
  const { root } = workspace;
  if (root.includes("\n")) return false;
  const folders = buildDirs.filter((folder) => folder !== root && !folder.includes("\n")).sort();
  const entry = [
    root,
    nameLine([...names, "PATH"]),
    nameLine(ignore),
    ...folders,
    `publish=${shellValuesFile(workspace) ?? ""}`,
    "",
  ].join("\n");
  return succeeds(() => {
    fs.mkdirSync(registryFolder(), { recursive: true, mode: 0o700 });
    for (const former of buildDirsOf(root)) if (!folders.includes(former)) dropEntry(workspace, former);
    for (const folder of [root, ...folders]) writeIfChanged(entryFile(folder), entry, 0o600);
  });
}

export function unregister(workspace: Workspace): void {
  succeeds(() => {
    removePrivateValues(workspace);
    for (const folder of [...buildDirsOf(workspace.root), workspace.root]) dropEntry(workspace, folder);
  });
}

/** Whether the hook acts in this workspace. */
export function isRegistered({ root }: Workspace): boolean {
  return entryLines(root)[0] === root;
}

export function registeredBuildDirs(workspace: Workspace): string[] {
  return isRegistered(workspace) ? buildDirsOf(workspace.root) : [];
}
