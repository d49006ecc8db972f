// Decides which files of a build directory unstale may remove. These functions are pure. In doubt, a file stays.

import { isWithin, isWithinAny } from "../../../system/files.js";
import type { BuildDirUse } from "../../reads/made-files.js";

/** Objects, CMake's and our own state, and the sources and stamps of FetchContent and ExternalProject. */
const KEPT_FOLDER =
  /\/(CMakeFiles|\.o|\.cmake|\.git|\.unstale[^/]*|unstale-(kept|rules)|Testing|[^/]+-(subbuild|src|stamp|tmp|prefix))\//;
const KEPT_FILE =
  /^\/(CMakeCache\.txt|PreLoad\.cmake|Makefile|[^/]*\.ninja|\.ninja_\w+)$|-(mkdir|download|update|patch|configure|build|install|done)$/;

/** Whether a file at this real path can be a leftover at all. */
export function mayBeLeftover(folder: string, file: string): boolean {
  const inner = file.slice(folder.length);
  return isWithin(folder, file) && !KEPT_FOLDER.test(inner) && !KEPT_FILE.test(inner);
}

/** Whether a text is one piece written several times, as by `file(APPEND)` in several configures. */
export function isRepetition(text: string): boolean {
  return text !== "" && (text + text).indexOf(text, 1) < text.length;
}

export interface RunFacts extends BuildDirUse {
  /** The files that earlier configures made, and that nobody has changed. */
  owned: ReadonlySet<string>;
  /** Those that were out of the way when this run began. */
  aside: ReadonlySet<string>;
  /** Of the files that the run appended to and that are not `owned`: those that it created, and repetitions. */
  created: ReadonlySet<string>;
  repeated: ReadonlySet<string>;
}

/** The files whose old content or mere presence may have made this run differ from one in an empty directory. */
export function misleadingFiles({ owned, aside, repeated, made, found, listed }: RunFacts): string[] {
  const misled = (file: string): boolean =>
    found.has(file) || (made.has(file) ? made.get(file)?.how === "appended" : isWithinAny(listed, file));
  const candidates = [...owned, ...[...repeated].filter((file) => !made.get(file)?.isGuarded)];
  return candidates.filter((file) => !aside.has(file) && misled(file));
}

/** The files that the run wrote, and that are the configure's to remove later. */
export function ownedOutputs({ owned, aside, created, made }: RunFacts): string[] {
  return [...made].flatMap(([file, { how, isGuarded, isCertain }]) => {
    const isNew = isCertain && (how !== "appended" || created.has(file));
    return how !== "foreign" && !isGuarded && (isNew || owned.has(file) || aside.has(file)) ? [file] : [];
  });
}

/** An output of the build, as it was when unstale last looked. */
export interface BuiltFile {
  stamp: string;
  isOurs: boolean;
}

/** A file stays what it was while its stamp does. With a new stamp it is ours only if a build wrote it. */
export function judgeBuiltFile(
  known: BuiltFile | undefined,
  now: { stamp: string; hadRule: boolean; isFromBuild: boolean },
): BuiltFile {
  return known?.stamp === now.stamp ? known : { stamp: now.stamp, isOurs: now.hadRule && now.isFromBuild };
}

export interface DirectoryFiles {
  /** Unchanged files that a configure made, and that the last one did not write. */
  dropped: readonly string[];
  built: Readonly<Record<string, BuiltFile>>;
  /** What the present configure or build writes, and the sources of an in-source build. */
  needed: ReadonlySet<string>;
}

export function leftoversAmong({ dropped, built, needed }: DirectoryFiles): string[] {
  const ofBuild = Object.keys(built).filter((file) => built[file]?.isOurs);
  return [...new Set([...dropped, ...ofBuild])].filter((file) => !needed.has(file)).sort();
}
