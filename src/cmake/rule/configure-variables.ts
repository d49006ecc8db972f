// The environment variables that the next configure of a build directory may read.

import path from "node:path";
import type { Variable } from "../../engine/rule.js";
import { textsOf } from "../../env/stored-value.js";
import { changedFiles } from "../../observe/file-record.js";
import { textAt } from "../../system/files.js";
import { INITIALISES, usualReads } from "../../system/known-variables.js";
import type { Workspace } from "../../workspace/paths.js";
import { shownPath } from "../../workspace/paths.js";
import { announcedCMake, type Ledger } from "../build-dir/ledger.js";
import { readLedger } from "../build-dir/store.js";
import { lastRequestEnvOf } from "../configure/environment/directory-env.js";
import { maskedVariables } from "../configure/inputs/env-overrides.js";
import { latestResult, readRecord } from "../configure/last-configure.js";
import type { ConfigureResult } from "../configure/recorded-disk.js";
import { type PresentDisk, presentDisk } from "../configure/recorded-disk.js";
import { findPreset, presetReads, readPresets } from "../formats/presets.js";
import { namesReadIn } from "../reads/observations.js";
import { listfilesBelow } from "../reads/static-reads.js";

/** The latest configure of a directory, and the files that it read as they are now. */
export type LatestConfigure = { result: ConfigureResult; present: PresentDisk } | null;

export function latestConfigure(folder: string): LatestConfigure {
  const result = latestResult(readRecord(folder));
  return result && { result, present: presentDisk(result) };
}

/** We do not see a first configure by hand, but must keep the variables that it was given. So any listfile may read one. */
function unseenListfiles(ledger: Ledger | null, { root }: Workspace): string[] {
  if (!ledger || !announcedCMake(ledger)) return [path.join(ledger?.sourceDir ?? root, "CMakeLists.txt")];
  return listfilesBelow(ledger.sourceDir).filter((file) => /ENV|unstale_option/.test(textAt(file) ?? ""));
}

export function configureVariables(
  workspace: Workspace,
  folder: string,
  latest = latestConfigure(folder),
): Variable[] {
  const result = latest?.result;
  const ledger = readLedger(folder);
  const readers = new Map(Object.entries(result?.observations.variables ?? {}));
  const add = (name: string, reader: string): unknown => readers.set(name, readers.get(name) ?? [reader]);
  for (const [name, reader] of usualReads()) add(name, reader);
  // An edit may read a new variable, whose value in the daemon's own environment must not reach the configure.
  const edited = latest
    ? changedFiles(latest.result.inputs.files, latest.present.files).map((change) => change.path)
    : unseenListfiles(ledger, workspace);
  for (const file of edited.filter((name) => /(CMakeLists\.txt|\.cmake)$/.test(name))) {
    for (const name of namesReadIn([file])) add(name, file);
  }
  for (const name of ledger ? maskedVariables(ledger) : []) add(name, "CMake");
  if (!result) for (const name of INITIALISES.keys()) add(name, "CMake");
  if (ledger?.preset) {
    const env = { ...textsOf(ledger.defaults), ...lastRequestEnvOf(folder) };
    const preset = findPreset(ledger, env);
    for (const [name, reader] of presetReads(preset, readPresets(ledger, env).files)) add(name, reader);
  }
  const shown = (reader: string): string => (path.isAbsolute(reader) ? shownPath(workspace, reader) : reader);
  return [...readers].map(([name, places]) => ({ name, readers: places.map(shown) }));
}
