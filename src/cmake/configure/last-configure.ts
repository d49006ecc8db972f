// The record of a build directory's last configures. It can always be worked out again.

import { stampOf } from "../../system/files.js";
import type { ReadMode, StoredKeys } from "../../workspace/state-file.js";
import { fromStoredKeys, loadState, PEEK, toStoredKeys, writeState } from "../../workspace/state-file.js";
import { gateFile } from "../build-dir/layout.js";
import type { Attempt } from "./staleness.js";

export type Success = Attempt;

export interface ConfigureRecord {
  /** What the cache stands for. */
  good: Success | null;
  /** A later configure that failed. What it read counts too, since a change there may fix it. */
  failed: (Attempt & { fingerprint: string }) | null;
}

const STORED_KEYS: StoredKeys = { inputs: "premises" };
const NO_RECORD: ConfigureRecord = { good: null, failed: null };
/** A large project's record takes a while to parse, and every request wants it. */
const parsed = new Map<string, { stamp: string; record: ConfigureRecord }>();

export function readRecord(folder: string, mode: ReadMode = PEEK): ConfigureRecord {
  const file = gateFile(folder, "record");
  const stamp = stampOf(file);
  const known = parsed.get(folder);
  if (known?.stamp === stamp) return known.record;
  const stored = loadState<ConfigureRecord>(file, mode);
  if (!stored) return NO_RECORD;
  const record: ConfigureRecord = {
    good: stored.good && fromStoredKeys(stored.good, STORED_KEYS),
    failed: stored.failed && fromStoredKeys(stored.failed, STORED_KEYS),
  };
  parsed.set(folder, { stamp, record });
  return record;
}

export function saveRecord(folder: string, { good, failed }: ConfigureRecord): void {
  const file = gateFile(folder, "record");
  writeState(file, {
    good: good && toStoredKeys(good, STORED_KEYS),
    failed: failed && toStoredKeys(failed, STORED_KEYS),
  });
  // The scan of the disk that was made for this record stays valid with it.
  parsed.set(folder, { stamp: stampOf(file), record: { good, failed } });
}

export function latestAttempt({ good, failed }: ConfigureRecord): Attempt | null {
  return failed ?? good;
}
