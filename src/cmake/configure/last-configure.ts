// The record of a build directory's last configures. It can always be worked out again.

import { type EarlierConfigure, earlierConfigureIn } from "../../migration/older-formats.js";
import { statOf } from "../../system/files.js";
import { StatCache } from "../../system/stat-cache.js";
import type { ReadMode } from "../../workspace/state-file.js";
import { DIGESTS, FORMAT, inspectUnmigrated, PEEK } from "../../workspace/state-file.js";
import { Store } from "../build-dir/store.js";
import type { ConfigureResult } from "./recorded-disk.js";

export interface ConfigureRecord {
  /** The last successful configure, which wrote the present CMakeCache.txt. */
  good: ConfigureResult | null;
  /** A later configure that failed. What it read counts too, since a change there may fix it. */
  failed: (ConfigureResult & { fingerprint: string }) | null;
}

const NO_RECORD: ConfigureRecord = { good: null, failed: null };
/** A large project's record takes a while to parse, and every request wants it. */
const parsed = new StatCache<ConfigureRecord>(Infinity);

export function readRecord(folder: string, mode: ReadMode = PEEK): ConfigureRecord {
  const store = new Store(folder);
  const stat = statOf(store.path("record"));
  const record = (stat && parsed.get(folder, stat)) ?? store.read<ConfigureRecord>("record", mode);
  return record && stat ? parsed.keep(folder, stat, record) : (record ?? NO_RECORD);
}

/** What is kept of a record that an earlier release wrote, until the next configure replaces that record. */
export function earlierConfigure(folder: string): EarlierConfigure | null {
  const stored = inspectUnmigrated(new Store(folder).path("record"));
  if (stored.kind !== "whole" || stored.data.format === FORMAT) return null;
  return earlierConfigureIn(stored.data.data, stored.data.format, DIGESTS);
}

export function saveRecord(folder: string, { good, failed }: ConfigureRecord): void {
  const store = new Store(folder);
  store.save("record", { good, failed });
  const stat = statOf(store.path("record"));
  // The scan of the disk is cached for these very objects, so keeping them spares another scan.
  if (stat) parsed.keep(folder, stat, { good, failed });
}

export function latestResult({ good, failed }: ConfigureRecord): ConfigureResult | null {
  return failed ?? good;
}
