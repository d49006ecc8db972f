// The rule of ownership: a file is ours only if we saw it being written, and it is still exactly what was written.
// Whatever removes or replaces a file that the user could have touched asks `isOurs` first.

import type fs from "node:fs";
import { attempt } from "../system/failure.js";
import { entryAt, linkText, reliableStatKey, sizeAndDate, statKeyFrom } from "../system/files.js";
import { hashOf } from "../system/stat-cache.js";

/** A file or a symbolic link, as it was just after we saw it being written. */
export interface Output {
  /** The inode and its birth time. They tell our file from an equal one that somebody has moved over it. */
  identity: string;
  /** A hash of the file's bytes, or the text of the link. */
  content: string;
  /** While the file has this stat key, it need not be read again. Empty if it was too new for a stat key to tell. */
  statKey: string;
}

const UNREAD = "unread:";

function identityOf(entry: fs.Stats): string {
  return `${entry.ino}:${entry.birthtimeMs}`;
}

function contentOf(file: string, entry: fs.Stats): string | null {
  if (entry.isSymbolicLink()) return `link:${linkText(file)}`;
  return entry.isFile() ? attempt(() => hashOf(file, entry)) : null;
}

/**
 * Describes what lies at a path now. Store the result only for a write that was seen. It is null for a folder and
 * for a file that is missing or unreadable. `known` spares reading a file that has kept its stat key.
 */
export function recordOutput(file: string, known: Output | null = null): Output | null {
  const entry = entryAt(file);
  if (!entry) return null;
  if (known?.statKey === statKeyFrom(entry)) return known;
  if (known?.content.startsWith(UNREAD)) return recordUnread(file);
  const statKey = reliableStatKey(entry);
  const content = contentOf(file, entry);
  return content === null ? null : { identity: identityOf(entry), content, statKey };
}

/** For a file that is too large to read. It is then ours only for as long as it keeps its size and its date. */
export function recordUnread(file: string): Output | null {
  const entry = entryAt(file);
  if (!entry?.isFile()) return null;
  return {
    identity: identityOf(entry),
    content: UNREAD + sizeAndDate(entry),
    statKey: statKeyFrom(entry),
  };
}

/**
 * `ours`: the file that was written, with the same content. A new date, mode or hard link changes nothing.
 * `copy`: another file with the same content, as in a copied tree or after `mv notes.md.in notes.md`.
 * `edited`: somebody has changed or replaced it. `unknown`: we never saw it being written.
 */
export type Ownership = "ours" | "copy" | "edited" | "unknown" | "missing";

function compare(now: Output | null, written: Output): Ownership {
  if (now?.content !== written.content) return "edited";
  return now.identity === written.identity ? "ours" : "copy";
}

export function ownershipOf(file: string, written: Output | null): Ownership {
  if (!entryAt(file)) return "missing";
  return written === null ? "unknown" : compare(recordOutput(file, written), written);
}

export function isOurs(file: string, written: Output | null): boolean {
  return ownershipOf(file, written) === "ours";
}

/** The record with the file's present stat key if the file is ours, and else null. It reads the file at most once. */
export function ifOurs(file: string, written: Output): Output | null {
  const now = recordOutput(file, written);
  return compare(now, written) === "ours" ? now : null;
}
