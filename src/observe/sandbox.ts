// Reads what the processes in a sandbox would have written. observer/sandbox.c has put it into the shadow instead.

import path from "node:path";
import { isWithin, listFolder } from "../system/files.js";
import { DiskScan } from "./disk-scan.js";
import type { Event, EventLog } from "./event-log.js";

export function inShadow(log: EventLog, file: string): string {
  return path.join(log.folder, "shadow", file);
}

function filesInShadow(log: EventLog, folder: string): string[] {
  return listFolder(inShadow(log, folder)).flatMap((entry) => {
    const file = path.join(folder, entry.name);
    if (isWithin(log.folder, file)) return [];
    return entry.isDirectory() ? filesInShadow(log, file) : [file];
  });
}

/**
 * Each written file -> its new content, as `DiskScan.contentOf` gives it. That is null for a file that was only
 * appended to, since it would differ after each run. The events are asked for only if something was written.
 */
export function writtenInSandbox(log: EventLog, events: () => readonly Event[]): Map<string, string | null> {
  const files = filesInShadow(log, "/").sort();
  if (files.length === 0) return new Map();
  const replaced = new Set(
    events().flatMap(({ kind, text }) => (kind === "write" ? [path.resolve(text)] : [])),
  );
  const scan = new DiskScan();
  return new Map(
    files.map((file) => [file, replaced.has(file) ? scan.contentOf(inShadow(log, file)) : null]),
  );
}
