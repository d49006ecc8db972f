// Stored state: JSON files that carry a format version and a checksum.
//
// Files are not synced to disk, so a power cut can damage one, and the checksum tells that. Other files need no
// version: the snapshot, a COUNTER and the log have public formats, scripts are written anew by the installed release,
// and locks and stamps hold one value.

import fs from "node:fs";
import { migrate } from "../migration/older-formats.js";
import { usageError } from "../system/failure.js";
import { readText, writeIfChanged } from "../system/files.js";
import { sha256 } from "../system/sha256.js";
import { digestOf, fromStoredJson, keyedDigest, toStoredJson } from "./private-values.js";

export const FORMAT = 3;

export type Inspected<T> = { kind: "whole"; data: T } | { kind: "absent" } | { kind: "damaged" };

export const DIGESTS = { digestOf, keyedDigest };

function checksum(json: string): string {
  return sha256(json).slice(0, 16);
}

/** The file as it is stored. A valid checksum guarantees the data's shape, since only `writeState` makes one. */
export function inspectUnmigrated(file: string): Inspected<{ format: number; data: unknown }> {
  const text = readText(file);
  if (text === null) return { kind: "absent" };
  const [, format, sum, json = ""] = /^\{"format":(\d+),"sum":"(\w+)","data":(.*)\}\n$/s.exec(text) ?? [];
  if (Number(format ?? /"format":(\d+)/.exec(text.slice(0, 20))?.[1]) > FORMAT) {
    throw usageError(`${file} was written by a newer unstale`, "upgrade unstale");
  }
  if (sum !== checksum(json)) return { kind: "damaged" };
  return { kind: "whole", data: { format: Number(format), data: fromStoredJson(json) } };
}

/** Reads without changing anything. A file of an older format is migrated, or else counts as absent. */
export function inspectState<T>(file: string): Inspected<T> {
  const stored = inspectUnmigrated(file);
  if (stored.kind !== "whole") return stored;
  const { format, data } = stored.data;
  const present = format === FORMAT ? { data } : migrate(file, format, data, DIGESTS);
  return present ? { kind: "whole", data: present.data as T } : { kind: "absent" };
}

/** Returns null if there is no such file. A damaged file is renamed, with a warning. */
export function readState<T>(file: string, warn: (message: string) => void): T | null {
  const stored = inspectState<T>(file);
  if (stored.kind === "damaged") {
    fs.renameSync(file, `${file}.damaged`);
    warn(`${file} was damaged; it is set aside as ${file}.damaged and is worked out again`);
  }
  return stored.kind === "whole" ? stored.data : null;
}

/** For readers that hold no lock. Returns null unless the file is intact. */
export function peekState<T>(file: string): T | null {
  const stored = inspectState<T>(file);
  return stored.kind === "whole" ? stored.data : null;
}

/** What to do with a damaged file. Only the holder of the engine's lock may set one aside. */
export type ReadMode = { kind: "peek" } | { kind: "repair"; warn(message: string): void };

export const PEEK: ReadMode = { kind: "peek" };

export function repairing(warn: (message: string) => void): ReadMode {
  return { kind: "repair", warn };
}

export function loadState<T>(file: string, mode: ReadMode): T | null {
  return mode.kind === "repair" ? readState<T>(file, mode.warn) : peekState<T>(file);
}

/**
 * Returns a warning for each damaged file, so that a reader without the lock does not present it as empty.
 */
export function damageIn(files: readonly string[]): string[] {
  return files
    .filter((file) => inspectState(file).kind === "damaged")
    .map((file) => `${file} is damaged; \`unstale sync\` sets it aside`);
}

export function writeState(file: string, data: unknown): void {
  const json = toStoredJson(data);
  writeIfChanged(file, `{"format":${FORMAT},"sum":"${checksum(json)}","data":${json}}\n`, 0o600);
}
