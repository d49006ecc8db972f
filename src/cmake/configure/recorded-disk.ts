// The action record of a configure, and the same record of the disk as it is now.

import { setTimeout as delay } from "node:timers/promises";
import type { Config } from "../../config/config-types.js";
import { DiskScan, type WatchedPaths } from "../../observe/disk-scan.js";
import { type Access, type FileRecord, type RunHistory, recordFiles } from "../../observe/file-record.js";
import type { PathEffect } from "../../observe/path-lookups.js";
import { type ActionRecord, type Given, Present } from "../../record/action-record.js";
import { type Environment, searchFolders, valueIn } from "../../system/environment.js";
import { isWithinAny, TICK_MS } from "../../system/files.js";
import { LOADED } from "../reads/command-paths.js";
import type { Directories } from "../reads/file-origin.js";
import { noteRepository } from "../reads/git-commands.js";
import type { Observations } from "../reads/observations.js";
import { OwnFiles } from "../reads/own-files.js";
import { followedGitCommands, type GitOutputs, gitOutputsAfter } from "./inputs/git-outputs.js";

/** How a configure's record was taken, and what it holds beyond files. */
export interface RecordedDisk {
  dirs: Directories;
  /** The settings under which it was recorded. */
  ignored: string[];
  followsGit: boolean;
  /** The folders of the configure's PATH. */
  searchPath: string[];
  gitOutputs: GitOutputs;
}

export interface ConfigureResult {
  inputs: ActionRecord;
  disk: RecordedDisk;
  observations: Observations;
  /** The outputs of the configure before it that were gone when it began. */
  missingAtStart?: string[];
}

/** The same questions, put to the disk as it is now. */
export interface PresentDisk {
  files: FileRecord;
  searchPath: readonly string[];
  found: PathEffect;
  scan: DiskScan;
  watched: WatchedPaths;
}

type Settings = Pick<RecordedDisk, "dirs" | "ignored" | "followsGit">;

/** Every request wants the present state several times, and it holds for as long as the stat keys that its scan saw. */
const latest = new WeakMap<ActionRecord, PresentDisk>();

function presentFor({ dirs, ignored }: Settings, observations: Observations): Present {
  const ownFiles = new OwnFiles(dirs, observations);
  const hides = (file: string, isFolder: boolean): boolean =>
    isWithinAny(ignored, file) || ownFiles.hides(file, isFolder);
  return new Present(new DiskScan({ hides }));
}

/** A program that the build makes must not pass for one that was installed. */
function effectOf(
  settings: Settings,
  observations: Observations,
  folders: readonly string[],
  present: Present,
): PathEffect {
  const ownFiles = new OwnFiles(settings.dirs, observations);
  const counted = folders.filter(
    (folder) => !isWithinAny(settings.ignored, folder) && !ownFiles.isInBuildDir(folder),
  );
  return present.found(observations.lookups, counted);
}

/** Call it when the configure has ended. */
export async function recordConfigure(
  {
    given,
    dirs,
    config,
    env,
  }: { given: Given; dirs: Directories; config: Pick<Config, "ignorePaths" | "followGit">; env: Environment },
  { observations, accesses }: { observations: Observations; accesses: readonly Access[] },
  history: RunHistory & { gitOutputs: GitOutputs },
): Promise<ConfigureResult> {
  const { sourceDir, buildDir } = dirs;
  const settings = {
    dirs: { sourceDir, buildDir },
    ignored: config.ignorePaths,
    followsGit: config.followGit,
  };
  // A script that reads the repository by itself follows commits as little as git does. CMake's own rerun would not.
  const readsRepository = ({ path, reasons }: Access): boolean =>
    path.includes("/.git/") && !config.followGit && reasons[0]?.how !== LOADED;
  const counted = accesses.filter(
    (access) => !isWithinAny(settings.ignored, access.path) && !readsRepository(access),
  );
  const present = presentFor(settings, observations);
  const { scan } = present;
  const searchPath = searchFolders(valueIn(env, "PATH"));
  const files = recordFiles(counted, scan, history);
  const found = effectOf(settings, observations, searchPath, present);
  const gitOutputs = await gitOutputsAfter(
    followedGitCommands(settings, observations),
    env,
    history.gitOutputs,
  );
  const recorded = {
    inputs: { ...given, lookups: observations.lookups, found, files },
    disk: { ...settings, searchPath, gitOutputs },
    observations,
  };
  // A comparison follows at once, and can use this scan. It must still see the files that changed during the run.
  keepPresent(recorded, { files: { ...files }, searchPath, found, scan });
  return recorded;
}

function keepPresent(
  { inputs, disk, observations }: ConfigureResult,
  scanned: Omit<PresentDisk, "watched">,
): PresentDisk {
  const { scan } = scanned;
  for (const command of followedGitCommands(disk, observations)) noteRepository(command, scan);
  scan.close();
  const present = { ...scanned, watched: scan.watchedPaths() };
  latest.set(inputs, present);
  return present;
}

/** Without `searchPath`, it keeps the PATH that was last asked about. */
export function presentDisk(recorded: ConfigureResult, searchPath?: readonly string[]): PresentDisk {
  const { inputs, disk, observations } = recorded;
  const known = latest.get(inputs);
  const folders = searchPath ?? known?.searchPath ?? disk.searchPath;
  if (known && `${known.searchPath}` === `${folders}` && known.scan.isCurrent()) return known;
  const present = presentFor(disk, observations);
  const files = present.filesOf(inputs.files);
  const found = effectOf(disk, observations, folders, present);
  return keepPresent(recorded, { files, searchPath: folders, found, scan: present.scan });
}

/** Waits for the file system's clock to tick, if a change within the same tick could have gone unseen. */
export async function settledDisk(recorded: ConfigureResult, env: Environment): Promise<PresentDisk> {
  const searchPath = searchFolders(valueIn(env, "PATH"));
  const present = presentDisk(recorded, searchPath);
  if (!present.scan.isRacy) return present;
  await delay(TICK_MS);
  return presentDisk(recorded, searchPath);
}

/** The files that a PATH would give the configure's lookups. */
export function foundThrough({ disk, observations }: ConfigureResult, searchPath: string | null): string[] {
  const present = presentFor(disk, observations);
  return Object.values(effectOf(disk, observations, searchFolders(searchPath), present)).flat();
}
