// What one query printed, and all that this depends on.

import { DiskScan } from "../../../observe/disk-scan.js";
import type { Event, ObservedProcess } from "../../../observe/event-log.js";
import {
  type Access,
  type Aspect,
  type FileRecord,
  NO_FILES,
  recordFiles,
  USED,
} from "../../../observe/file-record.js";
import { isNoisePath } from "../../../observe/noise.js";

export interface QueryOutput {
  stdout: Buffer;
  stderr: Buffer;
}

export interface QueryAnswer extends QueryOutput {
  /** As `wait` gives it. */
  status: number;
  events: readonly Event[];
  files: FileRecord;
}

const ASPECTS: Partial<Record<Event["kind"], Aspect>> = {
  run: "content",
  library: "content",
  read: "content",
  stat: "content",
  test: "type",
  mode: "mode",
  link: "link",
  list: "listing",
};
const UNREPEATABLE: readonly Event["kind"][] = ["unobserved", "traced", "connect", "killed", "exhausted"];

function isUnrepeatable({ kind, number, text }: Event): boolean {
  if (UNREPEATABLE.includes(kind)) return true;
  return (kind === "write" || kind === "amend") && number === 1 && text !== "/dev/null";
}

/**
 * Every path counts in full, without the allowances of `Activity`. There, a wrong allowance misses a reconfigure. Here,
 * it would make the reconfigure wrong too.
 * Null if the program did more than read, or if a path changed meanwhile.
 */
export function recordQuery(events: readonly Event[]): FileRecord | null {
  const hasEnded = events.some(
    ({ kind, process }) => kind === "exit" && process.pid === events[0]?.process.pid,
  );
  if (!hasEnded || events.some(isUnrepeatable)) return null;
  const accesses = new Map<string, Access>();
  for (const { kind, text, number, timeMs } of events) {
    const aspect = ASPECTS[kind];
    if (!aspect || accesses.has(aspect + text) || isNoisePath(text)) continue;
    const access = { path: text, aspect, found: number === 1, timeMs, reasons: [USED], written: false };
    accesses.set(aspect + text, access);
    // The state of a link does not tell whether the path exists.
    if (aspect === "link") accesses.set(`type${text}`, { ...access, aspect: "type" });
  }
  const record = recordFiles(accesses.values(), new DiskScan(), { atStart: NO_FILES, written: [] });
  return record.files.some(({ races }) => races > 0) ? null : record;
}

/** The same events by new processes, which descend from no process outside them. */
export function repeated(events: readonly Event[], timeMs: number): Event[] {
  const copies = new Map<ObservedProcess | null, ObservedProcess>();
  return events.map((event) => {
    const process = copies.get(event.process) ?? {
      ...event.process,
      parent: copies.get(event.process.parent) ?? null,
    };
    copies.set(event.process, process);
    return { ...event, process, timeMs };
  });
}
