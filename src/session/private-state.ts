// Upkeep of the private folder: taking over what an earlier release left in the tree, and dropping unused values.

import fs from "node:fs";
import path from "node:path";
import { gateFile } from "../cmake/build-dir/layout.js";
import { innerDirs } from "../cmake/gate/superbuild/inner-dirs.js";
import { readSnapshotFile, writeSnapshotFile } from "../env/snapshot-file.js";
import { attempt, succeeds } from "../system/failure.js";
import { exactStatOf, listFolder, remove, setMtime, statOf } from "../system/files.js";
import { adoptedFolders, buildsFile } from "../workspace/adopted-dirs.js";
import { stateFile, type Workspace } from "../workspace/paths.js";
import { moveActivityOutOfTree } from "../workspace/private-folder.js";
import { pruneValues } from "../workspace/private-values.js";
import { FORMAT, inspectState, inspectUnmigrated, writeState } from "../workspace/state-file.js";

function buildDirsOf(workspace: Workspace): string[] {
  return (adoptedFolders(workspace) ?? []).flatMap((folder) => [folder, ...innerDirs(folder)]);
}

function filesIn(folder: string): string[] {
  return listFolder(folder).flatMap((entry) => (entry.isFile() ? [path.join(folder, entry.name)] : []));
}

function isOfOlderFormat(file: string): boolean {
  const stored = inspectUnmigrated(file);
  return stored.kind === "whole" && stored.data.format < FORMAT;
}

/** Stores what the migration makes of the file, and removes a file that the migration drops. */
function rewrite(file: string): void {
  const stored = inspectState(file);
  if (stored.kind === "whole") writeState(file, stored.data);
  else remove(file);
}

/** A snapshot that the user wrote is left alone. Ours keeps its date, which is its version. */
function rewriteSnapshot(workspace: Workspace): void {
  const [content, stat] = [
    attempt(() => readSnapshotFile(workspace, {})),
    exactStatOf(workspace.snapshotFile),
  ];
  if (!content?.isOurs || !stat) return;
  writeSnapshotFile(workspace, content);
  setMtime(workspace.snapshotFile, stat.mtimeNs);
}

/**
 * Earlier releases kept values and their plain hashes in `.unstale/` and in each gate. The engine's lock must be held.
 * The files that tell of such a release go last, so that a kill makes the next session start again.
 */
export function moveValuesOutOfTree(workspace: Workspace): void {
  if (
    !["history", "log"].some((name) => statOf(stateFile(workspace, name))) &&
    !isOfOlderFormat(buildsFile(workspace))
  )
    return;
  // A full disk is reported by the work that it stops.
  succeeds(() => {
    rewriteSnapshot(workspace);
    remove(stateFile(workspace, "idle-make"));
    const buildDirs = buildDirsOf(workspace);
    for (const folder of buildDirs) remove(gateFile(folder, "expected"));
    const ofRules = buildDirs
      .map((folder) => path.join(folder, "unstale-rules"))
      .filter((rules) => statOf(rules))
      .flatMap((rules) =>
        fs.readdirSync(rules, { recursive: true }).map((name) => path.join(rules, `${name}`)),
      )
      .filter((file) => file.endsWith(".json"));
    const ofGates = buildDirs.flatMap((folder) => filesIn(gateFile(folder)));
    const files = [
      stateFile(workspace, "environment"),
      ...["rules", "recipes"].flatMap((name) => filesIn(stateFile(workspace, name))),
      ...ofRules,
    ];
    // The directory's next configure still needs the old record, and then replaces it.
    for (const file of [...files, ...ofGates.filter((each) => path.basename(each) !== "record")])
      if (isOfOlderFormat(file)) rewrite(file);
    for (const file of [stateFile(workspace, "history"), buildsFile(workspace)])
      if (isOfOlderFormat(file)) rewrite(file);
    moveActivityOutOfTree(workspace);
  });
}

export function dropUnusedValues(workspace: Workspace): void {
  // Without the list of directories, as just after a move, it is not known which values are still needed.
  if (adoptedFolders(workspace) === null) return;
  pruneValues(() => [
    ...filesIn(workspace.stateDir),
    ...buildDirsOf(workspace).flatMap((folder) => filesIn(gateFile(folder))),
  ]);
}
