// The changes on disk since a configure, each worded with its path and the line that asked.

import { changedFiles, type FileChange } from "../../observe/file-record.js";
import { statOf } from "../../system/files.js";
import { shownPath, type Workspace } from "../../workspace/paths.js";
import { lastSavedByCMake } from "../build-dir/layout.js";
import { LOADED } from "../reads/command-paths.js";
import { describeGit } from "../reads/git-commands.js";
import { OwnFiles } from "../reads/own-files.js";
import type { ConfigureEnv } from "./inputs/configure-env.js";
import type { Change } from "./inputs/configure-inputs.js";
import { followedGitCommands, gitOutputsNow, type PresentDisk, type Recorded } from "./recorded-disk.js";

/** A path that changed during this many configures in a row is changed by something that another would not outlast. */
const SELF_CHANGING = 3;
const HOW: Readonly<Record<FileChange["how"], string>> = {
  appeared: "appeared",
  changed: "changed",
  vanished: "is gone",
};

function describe({ path, how, file, reason }: FileChange, workspace: Workspace): Change {
  const [shown, selfChanging] = [shownPath(workspace, path), file.races >= SELF_CHANGING];
  if (reason.how === LOADED && file.aspect !== "listing")
    return { kind: "file", name: path, text: `${shown} changed`, selfChanging };
  const place =
    reason.at === "" ? `${reason.how} by CMake` : `${reason.how} at ${shownPath(workspace, reason.at)}`;
  const isOfPackage = reason.how === "searched for" || reason.how === "checked";
  return { kind: "disk", name: path, text: `${shown} ${HOW[how]} (${place})`, selfChanging, isOfPackage };
}

function fileChanges(workspace: Workspace, { disk, observations }: Recorded, present: PresentDisk): Change[] {
  const ownFiles = new OwnFiles(disk.dirs, observations);
  // A rerun by CMake itself writes these again, and to follow that with a configure would never end.
  const isByLaterConfigure = ({ path, how, file }: FileChange): boolean =>
    how !== "vanished" &&
    (file.written || observations.filesWritten.includes(path)) &&
    (statOf(path)?.ctimeNs ?? Infinity) <= lastSavedByCMake(disk.dirs.buildDir);
  const changes = changedFiles(disk.files, present.files)
    .filter((change) => !isByLaterConfigure(change) && !ownFiles.isGenerated(change.path))
    .map((change) => describe(change, workspace));
  // A path may be recorded in several ways. The first that words it as an edit wins, and otherwise the first.
  const edits = changes.filter(({ kind }) => kind === "file");
  const byName = new Map<string, Change>();
  for (const change of [...edits, ...changes]) if (!byName.has(change.name)) byName.set(change.name, change);
  return [...byName.values()];
}

function pathChanges({ disk }: Recorded, present: PresentDisk, known: readonly Change[]): Change[] {
  const isSamePath = `${disk.searchPath}` === `${present.searchPath}`;
  const listed = (files: readonly string[]): string => files.join(", ") || "nothing";
  return Object.entries(present.pathEffect).flatMap(([lookup, files]): Change[] => {
    const before = disk.pathEffect[lookup] ?? [];
    // Under the same PATH, a program that is found elsewhere is a change on disk, and is reported as one.
    const isReported = isSamePath && known.some(({ name }) => files.includes(name) || before.includes(name));
    if (`${before}` === `${files}` || isReported) return [];
    return [
      {
        kind: "path",
        name: lookup,
        text: `PATH gives another ${lookup} (${listed(before)} -> ${listed(files)})`,
      },
    ];
  });
}

export async function diskChanges(
  workspace: Workspace,
  recorded: Recorded,
  present: PresentDisk,
  { config, effective }: ConfigureEnv,
): Promise<Change[]> {
  const { disk, observations } = recorded;
  const setting = (name: string): Change[] => [{ kind: "disk", name, text: `${name} changed` }];
  if (`${disk.ignored}` !== `${config.ignorePaths}`) return setting("ignore_paths");
  if (observations.gitCommands.length > 0 && disk.followsGit !== config.followGit)
    return setting("follow_git");
  const files = fileChanges(workspace, recorded, present);
  const outputs = await gitOutputsNow(disk, observations, effective);
  const git = followedGitCommands(disk, observations).flatMap((command, index): Change[] => {
    const text = `\`${describeGit(command)}\` prints something else (run at ${shownPath(workspace, command.at)})`;
    return outputs[index] === disk.gitOutputs[index]
      ? []
      : [{ kind: "disk", name: describeGit(command), text }];
  });
  return [...pathChanges(recorded, present, files), ...files, ...git];
}
