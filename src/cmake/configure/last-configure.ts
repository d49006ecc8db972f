// The record of a build directory's last configures. It can always be worked out again.

import { NO_FILES } from "../../observe/file-record.js";
import { stampOf } from "../../system/files.js";
import type { ReadMode, StoredKeys } from "../../workspace/state-file.js";
import { fromStoredKeys, loadState, PEEK, toStoredKeys, writeState } from "../../workspace/state-file.js";
import { gateFile } from "../build-dir/layout.js";
import { NO_OBSERVATIONS } from "../reads/observations.js";
import { toolchainDigest } from "./inputs/toolchain.js";
import type { ConfigureResult } from "./staleness.js";

export interface ConfigureRecord {
  /** What the cache stands for. */
  good: ConfigureResult | null;
  /** A later configure that failed. What it read counts too, since a change there may fix it. */
  failed: (ConfigureResult & { fingerprint: string }) | null;
}

const STORED_KEYS: StoredKeys = { inputs: "premises" };
const NO_RECORD: ConfigureRecord = { good: null, failed: null };
/** A large project's record takes a while to parse, and every request wants it. */
const parsed = new Map<string, { stamp: string; record: ConfigureRecord }>();

/**
 * Releases before the observer recorded the disk in other ways. Their variables and options still tell what the
 * directory was configured with, and the rest counts as missing, which costs one configure.
 */
function upgraded<T extends ConfigureResult>(result: T, folder: string): T {
  if (result.toolchain !== undefined) return result;
  const {
    variables,
    entries,
    listfiles,
    indirectFiles,
    mentioned,
    filesWritten,
    externalProjects = [],
  } = result.observations;
  const { readByCommands: toolVariables = [] } = result.observations as { readByCommands?: string[] };
  const { tools = {} } = result.inputs as { tools?: Record<string, string> };
  const kept = {
    variables,
    toolVariables,
    entries,
    listfiles,
    indirectFiles,
    mentioned,
    filesWritten,
    externalProjects,
  };
  const dirs = { sourceDir: folder, buildDir: folder };
  return {
    ...result,
    observations: { ...NO_OBSERVATIONS, ...kept },
    disk: {
      dirs,
      ignored: [],
      followsGit: false,
      files: NO_FILES,
      searchPath: [],
      pathEffect: {},
      gitOutputs: [],
    },
    toolchain: toolchainDigest(
      folder,
      Object.entries(tools).filter(([tool]) => !tool.endsWith("/cmake")),
      result.inputs.values,
    ),
  };
}

export function readRecord(folder: string, mode: ReadMode = PEEK): ConfigureRecord {
  const file = gateFile(folder, "record");
  const stamp = stampOf(file);
  const known = parsed.get(folder);
  if (known?.stamp === stamp) return known.record;
  const stored = loadState<ConfigureRecord>(file, mode);
  if (!stored) return NO_RECORD;
  const record: ConfigureRecord = {
    good: stored.good && upgraded(fromStoredKeys(stored.good, STORED_KEYS), folder),
    failed: stored.failed && upgraded(fromStoredKeys(stored.failed, STORED_KEYS), folder),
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

export function latestAttempt({ good, failed }: ConfigureRecord): ConfigureResult | null {
  return failed ?? good;
}
