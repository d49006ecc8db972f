// What a check depends on: all that its processes read, looked for and asked the environment.

import path from "node:path";
import { canCount } from "../../env/tracked-variables.js";
import { CommandRun } from "../../observe/command-run.js";
import { type DiskScan, isSystemPath } from "../../observe/disk-scan.js";
import type { Event } from "../../observe/event-log.js";
import { NO_FILES, type Reason, recordFiles } from "../../observe/file-record.js";
import { isNoisePath } from "../../observe/noise.js";
import { lookupsIn, pathEffect } from "../../observe/path-lookups.js";
import { isListingByMake } from "../../observe/program-habits.js";
import type { ActionRecord, Given } from "../../record/action-record.js";
import { type Environment, searchFolders, valueIn } from "../../system/environment.js";
import { isWithin, isWithinAny, realPath } from "../../system/files.js";
import { sha256 } from "../../system/sha256.js";
import type { CheckReads } from "../reads/configure-reads.js";
import { modulesFolderOf } from "../reads/file-origin.js";
import type { PortablePaths } from "./portable-paths.js";

/**
 * What one program of a check depends on. The linker and the build tool read the same in nearly every check, so
 * entries share these.
 */
export interface ProgramInputs extends ActionRecord {
  program: string;
}

export type Reads = Omit<CheckReads, "variable" | "outputs">;

export interface ObservedCheck {
  reads: Reads;
  inputs: ProgramInputs[];
  /** Why the inputs may not be all that decided the answer, so that it must not be stored. */
  fault: string | null;
  /** Whether it reached a path outside the source and build folders from inside them, by way of "..". */
  leavesFolders: boolean;
}

/** Where CMake builds a check, keeps what it has detected, and logs. The key holds what matters of that. */
const WORK_FOLDER =
  /\/CMakeFiles\/(CMakeScratch|CMakeTmp|unstale-checks|\d+\.\d+\.[^/]+|CMake\w+\.(log|yaml)$)(\/|$)/;

/** The digests are not keyed, since other machines use the cache too. A check that holds a secret is not stored. */
export function givenToCheck(names: readonly string[], env: Environment): Given {
  const values = names.flatMap((name) => {
    const text = valueIn(env, name);
    return text === null ? [] : [[name, { digest: sha256(`${name}=${text}`), text: null }]];
  });
  return { command: {}, names, values: Object.fromEntries(values) };
}

export function foldersOf(env: Environment): string[] {
  return searchFolders(valueIn(env, "PATH"));
}

function isInKey(file: string, own: readonly string[]): boolean {
  return WORK_FOLDER.test(file) || isWithinAny(own, file) || modulesFolderOf(`${file}/`) !== null;
}

/**
 * Most checks read only the system's files, which a configure leaves alone. So `observeCheck` can wait until CMake is
 * busy with the next check, provided that `scan` looks now at the other paths, of which only the type mattered.
 * False if the check has used more of one, such as a header that the configure may go on to rewrite.
 */
export function prepareLateRecord(events: readonly Event[], own: readonly string[], scan: DiskScan): boolean {
  return events.every(({ kind, text }) => {
    if (!text.startsWith("/") || isSystemPath(text) || isNoisePath(text)) return true;
    if (text.includes("/..")) return false;
    if (isInKey(text, own)) return true;
    const type = scan.typeOf(path.resolve(text));
    return type === "file" ? kind === "test" : kind !== "list";
  });
}

/** `events` is null if some were lost. `own` are the files and folders whose content is in the key or the answer. */
export function observeCheck(
  events: readonly Event[] | null,
  {
    env,
    scan,
    paths,
    own,
  }: { env: Environment; scan: DiskScan; paths: PortablePaths; own: readonly string[] },
): ObservedCheck {
  const run = new CommandRun(env);
  const reasons = new Map<string, Reason>();
  const folders = Object.values(paths.dirs).flatMap((folder) => [folder, realPath(folder)]);
  let fault = events?.some(({ kind }) => kind === "run") ? null : "the observer did not see the compile";
  let leavesFolders = false;
  for (const event of events ?? []) {
    const { kind, text, process } = event;
    const isOfCMake = process.program.startsWith("cmake");
    if ((kind === "library" && isOfCMake) || isListingByMake(event)) continue;
    if (text.startsWith("/")) {
      const file = run.activity.normalized(text);
      const isAbove = folders.some((folder) => isWithin(file, folder));
      if (isAbove && kind === "list") fault ??= `${process.program} lists ${file}`;
      if ((isInKey(file, own) || isAbove) && kind !== "unobserved") continue;
      // Where ".." leads from the check's own folder depends on where that happens to lie.
      if (WORK_FOLDER.test(text)) fault ??= `${process.program} follows ".." out of the check's folder`;
      leavesFolders ||= paths.contains(text) && !paths.contains(file);
    }
    const program = isOfCMake ? "CMake" : process.program;
    if (!reasons.has(program)) reasons.set(program, { how: "checked", at: program });
    run.add(event, reasons.get(program));
  }

  const {
    inputs: accesses,
    variables,
    lookups,
    written,
    accident,
    unseen,
  } = run.result(foldersOf(env), scan);
  const inputs = [...reasons].map(([program, reason]): ProgramInputs => {
    const own = accesses.filter((access) => access.reasons[0]?.at === program);
    const named = variables.flatMap(({ name, reason: its }) =>
      its === reason && canCount(name) ? [name] : [],
    );
    const names = [...new Set(named)].sort();
    const searched = lookupsIn(own, foldersOf(env), scan);
    return {
      program,
      ...givenToCheck(names, env),
      files: recordFiles(own, scan, { atStart: NO_FILES, written }),
      lookups: searched,
      found: pathEffect(searched, foldersOf(env), scan),
    };
  });
  const raced = inputs.flatMap(({ files }) => files.files).find(({ races }) => races > 0);
  return {
    reads: {
      accesses,
      variables: inputs.flatMap(({ names, program }) => names.map((name) => ({ name, by: program }))),
      lookups,
      accident,
    },
    inputs,
    fault: accident?.text ?? unseen ?? fault ?? (raced ? `${raced.path} changed during the compile` : null),
    leavesFolders,
  };
}
