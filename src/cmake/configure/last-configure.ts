// The record of a build directory's last configures. It can always be worked out again.

import { stampOf } from "../../system/files.js";
import type { ReadMode } from "../../workspace/state-file.js";
import { loadState, PEEK, writeState } from "../../workspace/state-file.js";
import { gateFile } from "../build-dir/layout.js";
import type { ConfigureResult } from "./staleness.js";

export interface ConfigureRecord {
  /** What the cache stands for. */
  good: ConfigureResult | null;
  /** A later configure that failed. What it read counts too, since a change there may fix it. */
  failed: (ConfigureResult & { fingerprint: string }) | null;
}

const NO_RECORD: ConfigureRecord = { good: null, failed: null };
/** A large project's record takes a while to parse, and every request wants it. */
const parsed = new Map<string, { stamp: string; record: ConfigureRecord }>();

export function readRecord(folder: string, mode: ReadMode = PEEK): ConfigureRecord {
  const file = gateFile(folder, "record");
  const stamp = stampOf(file);
  const known = parsed.get(folder);
  if (known?.stamp === stamp) return known.record;
  const record = loadState<ConfigureRecord>(file, mode);
  if (!record) return NO_RECORD;
  parsed.set(folder, { stamp, record });
  return record;
}

export function saveRecord(folder: string, { good, failed }: ConfigureRecord): void {
  const file = gateFile(folder, "record");
  writeState(file, { good, failed });
  // The scan of the disk that was made for this record stays valid with it.
  parsed.set(folder, { stamp: stampOf(file), record: { good, failed } });
}

export function latestAttempt({ good, failed }: ConfigureRecord): ConfigureResult | null {
  return failed ?? good;
}
