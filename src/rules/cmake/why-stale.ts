// Why a build directory needs a configure. It reads and writes nothing.

import path from "node:path";
import type { Ledger } from "../../cmake/build-dir/ledger.js";
import type { Change } from "../../cmake/configure/inputs/configure-inputs.js";
import type { ConfigureRecord } from "../../cmake/configure/last-configure.js";

const MOST_CAUSES = 3;

export interface DirectoryState {
  ledger: Ledger;
  record: ConfigureRecord;
  changes: readonly Change[];
  /** Whether a file of the gate that CMake runs had to be written. */
  gateRenewed: boolean;
  /** Whether `sync --fresh` has asked for one. */
  forced: boolean;
  lacksManifest: boolean;
}

export function describeChanges(changes: readonly Change[]): string {
  const texts = [
    ...new Map(changes.map(({ name, text }) => [path.isAbsolute(name) ? name : text, text])).values(),
  ];
  const omitted = texts.splice(MOST_CAUSES).length;
  return texts.join(", ") + (omitted > 0 ? `, and ${omitted} more` : "");
}

/** Null if it is fresh. */
export function whyStale({
  ledger,
  record,
  changes,
  gateRenewed,
  forced,
  lacksManifest,
}: DirectoryState): string | null {
  if (ledger.stage !== "adopted") return "its options are not known yet";
  if (changes.length > 0) return describeChanges(changes);
  if (ledger.unclassifiedEntries.length > 0) return "its cache was edited";
  if (ledger.pendingOptions.length > 0) return "options were given";
  if (record.failed) return "the last configure failed";
  if (ledger.freshConfigureReason !== null) return ledger.freshConfigureReason;
  if (!record.good) return "it is new";
  if (gateRenewed) return "its gate was renewed";
  if (forced) return "a fresh configure was asked for";
  return lacksManifest ? "its build.ninja is gone" : null;
}
