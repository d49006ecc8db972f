// The values that a workspace has stored, read without changing anything, and how a view shows one.

import { type Ledger, readLedger } from "../../cmake/ledger/ledger.js";
import { definitions } from "../../cmake/ledger/user-options.js";
import type { Config } from "../../config/config-types.js";
import { loadConfig } from "../../config/live-config.js";
import { EnvFiles } from "../../env/env-files.js";
import { Snapshot } from "../../env/snapshot.js";
import type { Environment } from "../../system/environment.js";
import type { Failure } from "../../system/failure.js";
import { quoteValue } from "../../system/text/quote.js";
import { HIDDEN, redactor, shownValue } from "../../system/text/secret.js";
import { adoptedFolders } from "../../workspace/adopted-dirs.js";
import type { Workspace } from "../../workspace/paths.js";

export interface Values {
  config: Config;
  snapshot: Environment;
  snapshotVersion: string | null;
  /** The file with the highest precedence comes first. */
  envFiles: { file: string; values: Environment }[];
  ledgers: Ledger[];
  /** Files that cannot be read, and so are missing from the above. */
  failures: Failure[];
  /** Hides secret values, also where another variable or a tool's output repeats one. */
  redact(text: string): string;
}

export async function readValues(workspace: Workspace): Promise<Values> {
  const { config, failure } = await loadConfig(workspace);
  const failures: Failure[] = failure ? [failure] : [];
  const reader = new Snapshot(workspace);
  const snapshot = reader.read() ?? {};
  if (reader.failure) failures.push(reader.failure);
  const envFiles = config.env.files.toReversed().map((file) => {
    const supplied = new EnvFiles(workspace).read([file]);
    failures.push(...supplied.failures);
    return { file, values: supplied.values };
  });
  const ledgers = (adoptedFolders(workspace) ?? []).flatMap((folder) => readLedger(folder) ?? []);
  const options = ledgers.map(({ choices }) =>
    Object.fromEntries(definitions(choices).map(({ name, value }) => [name, value])),
  );
  const redact = redactor(snapshot, ...envFiles.map(({ values }) => values), ...options);
  return { config, snapshot, snapshotVersion: reader.version, envFiles, ledgers, failures, redact };
}

/** Returns the full value in quotes, with its secrets hidden. */
export function shown({ redact }: Values, name: string, value: string): string {
  const visible = shownValue(name, value);
  return visible === HIDDEN && value !== HIDDEN ? HIDDEN : quoteValue(redact(visible));
}
