// Which files one run of CMake owns, and which old files have misled it. This file is pure.

import { isWithinAny } from "../../../system/files.js";
import type { BuildDirUse, MadeFile } from "../../reads/made-files.js";
import type { WrittenFiles } from "./written-files.js";

export interface RunFacts extends Pick<BuildDirUse, "made" | "found" | "listed"> {
  /**
   * How many of the project's first guards are as the run found them. They will lead the next configure the same way.
   * Behind any other guard, the next configure may skip a step and still need its files.
   */
  steadyGuards: number;
  /** The files that earlier configures made, that nobody has changed, and that may become leftovers. */
  owned: ReadonlySet<string>;
  /** Those that were out of the way when this run began. */
  aside: ReadonlySet<string>;
  /** The files that were not there before this configure. */
  created: ReadonlySet<string>;
  /** Of the older files that the run appended to and that are not `owned`, those that hold one text several times. */
  repeated: ReadonlySet<string>;
}

/** The files whose old content or mere presence may have made this run differ from one in an empty directory. */
export function misleadingFiles({
  owned,
  aside,
  repeated,
  made,
  found,
  listed,
  steadyGuards,
}: RunFacts): string[] {
  const misled = (file: string): boolean => {
    const { how, guards } = made.get(file) ?? {};
    // A program that looks for its own earlier output only saves itself the work.
    if (guards?.length) return false;
    return found.has(file) || (how ? how === "appended" : isWithinAny(listed, file));
  };
  const candidates = [
    ...owned,
    ...[...repeated].filter((file) => (made.get(file)?.guardsBefore ?? 0) <= steadyGuards),
  ];
  return candidates.filter((file) => !aside.has(file) && misled(file));
}

/**
 * The files that the run wrote, and that are the configure's to remove later. A program's files go only together with
 * all that it tests, since a stamp that stayed would keep it from writing them again.
 */
export function ownedOutputs(
  { owned, aside, created, made, steadyGuards }: RunFacts,
  mayGo: (file: string) => boolean,
): string[] {
  const isOwned = (file: string): boolean => {
    const { how = "foreign", guardsBefore = 0, isCertain } = made.get(file) ?? {};
    const isNew =
      how === "appended"
        ? isCertain && created.has(file)
        : isCertain || (how === "byChild" && created.has(file));
    return (
      how !== "foreign" &&
      guardsBefore <= steadyGuards &&
      (isNew || owned.has(file) || aside.has(file)) &&
      mayGo(file)
    );
  };
  // The files of one program share one list.
  const lists = new Set([...made.values()].map(({ guards }) => guards));
  const whole = new Set([...lists].filter((guards) => guards?.every(isOwned) ?? true));
  return [...made].flatMap(([file, { guards }]) => (whole.has(guards) && isOwned(file) ? [file] : []));
}

/**
 * The files that a program wrote in an earlier configure, and may have skipped in this one, since it has tested for one
 * of them again. They count as made.
 */
export function skippedFiles(
  files: WrittenFiles["files"],
  testedByChildren: ReadonlySet<string>,
): [string, MadeFile][] {
  const guarded = Object.entries(files).flatMap(([file, { guard }]) => (guard ? [{ file, guard }] : []));
  const inUse = new Set(guarded.flatMap(({ file, guard }) => (testedByChildren.has(file) ? [guard] : [])));
  return guarded.flatMap(({ file, guard }): [string, MadeFile][] =>
    inUse.has(guard)
      ? [[file, { how: "byChild", guards: [guard], guardsBefore: 0, isCertain: false, writtenMs: 0 }]]
      : [],
  );
}
