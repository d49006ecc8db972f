// What a configure found on disk, and how the disk differs from that now.

import { setTimeout as delay } from "node:timers/promises";
import type { Config } from "../../config/config-types.js";
import { DiskScan, type WatchedPaths } from "../../observe/disk-scan.js";
import {
  type Access,
  type FileRecord,
  type RunHistory,
  recordFiles,
  rescan,
} from "../../observe/file-record.js";
import { type PathEffect, pathEffect } from "../../observe/path-lookups.js";
import { type Environment, searchFolders, valueIn } from "../../system/environment.js";
import { isWithinAny } from "../../system/files.js";
import { TICK_MS } from "../../system/stat.js";
import { LOADED } from "../reads/command-paths.js";
import type { Directories } from "../reads/file-origin.js";
import { gitOutput, noteRepository } from "../reads/git-commands.js";
import type { GitCommand, Observations } from "../reads/observations.js";
import { OwnFiles } from "../reads/own-files.js";

export interface RecordedDisk {
  dirs: Directories;
  /** The settings under which it was recorded. */
  ignored: string[];
  followsGit: boolean;
  files: FileRecord;
  /** The folders of the configure's PATH, and what its lookups found there. */
  searchPath: string[];
  pathEffect: PathEffect;
  /** A digest of what each followed git command printed. */
  gitOutputs: string[];
}

export interface Recorded {
  disk: RecordedDisk;
  observations: Observations;
}

/** The same questions, put to the disk as it is now. */
export interface PresentDisk {
  files: FileRecord;
  searchPath: readonly string[];
  pathEffect: PathEffect;
  scan: DiskScan;
  watched: WatchedPaths;
}

type Settings = Pick<RecordedDisk, "dirs" | "ignored" | "followsGit">;

/** Every request wants the present state several times, and it holds for as long as the stamps that its scan saw. */
const latest = new WeakMap<RecordedDisk, PresentDisk>();

function scanFor({ dirs, ignored }: Settings, observations: Observations): DiskScan {
  const ownFiles = new OwnFiles(dirs, observations);
  return new DiskScan({
    hides: (file, isFolder) => isWithinAny(ignored, file) || ownFiles.hides(file, isFolder),
  });
}

/** A program that the build makes must not pass for one that was installed. */
function effectOf(
  settings: Settings,
  observations: Observations,
  folders: readonly string[],
  scan: DiskScan,
): PathEffect {
  const ownFiles = new OwnFiles(settings.dirs, observations);
  const counted = folders.filter(
    (folder) => !isWithinAny(settings.ignored, folder) && !ownFiles.isInBuildDir(folder),
  );
  return pathEffect(observations.lookups, counted, scan);
}

export function followedGitCommands(
  { ignored, followsGit }: Settings,
  { gitCommands }: Observations,
): GitCommand[] {
  return followsGit ? gitCommands.filter(({ folder }) => !isWithinAny(ignored, folder)) : [];
}

export function gitOutputsNow(
  settings: Settings,
  observations: Observations,
  env: Environment,
): Promise<string[]> {
  return Promise.all(followedGitCommands(settings, observations).map((command) => gitOutput(command, env)));
}

/** Call it when the configure has ended. */
export async function recordDisk(
  {
    dirs,
    config,
    env,
  }: { dirs: Directories; config: Pick<Config, "ignorePaths" | "followGit">; env: Environment },
  { observations, accesses }: { observations: Observations; accesses: readonly Access[] },
  history: RunHistory,
): Promise<RecordedDisk> {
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
  const scan = scanFor(settings, observations);
  const searchPath = searchFolders(valueIn(env, "PATH"));
  const disk = {
    ...settings,
    files: recordFiles(counted, scan, history),
    searchPath,
    pathEffect: effectOf(settings, observations, searchPath, scan),
    gitOutputs: await gitOutputsNow(settings, observations, env),
  };
  // A comparison follows at once, and can use this scan.
  keepPresent({ disk, observations }, { files: disk.files, searchPath, pathEffect: disk.pathEffect, scan });
  return disk;
}

function keepPresent({ disk, observations }: Recorded, scanned: Omit<PresentDisk, "watched">): PresentDisk {
  const { scan } = scanned;
  for (const command of followedGitCommands(disk, observations)) noteRepository(command, scan);
  scan.close();
  const present = { ...scanned, watched: scan.watchedPaths() };
  latest.set(disk, present);
  return present;
}

/** Without `searchPath`, it keeps the PATH that was last asked about. */
export function presentDisk({ disk, observations }: Recorded, searchPath?: readonly string[]): PresentDisk {
  const known = latest.get(disk);
  const folders = searchPath ?? known?.searchPath ?? disk.searchPath;
  if (known && `${known.searchPath}` === `${folders}` && known.scan.isCurrent()) return known;
  const scan = scanFor(disk, observations);
  const files = rescan(known?.files ?? disk.files, scan);
  const effect = effectOf(disk, observations, folders, scan);
  return keepPresent({ disk, observations }, { files, searchPath: folders, pathEffect: effect, scan });
}

/** Waits for the file system's clock to tick, if a change within the same tick could have gone unseen. */
export async function settledDisk(recorded: Recorded, env: Environment): Promise<PresentDisk> {
  const searchPath = searchFolders(valueIn(env, "PATH"));
  const present = presentDisk(recorded, searchPath);
  if (!present.scan.isRacy) return present;
  await delay(TICK_MS);
  return presentDisk(recorded, searchPath);
}

/** The files that a PATH would give the configure's lookups. */
export function foundThrough({ disk, observations }: Recorded, searchPath: string | null): string[] {
  const scan = scanFor(disk, observations);
  return Object.values(effectOf(disk, observations, searchFolders(searchPath), scan)).flat();
}
