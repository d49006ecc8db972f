// The values that a workspace has stored, read without changing anything, and how a view shows one.

import type { Ledger } from "../../cmake/build-dir/ledger.js";
import { readLedger } from "../../cmake/build-dir/store.js";
import { learnCacheSecrets } from "../../cmake/formats/cmake-cache.js";
import type { Config } from "../../config/config-types.js";
import { loadConfig } from "../../config/live-config.js";
import { EnvFiles } from "../../env/env-files.js";
import { Snapshot } from "../../env/snapshot.js";
import type { Environment } from "../../system/environment.js";
import type { Failure } from "../../system/failure.js";
import { quoteValue } from "../../system/text/quote.js";
import { HIDDEN, shownValue } from "../../system/text/secret.js";
import { adoptedFolders } from "../../workspace/adopted-dirs.js";
import type { Workspace } from "../../workspace/paths.js";

export interface WorkspaceValues {
  config: Config;
  snapshot: Environment;
  snapshotVersion: string | null;
  /** The file with the highest precedence comes first. */
  envFiles: { file: string; values: Environment }[];
  ledgers: Ledger[];
  /** Files that cannot be read, and so are missing from the above. */
  failures: Failure[];
}

/** Reading them also makes their secrets known, so that they are hidden in all that the command prints. */
export async function readValues(workspace: Workspace): Promise<WorkspaceValues> {
  const { config, failure } = await loadConfig(workspace);
  const failures: Failure[] = failure ? [failure] : [];
  const reader = new Snapshot(workspace);
  const snapshot = {
    ...reader.read(),
    ...Object.fromEntries(reader.lostSecrets.map((name) => [name, HIDDEN])),
  };
  if (reader.failure) failures.push(reader.failure);
  const envFiles = config.env.files.toReversed().map((file) => {
    const supplied = new EnvFiles(workspace).read([file]);
    failures.push(...supplied.failures);
    return { file, values: supplied.values };
  });
  const ledgers = (adoptedFolders(workspace) ?? []).flatMap((folder) => readLedger(folder) ?? []);
  for (const { folder } of ledgers) learnCacheSecrets(folder);
  return {
    config,
    snapshot,
    snapshotVersion: reader.version,
    envFiles,
    ledgers,
    failures,
  };
}

/** Returns the full value in quotes, with its secrets hidden. */
export function shown(name: string, value: string): string {
  const visible = shownValue(name, value);
  return visible === HIDDEN && value !== HIDDEN ? HIDDEN : quoteValue(visible);
}
