// Recipes can change only if something that make itself read has changed. So an expansion is observed like any other
// run, and serves until its record no longer holds. Recipes may hold secrets, so they are kept only in memory.

import path from "node:path";
import { Activity } from "../../observe/activity.js";
import { DiskScan } from "../../observe/disk-scan.js";
import type { Event } from "../../observe/event-log.js";
import { type FileRecord, NO_FILES, recordFiles, stateOf, USED } from "../../observe/file-record.js";
import { asksForTime } from "../../observe/program-habits.js";
import type { Environment } from "../../system/environment.js";
import { isRacy, statKeyFrom } from "../../system/files.js";
import { fingerprint } from "../../system/hash.js";
import { LIMITS } from "../../workspace/limits.js";
import { type Expansion, type ExpansionCommand, expand } from "./expand.js";

interface Entry {
  expansion: Expansion;
  inputs: FileRecord;
  /** Each listed folder -> a stat key under which the listing is known to hold. */
  listed: Map<string, string>;
  /** The minute in which it was taken, if a `$(shell)` command asked for the time. */
  minute: number | null;
}

export interface Expanded {
  expansion: Expansion;
  /** It has looked at many of the targets already. */
  scan: DiskScan;
}

export interface KeptExpansion extends Expanded {
  /** Whether it holds for as long as the files that `scan` has looked at stay as they are. */
  isLasting: boolean;
}

/** What an expansion takes beside its recipes, counted in recipes. */
const BASE_SIZE = 50;

/** The least recently used comes first. */
const entries = new Map<string, Entry>();

function presentMinute(): number {
  return Math.floor(Date.now() / 60_000);
}

/** Null if a `$(shell)` command may have learned something that no file shows, as from a server. */
function inputsOf(events: readonly Event[], env: Environment, scan: DiskScan): FileRecord | null {
  if (events.some(({ kind }) => kind === "unobserved" || kind === "connect")) return null;
  const activity = new Activity(env);
  const isOfMake = ({ process }: Event): boolean => process.parent === null;
  const listed = new Set(
    events.flatMap((event) =>
      event.kind === "list" && isOfMake(event) ? activity.normalized(event.text) : [],
    ),
  );
  // Under -B no date matters, only whether a file exists. A folder's listing tells that for all its files.
  for (const event of events) {
    if (event.kind !== "stat" || !isOfMake(event)) activity.add(event, USED);
    else if (!listed.has(path.dirname(event.text))) activity.add({ ...event, kind: "test" }, USED);
  }
  // What was written in the sandbox is as before outside it.
  const accesses = activity.result().accesses.map((access) => ({ ...access, written: false }));
  return recordFiles(accesses, scan, { atStart: NO_FILES, written: [] });
}

function holds({ inputs, listed, minute }: Entry, scan: DiskScan): boolean {
  if (minute !== null && minute !== presentMinute()) return false;
  return inputs.files.every((file) => {
    if (file.races > 0) return false;
    const folder = file.aspect === "listing" ? scan.statOf(file.path) : null;
    if (folder && listed.get(file.path) === statKeyFrom(folder)) return true;
    if (stateOf(file, inputs.reasons, scan) !== file.state) return false;
    if (folder && !isRacy(folder)) listed.set(file.path, statKeyFrom(folder));
    return true;
  });
}

function remember(key: string, entry: Entry): void {
  entries.delete(key);
  entries.set(key, entry);
}

function dropOldest(): void {
  let room: number = LIMITS.expandedRecipes;
  for (const [key, { expansion }] of [...entries].reverse()) {
    if (room < 0) entries.delete(key);
    room -= BASE_SIZE + expansion.recipes.size;
  }
}

/** `keeps`: whether the expansion may be asked for again, which is worth the cost of its record. */
export async function expandAnew(command: ExpansionCommand, keeps: boolean): Promise<Expanded> {
  const [key, minute] = [fingerprint(command), presentMinute()];
  entries.delete(key);
  const { expansion, events } = await expand(command, keeps);
  const scan = new DiskScan();
  const inputs = events && inputsOf(events, command.env, scan);
  if (!inputs) return { expansion, scan };
  const entry = { expansion, inputs, listed: new Map(), minute: events.some(asksForTime) ? minute : null };
  remember(key, entry);
  dropOldest();
  return { expansion, scan };
}

/** Null unless there is one whose record holds. */
export function keptExpansion(command: ExpansionCommand): KeptExpansion | null {
  const [key, scan] = [fingerprint(command), new DiskScan()];
  const entry = entries.get(key);
  if (!entry || !holds(entry, scan)) return null;
  remember(key, entry);
  return { expansion: entry.expansion, scan, isLasting: entry.minute === null };
}

export async function expansionOf(command: ExpansionCommand, keeps: boolean): Promise<Expanded> {
  return keptExpansion(command) ?? expandAnew(command, keeps);
}
