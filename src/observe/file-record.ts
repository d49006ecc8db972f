// What some processes found on disk: the files of an action record. This file has the only rules for the state of
// a path, and for a path that changed while the processes ran.

import path from "node:path";
import { entryAt, reliableStatKey } from "../system/files.js";
import { fingerprint } from "../system/hash.js";
import { asFolder, type DiskScan, MISSING } from "./disk-scan.js";
import { EVERY_ENTRY, matcherOf, type NameFilter, type NameMatcher } from "./name-filter.js";

/**
 * What matters of a path. `type`: whether it is a file, a folder or missing. `mode`: a file's permissions. `link`:
 * where it leads. `time`: when it was modified. `content`: its bytes. `listing`: the names in a folder. `tree`: the
 * names and bytes of all below a folder.
 */
export type Aspect = "type" | "mode" | "link" | "time" | "content" | "listing" | "tree";

/**
 * What a listfile's command did with a path. `loaded` is for the files that plain CMake follows too: listfiles,
 * templates and data. `used` is for a recipe or a task, which has no commands to tell apart.
 */
export type Use =
  | "loaded"
  | "read"
  | "tested"
  | "searched for"
  | "globbed"
  | "resolved"
  | "copied"
  | "checked"
  | "run"
  | "used";

/** Why a path was looked at: "globbed" at "/src/CMakeLists.txt:12". */
export interface Reason {
  how: Use;
  at: string;
  /** For a listing. Without one, every entry counts. */
  filter?: NameFilter;
}

/** The first time that a process looked at one aspect of a path. */
export interface Access {
  path: string;
  aspect: Aspect;
  found: boolean;
  timeMs: number;
  /** Only a listing has several. */
  reasons: Reason[];
  /** Whether the processes went on to write it. */
  written: boolean;
}

export interface RecordedFile {
  path: string;
  aspect: Aspect;
  state: string;
  /** While a file has this stat key, its content need not be read again. Empty if no stat key can tell. */
  statKey: string;
  /** Positions in the record's `reasons`. */
  reasons: number[];
  written: boolean;
  /** How many runs in a row it changed during. Unless 0, nobody knows which state of it the last run saw. */
  races: number;
}

export interface FileRecord {
  files: RecordedFile[];
  reasons: Reason[];
}

export interface FileChange {
  /** For a listing, the entry that came or went. */
  path: string;
  how: "appeared" | "changed" | "vanished";
  file: RecordedFile;
  reason: Reason;
}

export const NO_FILES: FileRecord = { files: [], reasons: [] };

const WHOLE_TREE = matcherOf([{ names: null, subfolders: ["*"] }]);
export const USED: Reason = { how: "used", at: "" };
/** No name holds a NUL. */
const SEPARATOR = "\0";

const matchers = new WeakMap<Reason[], Map<string, NameMatcher>>();

function matcherFor(file: RecordedFile, reasons: Reason[]): NameMatcher {
  const known = matchers.get(reasons) ?? new Map<string, NameMatcher>();
  const key = file.reasons.join();
  const matcher =
    known.get(key) ?? matcherOf(file.reasons.map((index) => reasons[index]?.filter ?? EVERY_ENTRY));
  matchers.set(reasons, known.set(key, matcher));
  return matcher;
}

export function stateOf(file: RecordedFile, reasons: Reason[], scan: DiskScan): string {
  const { path: place } = file;
  const type = scan.typeOf(place);
  switch (file.aspect) {
    case "type":
      return type;
    case "mode":
      return type === "file" ? ((scan.statOf(place)?.mode ?? 0) & 0o777).toString(8) : type;
    case "link":
      return scan.destinationOf(place);
    case "time":
      return `${scan.statOf(place)?.mtimeMs ?? MISSING}`;
    case "content":
      return scan.contentOf(place, file);
    case "listing":
      return type === "folder" ? scan.matchesIn(place, matcherFor(file, reasons)).join(SEPARATOR) : MISSING;
    case "tree":
      return fingerprint(
        scan.matchesIn(place, WHOLE_TREE).map((name) => [name, scan.contentOf(path.resolve(place, name))]),
      );
  }
}

export function rescanned(file: RecordedFile, reasons: Reason[], scan: DiskScan): RecordedFile {
  const state = stateOf(file, reasons, scan);
  const stat = file.aspect === "content" && scan.typeOf(file.path) === "file" ? scan.statOf(file.path) : null;
  return { ...file, state, statKey: stat ? reliableStatKey(stat) : "" };
}

/** The same files as they are now. */
export function rescan({ files, reasons }: FileRecord, scan: DiskScan): FileRecord {
  return { files: files.map((file) => rescanned(file, reasons, scan)), reasons };
}

/** Whether every file is as recorded. */
export function holds({ files, reasons }: FileRecord, scan: DiskScan): boolean {
  return files.every((file) => file.races === 0 && stateOf(file, reasons, scan) === file.state);
}

function namesOf(state: string): string[] {
  return state === MISSING ? [] : state.split(SEPARATOR);
}

function changesOf(file: RecordedFile, state: string, { reasons }: FileRecord): FileChange[] {
  const all = file.reasons.map((index) => reasons[index] ?? USED);
  if (file.aspect !== "listing" || file.state === state) {
    const isOfPresence = file.aspect !== "link" && file.state !== state;
    const how =
      isOfPresence && file.state === MISSING
        ? "appeared"
        : isOfPresence && state === MISSING
          ? "vanished"
          : "changed";
    return [{ path: file.path, how, file, reason: all[0] ?? USED }];
  }
  const [before, now] = [new Set(namesOf(file.state)), new Set(namesOf(state))];
  const byReason = all.map((reason) => ({ reason, matcher: matcherOf([reason.filter ?? EVERY_ENTRY]) }));
  return [...now, ...before].flatMap((name) => {
    if (before.has(name) && now.has(name)) return [];
    const last = name.replace(/^.*\/(?=.)/s, "");
    const reason = byReason.find(({ matcher }) => matcher.counts(last))?.reason ?? all[0] ?? USED;
    return [
      { path: path.resolve(file.path, name), how: now.has(name) ? "appeared" : "vanished", file, reason },
    ];
  });
}

function keyOf({ aspect, path: place }: Pick<RecordedFile, "aspect" | "path">): string {
  return aspect + place;
}

/** A file that only one of the records has counts as missing in the other. */
export function changedFiles(record: FileRecord, now: FileRecord): FileChange[] {
  if (record === now) return [];
  const compared = (file: RecordedFile, state = MISSING): FileChange[] =>
    file.races > 0 || state !== file.state ? changesOf(file, state, record) : [];
  const isSamePath = ({ path: place, aspect }: RecordedFile, index: number): boolean =>
    now.files[index]?.path === place && now.files[index].aspect === aspect;
  // An observed run's files are compared by position, since one folder can be listed twice for different names.
  if (now.files.length === record.files.length && record.files.every(isSamePath))
    return record.files.flatMap((file, index) => compared(file, now.files[index]?.state));

  const [before, present] = [
    new Set(record.files.map(keyOf)),
    new Map(now.files.map((file) => [keyOf(file), file.state])),
  ];
  const added = now.files.filter((file) => !before.has(keyOf(file)) && file.state !== MISSING);
  return [
    ...record.files.flatMap((file) => compared(file, present.get(keyOf(file)))),
    ...added.flatMap((file) => changesOf({ ...file, state: MISSING }, file.state, now)),
  ];
}

/** What is known beside the accesses, to tell whether a file changed while the processes ran. */
export interface RunHistory {
  /** The record of the previous run, scanned again just before this one. */
  atStart: FileRecord;
  /** The paths that this run wrote. */
  written: readonly string[];
}

/**
 * Whether the state that a file has now may not be the one that the process saw. A folder's ctime moves with each
 * swap file, so a listing is judged by its matches, and by its state at the start if that is known.
 */
function hasRaced(
  access: Access,
  { state }: RecordedFile,
  {
    atStart,
    written,
    scan,
  }: { atStart: RecordedFile | undefined; written: ReadonlySet<string>; scan: DiskScan },
): boolean {
  const { path: place, aspect, timeMs } = access;
  if (access.written) return false;
  const isNewer = (file: string): boolean => (entryAt(scan.locate(file))?.ctimeMs ?? 0) >= timeMs;
  const type = scan.typeOf(place);
  if (access.found && type === MISSING) return entryAt(scan.locate(place)) === null;
  if (aspect === "type") return !access.found && type !== MISSING && isNewer(place);
  if (aspect === "listing") {
    const names = namesOf(state);
    const fileOf = (name: string): string => path.resolve(place, name);
    const changedFolders = [place, ...new Set(names.map((name) => path.dirname(fileOf(name))))].filter(
      isNewer,
    );
    const earlier = new Set(namesOf(atStart?.state ?? MISSING));
    const isNew = (name: string): boolean =>
      !earlier.has(name) && changedFolders.includes(path.dirname(fileOf(name))) && isNewer(fileOf(name));
    const present = new Set(names);
    const differing = [...names.filter(isNew), ...[...earlier].filter((name) => !present.has(name))];
    // A subfolder only looks new once the run has written into it.
    const isOwn = (name: string): boolean => written.has(fileOf(name)) || written.has(asFolder(fileOf(name)));
    if (!differing.every(isOwn)) return true;
    return !atStart && isNewer(place) && !written.has(asFolder(place));
  }
  return type === "file" && (scan.statOf(place)?.ctimeMs ?? 0) >= timeMs && atStart?.state !== state;
}

/** Call it when the processes have ended. */
export function recordFiles(accesses: Iterable<Access>, scan: DiskScan, history: RunHistory): FileRecord {
  const record: FileRecord = { files: [], reasons: [] };
  const [byIdentity, byText] = [new Map<Reason, number>(), new Map<string, number>()];
  const positionOf = (reason: Reason): number => {
    if (!byIdentity.has(reason)) {
      const text = JSON.stringify(reason);
      if (!byText.has(text)) byText.set(text, record.reasons.push(reason) - 1);
      byIdentity.set(reason, byText.get(text) ?? 0);
    }
    return byIdentity.get(reason) ?? 0;
  };
  // A folder with a slash stands for one in which the run wrote something.
  const written = new Set(history.written.flatMap((file) => [file, asFolder(path.dirname(file))]));
  const earlier = new Map(history.atStart.files.map((file) => [keyOf(file), file]));
  for (const access of accesses) {
    const known = earlier.get(keyOf(access));
    const { statKey = "", state = MISSING, races = 0 } = known ?? {};
    const reasons = [...new Set(access.reasons.map(positionOf))];
    const blank = {
      path: access.path,
      aspect: access.aspect,
      state,
      statKey,
      reasons,
      written: access.written,
      races: 0,
    };
    const file = rescanned(blank, record.reasons, scan);
    // The previous run may have listed the folder for other names.
    const matcher = known?.aspect === "listing" ? matcherFor(file, record.reasons) : null;
    const comparable = namesOf(matcher ? state : MISSING).filter((name) =>
      matcher?.counts(name.replace(/^.*\/(?=.)/s, "")),
    );
    const atStart = known && matcher ? { ...known, state: comparable.join(SEPARATOR) } : known;
    record.files.push(
      hasRaced(access, file, { atStart, written, scan }) ? { ...file, races: races + 1 } : file,
    );
  }
  return record;
}

/** The files of both records. Where both have one, the later record's holds. */
export function mergeRecords(earlier: FileRecord, later: FileRecord): FileRecord {
  const known = new Set(later.files.flatMap((file) => (file.aspect === "listing" ? [] : [keyOf(file)])));
  const kept = earlier.files
    .filter((file) => !known.has(keyOf(file)))
    .map((file) => ({
      ...file,
      races: 0,
      reasons: file.reasons.map((index) => index + later.reasons.length),
    }));
  return { files: [...later.files, ...kept], reasons: [...later.reasons, ...earlier.reasons] };
}
