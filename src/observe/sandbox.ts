// Reads what the processes in a sandbox would have written. observer/sandbox.c has put it into the shadow instead.

import path from "node:path";
import { entryAt, isWithin, listFolder } from "../system/files.js";
import { DiskScan } from "./disk-scan.js";
import type { Event, EventLog } from "./event-log.js";

export function inShadow(log: EventLog, file: string): string {
  return path.join(log.folder, "shadow", file);
}

function entriesInShadow(log: EventLog, folder: string): { file: string; isFolder: boolean }[] {
  return listFolder(inShadow(log, folder)).flatMap((entry) => {
    const [file, isFolder] = [path.join(folder, entry.name), entry.isDirectory()];
    if (isWithin(log.folder, file)) return [];
    return [{ file, isFolder }, ...(isFolder ? entriesInShadow(log, file) : [])];
  });
}

export interface SandboxWrites {
  /**
   * Each written file -> its new content, as `DiskScan.contentOf` gives it. That is null for a file that was only
   * appended to, since it would differ after each run.
   */
  written: Map<string, string | null>;
  /** The files and folders that do not exist yet, and would have been created. */
  created: string[];
}

/** The events are asked for only if a file was written. */
export function writesInSandbox(log: EventLog, events: () => readonly Event[]): SandboxWrites {
  const entries = entriesInShadow(log, "/");
  const created = entries.flatMap(({ file }) => (entryAt(file) ? [] : [file]));
  const files = entries.flatMap(({ file, isFolder }) => (isFolder ? [] : [file])).sort();
  if (files.length === 0) return { written: new Map(), created };
  const replaced = new Set(
    events().flatMap(({ kind, text }) => (kind === "write" ? [path.resolve(text)] : [])),
  );
  const scan = new DiskScan();
  const written = new Map(
    files.map((file) => [file, replaced.has(file) ? scan.contentOf(inShadow(log, file)) : null]),
  );
  return { written, created };
}
